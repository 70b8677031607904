"""The facility location problem."""

import functools
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from types import MappingProxyType

import attrs
import numpy as np

import ocpkit
from ocpkit import Instance, parameter
from ocpkit.arrays import Floats, Ints, Rows
from ocpkit.files import Source
from ocpkit.offline import Optimum
from ocpkit_facility._advisers.forecasts import site_forecasting
from ocpkit_facility._advisers.predictors import History
from ocpkit_facility._algorithms.proposer import SavingsProposer
from ocpkit_facility._algorithms.rounding import BallRounding
from ocpkit_facility._datasets import DATASETS
from ocpkit_facility._model import Client, Clients, Setting, points_of
from ocpkit_facility._offline.optimum import optimum
from ocpkit_facility._readers import LAYOUTS, lists, read_network
from ocpkit_facility._readers.network import CoordinateColumn, Network
from ocpkit_facility._readers.points import ReadOptions
from ocpkit_facility._readers.sites import chosen_among, priced_space, read_sites
from ocpkit_facility._space.metrics import Graph
from ocpkit_facility._space.space import Space
from ocpkit_facility._synthetic import OPENING_COST, towns

_NO_CLIENTS = object()
"""Stands for the clients of a planner, which has none at first. None would mean every point."""
_MOST_DRAWN = 200_000
"""With more points than this, a map shows only the sites."""


