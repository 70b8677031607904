"""The files of Transportation Networks for Research."""

import os
import re

import attrs

from ocpkit import InputError
from ocpkit.files import Source
from ocpkit_facility._readers.graphs import Edge, from_parts
from ocpkit_facility._readers.network import Network, check_count
from ocpkit_facility._readers.points import checked_place

_COLUMNS = ("capacity", "length", "free_flow_time", "b", "power", "speed", "toll", "link_type")


def read_tntp(source: Source, length: str | None) -> Network:
    """Read a network file, and the node file beside it."""
    stated: dict[str, int] = {}
    edges: list[Edge] = []
    width = 0
    for number, line in source.lines():
        if match := re.match(r"<(NUMBER OF LINKS|FIRST THRU NODE)>\s*([0-9]{1,18})", line, re.I):
            stated[match[1].upper()] = int(match[2])
        elif not line.startswith(("<", "~")):
            cells = line.rstrip("; \t").split()
            width = width or len(cells)
            if len(cells) < width:  # Between tabs a cell may be empty.
                cells = [cell.strip() for cell in line.rstrip("; ").split("\t")[:width]]
            if not 4 <= len(cells) == width or not all(cells[:2]):
                raise source.error("the link has too few or too many fields", number)
            data = dict(zip(_COLUMNS, cells[2:], strict=False))
            edges.append((cells[0], cells[1], {**data, "#line": number}))
    check_count(source, "links", stated.get("NUMBER OF LINKS", len(edges)), len(edges))
    ends = sorted({str(end) for edge in edges for end in edge[:2]}, key=lambda e: (len(e), e))
    network = from_parts(source, [(end, {}) for end in ends], edges, length, "TNTP", directed=True)
    first = stated.get("FIRST THRU NODE", 0)
    zones = [n for n, e in enumerate(ends) if re.fullmatch("[0-9]{1,18}", e) and int(e) < first]
    if zones and first > 1:
        read_as = f"{network.read_as}, no path through a node below {first}"
        network = attrs.evolve(network, dead_ends=zones, read_as=read_as)
    beside = re.sub(r"(?i)_net(?=\.tntp(\.\w+)?$)", "_node", source.path or "")
    if beside != source.path and os.path.isfile(beside):
        try:
            return attrs.evolve(network, places=read_nodes(source.open(beside), network))
        except InputError as error:
            source.warn(f"there is no map: {error}")
    return network


def read_nodes(source: Source, network: Network) -> dict[int, tuple[float, float]]:
    """Tabs and blanks come in any mixture here, and the header may be missing."""
    point_of = {label: point for point, label in enumerate(network.labels)}
    places = {}
    for number, line in source.lines():
        node, *cells = line.replace(";", " ").split() or [""]
        if node in point_of:
            if len(cells) < 2:
                raise source.error("expected a node, x and y", number)
            x, y = (source.number(cell, "the coordinate", number) for cell in cells[:2])
            places[point_of[node]] = checked_place(source, x, y, number, on_earth=False)
    return places
