"""Reading instances: telling the format, and passing the input to its reader."""

import re

from ocpkit.files import Source
from ocpkit_facility._readers import graph_files, graphs, points, tables, warehouses
from ocpkit_facility._readers.network import Network

LAYOUTS = ("graphml", "gml", "node-link", "tntp", "edges", "warehouse", "points", "latlon")

_BY_SUFFIX = {".graphml": "graphml", ".gml": "gml", ".json": "node-link", ".tntp": "tntp"}
_BY_START = {
    r"<(NUMBER OF|FIRST THRU)": "tntp",
    r"<": "graphml",
    r"\{": "node-link",
    r"(Creator\s.*\n\s*)?(Version\s.*\n\s*)?graph\s*\[": "gml",
}


def read_network(source: Source, layout: str | None, length: str | None) -> Network:
    if source.path is None:
        if hasattr(source.data, "is_multigraph"):
            return graphs.from_networkx(source, source.data, length, "networkx graph")
        return points.points_in_memory(source, on_earth=layout == "latlon")
    layout = layout or _detected(source)
    if layout == "warehouse":
        return warehouses.read_warehouses(source)
    if layout in graph_files.READERS:
        return graph_files.READERS[layout](source, length)
    return tables.read_table(source, layout, length)


def _detected(source: Source) -> str | None:
    """Name the format, or return None for a table."""
    if source.suffix in _BY_SUFFIX:
        return _BY_SUFFIX[source.suffix]
    lines = [line.strip() for line in (source.peek_text() or "").split("\n")]
    lines = [line for line in lines if line and not line.startswith(("#", "~"))]
    start = "\n".join(lines[:5])
    for pattern, layout in _BY_START.items():
        if re.match(pattern, start):
            return layout
    if lines and re.fullmatch(r"\S+\s+\S+\s+\{.*\}", lines[0]):
        return "edges"
    return "warehouse" if warehouses.looks_like_warehouses(lines) else None