@attrs.define(kw_only=True)
class Facility(ocpkit.Problem):
    """Connect each client to an open site; sites cost to open, and stay open."""

    name = "facility"
    datasets = DATASETS
    solution_names = MappingProxyType(
        {"variable": "site", "bought": "opened", "requests": "clients"}
    )
    predicted_option = "clients"
    cost_names = ("opening_cost", "connection_cost")

    clients: object = parameter(None, "nodes or points in order (default: each once)", file=True)
    history: object = parameter(None, "past clients, for the predictor history", file=True)
    opening_cost: object = parameter(
        None, "a number, or the node attribute or column that has it (default: opening_cost, cost)"
    )
    sites: object = parameter(None, "candidate sites, perhaps with costs (default: all)", file=True)
    site_attribute: str | None = parameter(None, "the node attribute that is true at a site")
    length: str | None = parameter(
        None, "the edge attribute or column with lengths (default: length, distance, weight)"
    )
    ends: str | None = parameter(None, "the two columns with the ends of edges, such as 2,3")
    layout: str | None = parameter(None, "the input's format (detected)", choices=LAYOUTS)
    coordinates: object = parameter(None, "a table of node, x and y, for the map", file=True)
    expected_clients: int | None = parameter(
        None,
        "roughly how many clients will come; auto then opens sites earlier",
        least=1,
        most=1e15,
    )

    def read(self, source: Source) -> Instance:
        return self._read(source, self.clients)

    def read_sites(self, source: Source) -> Setting:
        """Read an instance whose clients are yet to come."""
        return self._read(source, _NO_CLIENTS).setting

    def _read(self, source: Source, clients: object) -> Instance:
        sites = None if self.sites is None else source.open(self.sites)
        ids_may_repeat = bool(sites and lists.has_coordinates(sites))
        options = ReadOptions(self.layout, self.length, self.ends, ids_may_repeat)
        network = source.once(("facility", options), lambda: read_network(source, options))
        return self._instance(source, network, sites, clients, self.history, self.opening_cost)

    def generate(self, rng: np.random.Generator, source: Source) -> Instance:
        network, clients, history = towns(rng)
        return self._instance(
            source,
            network,
            None if self.sites is None else source.open(self.sites),
            clients if self.clients is None else self.clients,
            history if self.history is None else self.history,
            OPENING_COST if self.opening_cost is None else self.opening_cost,
        )

    def _instance(
        self,
        source: Source,
        network: Network,
        sites: Source | None,
        clients: object,
        history: object,
        opening_cost: object,
    ) -> Instance:
        """Put an instance together from a network and the lists that refer to it.

        The clients and the history become points of the network. Then the candidate sites are
        chosen and priced, which gives the space. The rest is for the map and the table of
        decisions.
        """
        candidates = range(len(network.labels))
        points, past = np.arange(len(candidates)), np.arange(0)
        listed, priced_in, ids = None, source, network.given_ids
        if clients is _NO_CLIENTS:
            clients, points = None, points[:0]
        elif clients is not None:
            network, points, ids = lists.read_clients(source.open(clients), network)
        if history is not None:
            network, past, _ = lists.read_clients(source.open(history), network)
        read_as = network.read_as + (", each a client once" if clients is None else "")
        if sites and network.accepts_coordinates and lists.has_coordinates(sites):
            depots = lists.read_located(sites, network)
            lists.warn_if_swapped(sites, depots, network)
            if (listed := chosen_among(network, depots, sites)) is None:
                # The sites are points of their own, so they become the network, and the
                # clients are added to it.
                sites.warn_of_lookalikes(sites=depots.labels)
                if not depots.given_ids:
                    read_as += "; the sites have no id or name, and count from 1"
                candidates, priced_in = range(len(depots.labels)), sites
                wanted = network.coordinates[np.append(points, past)]
                network, both, _ = lists.with_places(depots, wanted)
                points, past = both[: len(points)], both[len(points) :]
        elif sites:
            listed = read_sites(sites, network)
        space = priced_space(
            priced_in, network, candidates, opening_cost, listed, self.site_attribute
        )
        for origin, own in ((clients, points), (history, past)):
            _check_reach(source if origin is None else source.open(origin), network, space, own)
        places = network.places
        if self.coordinates is not None:
            places = lists.read_places(source.open(self.coordinates), network)
        on_earth = network.on_earth and self.coordinates is None
        columns = {"id": ids} if len(ids) == len(points) else {}
        for axis, name in enumerate(("lon", "lat") if on_earth else ("x", "y") if places else ()):
            columns[name] = CoordinateColumn(places, points, axis)
        if len(places) > _MOST_DRAWN:
            site_points = space.site_points.tolist()
            places = {point: places[point] for point in site_points if point in places}
        return Instance(
            Clients(space, points),
            dict(zip(space.sites, space.costs.tolist(), strict=True)),
            Setting(space, None if history is None else _solver(space, past)),
            read_as=read_as,
            facts={"sites": len(space.sites)},
            places={network.labels[point]: place for point, place in places.items()},
            units={"places": "degrees"} if on_earth else {},
            columns=columns,
            read_column=functools.partial(
                lists.read_column, source if clients is None else source.open(clients), len(points)
            ),
        )

    def rows(self, instance: Instance) -> Iterator[ocpkit.Row]:
        return (client._row() for client in instance.requests)

    def rows_as_arrays(
        self, requests: Sequence[Client], numbers: Mapping[Hashable, int], held: Sequence[Floats]
    ) -> Rows:
        return requests[0]._space.rows(points_of(requests), held)

    def suggestion(self, row: ocpkit.Row, decision: object) -> object:
        if isinstance(decision, Client):
            decision = decision.label
        return super().suggestion(row, decision)

    def forecasting(self, context: ocpkit.Context) -> ocpkit.Forecasting:
        return site_forecasting(context)

    def defaults(self, instance: Instance) -> ocpkit.Defaults:
        setting: Setting = instance.setting
        equal = np.ptp(setting.opening_costs) == 0
        return ocpkit.Defaults(
            predictors=["nearest", "clusters", *["history"] * (self.history is not None)],
            baselines=["fotakis", "fotakis-pd"] if equal else ["fotakis-pd"],
            suits=lambda kind: kind is not History or self.history is not None,
        )

    def rounder(self, context: ocpkit.Context) -> BallRounding:
        return BallRounding(context)

    def proposer(self, context: ocpkit.Context) -> SavingsProposer:
        return SavingsProposer(context, self.expected_clients)

    def rehearsals(self) -> list[dict[str, object]]:
        return [{"baselines": "fotakis,fotakis-pd,meyerson", "predictors": "all", "time_limit": 1}]

    def hints(self, job: ocpkit.Job) -> list[str]:
        names = [name for name, member in job.deciders.items() if member.adviser.defers]
        if self.expected_clients is not None or not names:
            return []
        return [
            f"{names[0]} usually pays less if --expected-clients says roughly how many will come."
        ]

    def optimum(self, instance: Instance, time_limit: float) -> Optimum:
        return optimum(instance.setting._space, points_of(instance.requests), time_limit)


def _solver(space: Space, past: Ints) -> Callable[[float], list[Hashable]]:
    """Make the function that solves the history, once for each time limit that it is given."""
    return functools.cache(
        lambda limit: list(optimum(space, past, limit, relaxation=False).solution)
    )


def _check_reach(source: Source, network: Network, space: Space, points: Ints) -> None:
    """Refuse the first client that has no path to any site."""
    if network.edges is not None and isinstance(graph := network.metric, Graph) and len(points):
        nearest = graph.from_nearest(space.site_points)
        for position in np.flatnonzero(np.isinf(nearest[points]))[:1]:
            label = network.labels[points[position]]
            raise source.error(f"{label} reaches no site", f"client {position + 1}")
