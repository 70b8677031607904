"""Which points are candidate sites, and what each costs to open."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from ocpkit import InputError
from ocpkit.files import Source, amount_fault, folded
from ocpkit_facility._readers.lists import SITE_NAMES, items, label_column, nodes_of
from ocpkit_facility._readers.network import LARGEST, Network, read_amount
from ocpkit_facility._readers.points import COST_NAMES, is_one_of
from ocpkit_facility._space.metrics import Array
from ocpkit_facility._space.space import Space

Chosen = dict[int, float | None]
"""The points that `--sites` lists, each with its opening cost if the list has one."""

_FALSE = {"", "0", "0.0", "false", "no", "n", "none"}


def priced_space(
    source: Source,
    network: Network,
    candidates: Sequence[int],
    opening_cost: object,
    listed: Chosen | None,
    site_attribute: str | None,
) -> Space:
    """Choose the sites among the `candidates`, find their opening costs, and make the space."""
    own = network.table.sites if network.table else network
    candidates = range(len(own.labels)) if network.table else candidates
    points, costs = _priced(source, own, candidates, opening_cost, listed, site_attribute)
    sites = [own.labels[point] for point in points]
    if network.table:
        table = np.ascontiguousarray(network.table.table[:, points], dtype=np.float64)
        return Space(sites, costs, np.arange(len(sites)), network.labels, table)
    return Space(sites, costs, np.array(points), network.labels, network.metric)


def _priced(
    source: Source,
    network: Network,
    candidates: Sequence[int],
    opening_cost: Any,
    chosen: Chosen | None,
    site_attribute: str | None,
) -> tuple[list[int], Array]:
    """Give the points that are sites, and their opening costs.

    `chosen` and `site_attribute` each narrow the sites. With neither, every point that
    `opening_cost` gives a cost is a site.
    """
    uniform = _as_number(source, opening_cost)
    labels = nodes_of(network)
    if site_attribute is not None:
        flags = _attribute(source, network, [site_attribute], "--site-attribute")
        marked = [point for point, flag in flags.items() if str(flag).lower() not in _FALSE]
        chosen = {p: (chosen or {}).get(p) for p in marked if chosen is None or p in chosen}
    if uniform is not None:
        priced: Mapping[int, Any] = dict.fromkeys(candidates, uniform)
    elif hasattr(opening_cost, "items"):
        given = opening_cost.items()
        priced = {labels.get(source, label, "site", "opening_cost"): cost for label, cost in given}
    elif callable(opening_cost):
        priced = {point: opening_cost(network.labels[point]) for point in chosen or candidates}
    elif np.ndim(opening_cost) == 1:
        if len(opening_cost) != len(candidates):
            raise source.error(
                f"opening_cost needs one item for each of the {len(candidates)} nodes"
            )
        priced = dict(enumerate(opening_cost))
    elif opening_cost is None and chosen and None not in chosen.values():
        priced = chosen
    else:
        names = COST_NAMES if opening_cost is None else [str(opening_cost)]
        priced = _attribute(source, network, names, "--opening-cost")
    points = sorted(priced if chosen is None else chosen)
    if not points:
        raise source.error("it has no candidate site")
    costs = np.array([_cost(source, network.labels[point], priced.get(point)) for point in points])
    return points, costs


def _as_number(source: Source, value: object) -> float | None:
    """Give `--opening-cost` as one number for all sites, or None if it is something else."""
    if isinstance(value, str):
        if not value.strip()[:1].isalpha() or value.strip().lower() in ("nan", "inf"):
            value = source.number(value, "--opening-cost")
        else:
            return None
    if not isinstance(value, int | float | np.number):
        return None
    if fault := amount_fault(value, most=LARGEST):
        raise InputError(f"opening-cost is {value!s:.30}; {fault}")
    return float(value)


def _cost(source: Source, label: Hashable, value: object) -> float:
    if hasattr(value, "as_number"):
        value = value.as_number("the opening cost")
    return read_amount(source, value, "the opening cost", f"site {label}")


def _attribute(
    source: Source, network: Network, names: Sequence[str], flag: str
) -> dict[int, object]:
    """Give, by point, the values of the first of these attributes that any point has."""
    keys = {folded(key): key for data in network.attributes for key in data}
    for key in (keys[name] for name in map(folded, names) if name in keys):
        found = ((point, data.get(key)) for point, data in enumerate(network.attributes))
        return {point: value for point, value in found if value is not None}
    have = f"; they have {', '.join(map(str, keys.values()))}" if keys else ""
    number = "a number or " if flag == "--opening-cost" else ""
    raise source.error(f"the nodes have no {names[0]}{have}. Give {flag} {number}an attribute")


def chosen_among(network: Network, located: Network, source: Source) -> Chosen | None:
    """Match a list of sites with coordinates to the network's points, by label and place.

    Give None if any has no match. The list is then a set of points of its own.
    """
    labels, chosen = nodes_of(network), {}
    priced = any(is_one_of(key, COST_NAMES) for own in located.attributes for key in own)
    costs = _attribute(source, located, COST_NAMES, "--opening-cost") if priced else {}
    for point, label in enumerate(located.labels):
        own = labels.find(label)
        if own is None or not np.allclose(network.places[own], located.places[point], 1e-7, 0):
            return None
        chosen[own] = _cost(source, label, costs.get(point)) if priced else None
    return chosen


def read_sites(source: Source, network: Network) -> Chosen:
    """Read a list of sites that are given by label, perhaps with their opening costs."""
    labels = nodes_of(network.table.sites if network.table else network)
    if source.path is None:
        costs = dict(source.data.items()) if hasattr(source.data, "items") else None
        listed = [(f"site {label}", label) for label in costs] if costs else items(source)
        return {
            labels.get(source, label, "site", place): costs[label] if costs else None
            for place, label in listed
        }
    table = labels.table(source, [*SITE_NAMES, *COST_NAMES])
    bare = not table.names and table.width == 2
    own = 0 if bare else label_column(source, table, SITE_NAMES)
    priced = [1] if bare else table.find(COST_NAMES)[:1]
    found: Chosen = {}
    for line, cells in table.rows():
        cost = None
        for column in priced:
            value = table.number(cells[column], column, line, "the opening cost")
            cost = read_amount(source, value, "the opening cost", line)
        if found.setdefault(labels.get(source, cells[own], "site", line), cost) != cost:
            raise source.error(f"site {cells[own]} has a second, different cost", line)
    return found
