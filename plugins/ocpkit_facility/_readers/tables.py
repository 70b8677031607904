"""Tables: edge lists, and the choice between them and points."""

import ast
import re

from ocpkit.files import Source, Table
from ocpkit_facility._readers.graphs import LENGTH_NAMES, UNIT_LENGTHS, Edge, from_parts
from ocpkit_facility._readers.network import Network
from ocpkit_facility._readers.points import POINT_NAMES, coordinate_columns, read_points

_TAILS = ("source", "from", "u", "tail", "node1", "start", "init node", "origin", "src")
_HEADS = ("target", "to", "v", "head", "node2", "end", "term node", "destination", "dst")


def read_table(source: Source, layout: str | None, length: str | None) -> Network:
    if layout == "edges" and re.search(r"^\S+\s+\S+\s+\{", source.peek_text() or "", re.M):
        return _read_networkx_edges(source, length)
    table = source.table([*_TAILS, *_HEADS, *LENGTH_NAMES, *POINT_NAMES, *filter(None, [length])])
    named_ends = bool(table.find(_TAILS) and table.find(_HEADS))
    if layout in ("points", "latlon") or (
        not layout and not named_ends and coordinate_columns(table)
    ):
        return read_points(source, table, layout)
    if table.width < 2:
        raise source.error("expected an edge list or points, but it has one column; see --layout")
    fractional = any(
        re.fullmatch(r"-?\d*[.,]\d+", cell) for row in table.sample for cell in row[:2]
    )
    if not layout and not named_ends and (fractional or (table.width > 3 and not table.names)):
        raise source.error(
            "it could be points or edges; add a header such as x,y or lat,lon or "
            "source,target,length, or pass --layout points, latlon or edges"
        )
    return _read_edges(source, table, length, named_ends)


def _read_edges(source: Source, table: Table, length: str | None, named_ends: bool) -> Network:
    ends = [table.find(_TAILS)[0], table.find(_HEADS)[0]] if named_ends else [0, 1]
    others = [column for column in range(table.width) if column not in ends]
    if length is not None:
        chosen = [] if length == UNIT_LENGTHS else [table.column(length, "--length")]
    else:
        chosen = next(filter(None, (table.find([name]) for name in LENGTH_NAMES)), others)
    if len(chosen) > 1:
        listing = " or ".join(map(table.label, chosen))
        raise source.error(f"the lengths could be in column {listing}; choose with --length")
    key = f"column {table.label(chosen[0])}" if chosen else UNIT_LENGTHS
    edges: list[Edge] = []
    for line, cells in table.rows():
        u, v = (cells[column] for column in ends)
        if not (u and v):
            raise source.error("an end of the edge is empty", line)
        what = f"the length of edge {u} to {v}"
        data = {key: table.number(cells[chosen[0]], chosen[0], line, what)} if chosen else {}
        edges.append((u, v, {**data, "#line": line}))
    return from_parts(source, [], edges, key, f"edge list, {table.description}")


def _read_networkx_edges(source: Source, length: str | None) -> Network:
    """Read what `networkx.write_edgelist` writes: two ends and a dict."""
    edges: list[Edge] = []
    for number, line in source.lines():
        try:
            u, v, text = line.split(None, 2)
            data = dict(ast.literal_eval(text[:10_000]))
        except (MemoryError, RecursionError, SyntaxError, TypeError, ValueError):
            raise source.error("expected two nodes and a dict of attributes", number) from None
        edges.append((u, v, {**data, "#line": number}))
    return from_parts(source, [], edges, length, "networkx edge list")
