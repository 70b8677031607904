"""Speed and memory, side by side in one run."""

import functools
import itertools
import os
import signal
import subprocess
import sys
import time
from collections import OrderedDict
from pathlib import Path

import libcachesim
import numpy as np
from measures import DATA, race, report
from workloads import clients_file, set_cover_file, zipf_trace

import ocpkit
from ocpkit_caching._engine.fractional import Fractional

OCP_RUN = str(Path(sys.executable).with_name("ocp-run"))
REQUESTS = 10_000_000
EIGHT = "lru,lfu,fifo,arc,s3-fifo,sieve,lirs,popu"


def ours(path, size, predictors, algorithms, **options):
    def run(**extra):
        chosen = {"predictors": predictors, "algorithms": algorithms, "benchmarks": []}
        return ocpkit.run(
            "caching", path, cache_size=size, record=False, **chosen, **options | extra
        )

    run(limit=1000)  # Compilation is not timed.
    return lambda: run().results[0].cost


def theirs(path, make_cache, sized=False):
    def run():
        kind = libcachesim.TraceType.ORACLE_GENERAL_TRACE
        reader = libcachesim.TraceReader(
            path, kind, libcachesim.ReaderInitParam(ignore_obj_size=not sized)
        )
        return round(make_cache().process_trace(reader)[0] * (os.path.getsize(path) // 24))

    return run


def python_lru(size):
    return libcachesim.PluginCache(
        size,
        cache_init_hook=lambda _: OrderedDict(),
        cache_hit_hook=lambda order, request: order.move_to_end(request.obj_id),
        cache_miss_hook=lambda order, request: order.__setitem__(request.obj_id, None),
        cache_eviction_hook=lambda order, request: order.popitem(last=False)[0],
        cache_remove_hook=lambda order, page: order.pop(page, None),
        cache_free_hook=lambda order: order.clear(),
    )


def throughput(scratch):
    cloud = DATA / "caching" / "cloudPhysicsIO.oracleGeneral.bin"
    traces = {"Zipf": zipf_trace(scratch / "zipf.oracleGeneral", REQUESTS)}
    traces |= {"CloudPhysics": str(cloud)} if cloud.exists() else {}
    for name, path in traces.items():
        for size in (1000, 100_000):
            _compare(name, path, size)


def _compare(name, path, size):
    power = max(size.bit_length() + 3, 16)
    times, misses = race(
        {
            "peer": theirs(path, lambda: libcachesim.LRU(size)),
            "lru": ours(path, size, "lru", []),
            "auto": ours(path, size, "lru,lfu", "auto"),
            "serial": ours(path, size, "lru,lfu", "auto", threads=1),
            "flowless": ours(path, size, "lru,lfu", "auto:flow=false", threads=1),
            "fitted": theirs(path, lambda: libcachesim.LRU(size, hashpower=power)),
            "eight": ours(path, size, EIGHT, "auto"),
            "weighted": ours(path, size, "lru,lfu", "auto", weight_column="size"),
            "lhd": theirs(path, lambda: libcachesim.LHD(size)),
            "best": ours(path, size, "best", "auto"),
            "plugin": theirs(path, lambda: python_lru(size)),
            "plain": ours(path, size, [lambda time, page: -time], []),
        }
    )
    del misses["weighted"], misses["lhd"], misses["best"]
    assert len(set(misses.values())) == 1, f"LRU's misses differ: {misses}"
    rate = os.path.getsize(path) / 24e6 / times["peer"]
    print(f" {name}, h = {size:,}: libCacheSim's LRU does {rate:.2f} million requests a second")
    report("lru alone, over that", times["peer"] / times["lru"], least=3)
    report("auto on lru,lfu, over that", times["peer"] / times["auto"], least=1)
    report("the same on one thread", times["peer"] / times["serial"], least=1)
    report("the same with flow=false", times["peer"] / times["flowless"], least=1)
    report("auto on eight predictors, over that", times["peer"] / times["eight"], least=0.2)
    report("auto with weights, over auto without", times["auto"] / times["weighted"], least=0.25)
    report("auto on best, over its LHD", times["lhd"] / times["best"], least=1)
    report("a Python score, over its Python plugin", times["plugin"] / times["plain"], least=2)
    report(f"its LRU at hashpower {power}, over its default", times["peer"] / times["fitted"])


def sizes(scratch):
    path = zipf_trace(scratch / "zipf.oracleGeneral", REQUESTS)
    for pages in (1000, 100_000):
        capacity, sized = 505 * pages, {"size_column": "size"}
        times, misses = race(
            {
                "peer": theirs(path, functools.partial(libcachesim.LRU, capacity), sized=True),
                "lru": ours(path, capacity, "lru", [], **sized),
                "alone": ours(path, capacity, "lru", [], baselines=[], **sized),
                "slots": ours(path, pages, "lru,lfu", "auto"),
                "misses": ours(path, capacity, "lru,lfu", "auto", **sized),
                "bytes": ours(path, capacity, "lru,lfu", "auto", weight_column="size", **sized),
            }
        )
        assert misses["peer"] == misses["lru"], misses
        print(f" Zipf, room for {pages:,} pages of the mean size")
        report("lru, over libCacheSim's LRU", times["peer"] / times["alone"], least=2)
        report("the same with the default baseline beside it", times["peer"] / times["lru"])
        for cost in ("misses", "bytes"):
            report(f"auto on {cost}, over auto on slots", times["slots"] / times[cost], least=0.25)


def scaling(scratch):
    def growth(what, make, rounds):
        # The short run comes before and after the long one, so that a drift in speed cancels.
        short, long = make(1), make(10)
        short()  # Loading and compiling are not timed.
        times, _ = race({"before": short, "long": long, "after": short}, rounds)
        ratio = 2 * times["long"] / (times["before"] + times["after"])
        report(f"{what}: time for ten times the requests", ratio, most=12)

    def runner(*arguments, **options):
        return lambda: ocpkit.run(*arguments, benchmarks=[], record=False, **options)

    growth(
        "caching",
        lambda n: ours(zipf_trace(scratch / f"z{n}", n * 10**6), 1000, "lru,lfu", "auto"),
        3,
    )
    growth("caching on best", lambda n: ours(str(scratch / f"z{n}"), 1000, "best", "auto"), 3)
    growth(
        "set cover", lambda n: runner("setcover", set_cover_file(scratch / f"s{n}", n * 10**5)), 1
    )
    points = np.random.default_rng(0).uniform(0, 100, (1000, 2))

    def facility(n):
        clients = clients_file(scratch / f"c{n}", n * 50_000, 999)
        return runner("facility", points, clients=clients, opening_cost=100)

    growth("facility location", facility, 3)


def peak_gigabytes(*arguments):
    """Linux keeps a process's peak across exec, so a small process starts the command."""
    probe = (
        "import resource, subprocess, sys; "
        "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    peak = int(
        subprocess.check_output([sys.executable, "-c", probe, OCP_RUN, *map(str, arguments)])
    )
    return peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def memory(scratch):
    path = zipf_trace(scratch / "zipf.oracleGeneral", REQUESTS)
    caching = ["--problem", "caching", "--cache-size", 100_000, "--input"]
    peak_gigabytes(*caching, path, "--limit", 1000)  # The compiler's memory is not counted.
    report(
        "GB for ten million requests, with all benchmarks", peak_gigabytes(*caching, path), most=1
    )
    short, long = (
        peak_gigabytes(
            *caching, zipf_trace(scratch / "s", n * REQUESTS // 5, 10**5), "--benchmark", "none"
        )
        for n in (1, 10)
    )
    report("streaming: memory for ten times the requests", long / short, most=1.2)
    roads = DATA / "facility" / "ChicagoRegional_net.tntp"
    if roads.exists():
        clients = clients_file(scratch / "clients.txt", 100_000, 9000)
        options = [
            "--input",
            roads,
            "--clients",
            clients,
            "--opening-cost",
            100,
            "--benchmark",
            "none",
        ]
        start = time.perf_counter()
        peak = peak_gigabytes("--problem", "facility", *options)
        report("GB for 100,000 clients on ChicagoRegional", peak, most=1)
        report("seconds for that", time.perf_counter() - start)


def drift(scratch):
    path = zipf_trace(scratch / "zipf.oracleGeneral", REQUESTS)
    combiners, start = [], Fractional.__init__
    Fractional.__init__ = lambda self, *a: (start(self, *a), combiners.append(self))[0]
    for size, column in itertools.product((1000, 100_000), (None, "size")):
        run = ours(path, size, "lru,lfu", "ocp,auto", weight_column=column)
        combiners.clear()
        run()
        engines = [combiner._flow for combiner in combiners]
        masses = [(1 - e.shares(np.arange(1, len(e.pages), dtype=np.int32))).sum() for e in engines]
        error = max(abs(mass / size - 1) for mass in masses)
        kind = "weighted" if column else "unweighted"
        report(f"error in the final cached mass, {kind}, h = {size:,}", error, most=1e-6)
    Fractional.__init__ = start


def commands(*arguments):
    return lambda: subprocess.run(list(map(str, arguments)), check=True, capture_output=True).stdout


def latency(scratch):
    default = commands(OCP_RUN, "--problem", "caching", "--predictor", "lru,lfu")
    default()
    times, _ = race(
        {"default": default, "numba": commands(sys.executable, "-c", "import numba")}, 7
    )
    report("the default command, over importing numba", times["default"] / times["numba"], most=4)
    trace = ["caching", "--input", zipf_trace(scratch / "z", 10**6)]
    for what, extra in {
        "compiled code": ["--algorithm", "robust", "--cache-size", "50000"],
        "a solver": ["--algorithm", "none", "--weight-column", "size", "--time-limit", "999"],
    }.items():
        process = subprocess.Popen(
            [OCP_RUN, "--problem", *trace, *extra], stderr=subprocess.DEVNULL
        )
        time.sleep(10)
        start = time.perf_counter()
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
        report(f"seconds from Ctrl-C to exit, in {what}", time.perf_counter() - start, most=2)


def jobs(scratch):
    sweep = [OCP_RUN, "--problem", "caching", "--input", zipf_trace(scratch / "z", 3 * 10**6)]
    sweep += ["--benchmark", "opt", "--algorithm", "ocp,auto", "--format", "json", "--repeat", 16]
    sweep += ["--sweep", "cache-size=500,1000,2000,4000"]
    commands(*sweep, "--limit", 1000)()
    times, outputs = race({n: commands(*sweep, "--jobs", n) for n in (1, 2)}, 1)
    assert outputs[1] == outputs[2]
    report(f"--jobs 2 over serial, on a sweep of {times[1]:.0f} s", times[1] / times[2], least=1.6)


SECTIONS = (throughput, sizes, scaling, memory, drift, latency, jobs)
