"""Seeded inputs for the benchmarks."""

import numpy as np

RECORD = np.dtype([("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next_access", "<i8")])


def zipf_trace(path, requests, pages=1_000_000):
    """Write an oracleGeneral trace with Zipf(1) popularity, and sizes in 100 distinct values."""
    rng = np.random.default_rng(0)
    shares = np.cumsum(1 / np.arange(1, pages + 1))
    ids, sizes = rng.permutation(pages) + 1, 10 * rng.integers(1, 101, pages)
    with open(path, "wb") as file:
        for start in range(0, requests, 1_000_000):
            count = min(1_000_000, requests - start)
            ranks = np.searchsorted(shares, rng.random(count) * shares[-1])
            records = np.zeros(count, dtype=RECORD)
            records["time"] = start + np.arange(count)
            records["id"], records["size"], records["next_access"] = ids[ranks], sizes[ranks], -1
            file.write(records.tobytes())
    return str(path)


def set_cover_file(path, rows):
    """Write an OR-Library file with eight sets for each element, and a set for every ten."""
    rng = np.random.default_rng(0)
    columns = rows // 10
    with open(path, "w") as file:
        print(rows, columns, file=file)
        np.savetxt(file, rng.integers(1, 101, columns), fmt="%d")
        table = np.column_stack([np.full(rows, 8), rng.integers(1, columns + 1, (rows, 8))])
        np.savetxt(file, table, fmt="%d")
    return str(path)


def clients_file(path, count, nodes):
    """Write clients drawn evenly from the nodes 1 to `nodes`."""
    np.savetxt(path, np.random.default_rng(0).integers(1, nodes + 1, count), fmt="%d")
    return str(path)
