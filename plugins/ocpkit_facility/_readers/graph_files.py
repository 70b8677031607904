"""Graphs with attributes: GraphML, GML and node-link JSON."""

import re
import warnings
from collections.abc import Callable
from typing import Any

from ocpkit.files import Source
from ocpkit_facility._readers.graphs import from_networkx, from_parts
from ocpkit_facility._readers.network import Network


def _parsed(source: Source, kind: str, parse: Callable[[Any], Any]) -> Any:
    """Call `parse` with the module networkx, and turn any failure into an error about the file."""
    import networkx

    try:
        with warnings.catch_warnings(action="ignore"):
            return parse(networkx)
    except Exception as error:  # networkx lets all manner of exceptions out on a damaged file.
        is_deep = isinstance(error, RecursionError)
        cause = "it is nested too deeply" if is_deep else f"{error!s:.200}"
        raise source.error(f"it is not valid {kind}: {cause}") from None


def read_graphml(source: Source, length: str | None) -> Network:
    text = source.text().lstrip()
    if "<!ENTITY" in text:
        raise source.error("it declares XML entities, which are never expanded; remove them")
    graph = _parsed(source, "GraphML", lambda nx: nx.parse_graphml(text, force_multigraph=True))
    return from_networkx(source, graph, length, "GraphML")


def read_gml(source: Source, length: str | None) -> Network:
    """Nodes go by their labels if each has its own, and otherwise by their ids."""
    text = source.text()
    if not re.search(r"\bmultigraph\b", text):
        text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
    graph = _parsed(source, "GML", lambda nx: nx.parse_gml(text, label=None))
    names = {node: str(data.get("label", node)) for node, data in graph.nodes(data=True)}
    if len(set(names.values())) < len(names):
        names = {node: str(node) for node in names}
    nodes = [(names[node], data) for node, data in graph.nodes(data=True)]
    edges = [(names[u], names[v], data) for u, v, data in graph.edges(data=True)]
    return from_parts(source, nodes, edges, length, "GML", directed=graph.is_directed())


def is_node_link(record: object) -> bool:
    return isinstance(record, dict) and not record.keys().isdisjoint({"nodes", "edges", "links"})


def read_node_link(source: Source, length: str | None) -> Network:
    return from_node_link(source, source.json(), length)


def from_node_link(source: Source, record: object, length: str | None) -> Network:
    record = record if isinstance(record, dict) else {}
    parts = {"node": record.get("nodes"), "edge": record.get("edges", record.get("links"))}
    read: dict[str, list[Any]] = {"node": [], "edge": []}
    for (part, items), keys in zip(parts.items(), [("id",), ("source", "target")], strict=True):
        if not isinstance(items, list):
            raise source.error('node-link JSON needs lists named "nodes" and "edges" or "links"')
        for position, item in enumerate(items, 1):
            if not (isinstance(item, dict) and item.keys() >= set(keys)):
                raise source.error(f"it needs {' and '.join(keys)}", f"{part} {position}")
            ids = [str(tuple(item[k]) if isinstance(item[k], list) else item[k]) for k in keys]
            read[part].append((*ids, {k: v for k, v in item.items() if k not in keys}))
    known = dict(read["node"])
    if len(known) < len(read["node"]):
        raise source.error("two nodes have the same id")
    for position, edge in enumerate(read["edge"], 1):
        for end in edge[:2]:
            if end not in known:
                raise source.error(f"its end {end} is not among the nodes", f"edge {position}")
    directed = record.get("directed") is True
    return from_parts(
        source, read["node"], read["edge"], length, "node-link JSON", directed=directed
    )
