"""A space as plain data, for a planner's file."""

from collections.abc import Mapping

import numpy as np

from ocpkit import InputError, LiveRun
from ocpkit_facility._readers.network import LARGEST
from ocpkit_facility._space.metrics import GEO, Array, Coordinates, DistanceTable, Graph, Metric
from ocpkit_facility._space.space import Space


def space_record(space: Space) -> dict[str, object]:
    """Give the entries of a planner's file that describe its space."""
    metric = space.metric
    record: dict[str, object] = {"labels": list(space.labels), "sites": space.sites}
    record |= {"site_points": space.site_points, "opening_costs": space.costs}
    if isinstance(metric, Coordinates):
        return record | {"form": metric.formula, "coordinates": metric.xyz}
    if isinstance(metric, Graph):
        return record | {"edges": metric.edges, "dead_ends": metric.dead_ends}
    if isinstance(metric, DistanceTable):
        return record | {"distances": metric.table}
    return record | {"table": metric}


def indices(values: object, below: int, what: str) -> Array:
    """Read a list of whole numbers in [0, below). Compiled code would not check their range."""
    found = np.array(values, dtype=np.float64)
    if found.ndim != 1 or not ((found >= 0) & (found < below) & (found % 1 == 0)).all():
        raise InputError(f"its {what} are out of range")
    return found.astype(np.int64)


def _amounts(record: Mapping[str, object], key: str, *shape: int, least: float = 0.0) -> Array:
    """Read an array of this shape, whose numbers must be finite and at least `least`."""
    found = np.array(record[key], dtype=np.float64).reshape(shape)
    if not ((found >= least) & (found <= LARGEST)).all():
        raise InputError(f"its {key} are out of range")
    return found


def space_from(record: Mapping[str, object]) -> Space:
    """Rebuild the space that `space_record` described, and refuse a record that is damaged."""
    labels, sites = LiveRun.labels(record["labels"]), LiveRun.labels(record["sites"])
    count, costs = len(labels), _amounts(record, "opening_costs", len(sites))
    points = indices(record["site_points"], len(sites) if "table" in record else count, "sites")
    if not 0 < len(sites) == len(set(sites)) == len(points) == len(set(points.tolist())):
        raise InputError("its sites and their points do not match")
    metric: Metric | Array
    if "coordinates" in record:
        formula = int(indices([record["form"]], GEO + 1, "distances")[0])
        metric = Coordinates(np.zeros((0, 2)), formula)
        metric.xyz = _amounts(record, "coordinates", count, 3, least=-LARGEST)
    elif "edges" in record:
        edges = _amounts(record, "edges", -1, 3)
        indices(edges[:, :2].ravel(), count, "edges")
        dead_ends = np.unique(indices(record["dead_ends"], count, "nodes")).tolist()
        metric = Graph(count, edges, dead_ends)
    elif "distances" in record:
        metric = DistanceTable(_amounts(record, "distances", count, count))
    else:
        metric = _amounts(record, "table", count, len(sites))
    return Space(sites, costs, points, labels, metric)
