"""Online vertex cover, as a plugin written from the manual alone."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

import ocpkit
from ocpkit.files import Source

Edge = tuple[Hashable, Hashable]

# A row is covered only up to rounding error, so both ends may be just short of 1/2.
HALF = 0.5 - 1e-9


@attrs.define
class VertexCover(ocpkit.Problem):
    """Edges arrive one at a time, and each needs an end that has been bought."""

    name = "vertex-cover"
    costs: str | None = ocpkit.parameter(
        None, "a table of vertices and costs; any other vertex costs 1", file=True
    )
    vertices: int = ocpkit.parameter(20, "the size of the synthetic graph", least=2)

    def read(self, source: Source) -> ocpkit.Instance:
        """The input is an edge list, or in memory a list of pairs."""
        if source.path is None:
            edges = list(edges_in_memory(source))
            read_as = "pairs"
        else:
            table = source.table(["source", "target"])
            edges = []
            for line, cells in table.rows():
                if len(cells) != 2 or not all(cells):
                    raise source.error("expected the two ends of an edge", line)
                edges.append((cells[0], cells[1]))
            read_as = table.description
        return self.graph(edges, {}, source, read_as)

    def generate(self, rng: np.random.Generator, source: Source) -> ocpkit.Instance:
        edges = []
        for _ in range(2 * self.vertices):
            u, v = rng.choice(self.vertices, 2, replace=False)
            edges.append((str(u), str(v)))
        costs = {str(v): float(rng.integers(1, 10)) for v in range(self.vertices)}
        return self.graph(edges, costs, source, "a random graph")

    def graph(
        self, edges: list[Edge], costs: dict[str, float], source: Source, read_as: str
    ) -> ocpkit.Instance:
        if self.costs is not None:
            costs = read_costs(source.open(self.costs))
        return ocpkit.Instance(
            requests=edges,
            costs=lambda vertex: costs.get(str(vertex), 1.0),
            read_as=read_as,
            facts={"vertices": len({end for edge in edges for end in edge})},
        )

    def rows(self, instance: ocpkit.Instance) -> Iterator[ocpkit.Row]:
        for edge in instance.requests:
            yield ocpkit.Row(dict.fromkeys(edge, 1))

    def rounder(self, context: ocpkit.Context) -> Callable[..., Hashable]:
        """Takes an end whose value is at least 1/2, which at most doubles the cost."""
        bought: set[Hashable] = set()

        def choose(edge: Edge, row: ocpkit.Row, y: Mapping[Hashable, float], x: Any) -> Hashable:
            ends = [end for end in edge if y.get(end, 0.0) >= HALF]
            end = max(ends, key=lambda end: (end in bought, y[end]))
            bought.add(end)
            return end

        return choose

    def defaults(self, instance: ocpkit.Instance) -> ocpkit.Defaults:
        return ocpkit.Defaults(predictors=["cheaper", "busier"], baselines=["both-ends"])


def edges_in_memory(source: Source) -> Iterator[Edge]:
    for number, pair in enumerate(source.data, 1):
        if isinstance(pair, str) or not hasattr(pair, "__len__") or len(pair) != 2:
            raise source.error(f"item {number} is not the two ends of an edge")
        u, v = pair
        yield u, v


def read_costs(source: Source) -> dict[str, float]:
    table = source.table(["vertex", "cost"])
    costs = {}
    for line, cells in table.rows():
        if len(cells) != 2:
            raise source.error("expected a vertex and its cost", line)
        cost = table.number(cells[1], 1, line, "the cost")
        if not 0 <= cost < math.inf:
            raise source.error("a cost must be finite and at least 0", line)
        costs[cells[0]] = cost
    return costs


@attrs.define
class Cheaper(ocpkit.Predictor):
    """Takes the cheaper end."""

    name = "cheaper"
    problem = "vertex-cover"

    def start(self, context: ocpkit.Context) -> None:
        self.costs = context.costs

    def predict(self, request: Edge) -> Hashable:
        return min(request, key=lambda end: self.costs[end])


@attrs.define
class Busier(ocpkit.Predictor):
    """Takes an end that it has, or else the one with more edges so far for its cost."""

    name = "busier"
    problem = "vertex-cover"
    power: float = ocpkit.parameter(1.0, "the exponent of the degree", least=0, most=10)

    def start(self, context: ocpkit.Context) -> None:
        self.costs = context.costs
        self.degree: Counter[Hashable] = Counter()
        self.bought: set[Hashable] = set()

    def predict(self, request: Edge) -> Hashable:
        self.degree.update(set(request))
        end = min(request, key=self.price)
        self.bought.add(end)
        return end

    def price(self, end: Hashable) -> float:
        return 0.0 if end in self.bought else self.costs[end] / self.degree[end] ** self.power


@attrs.define
class BothEnds(ocpkit.OnlineBaseline):
    """Takes both ends of an edge that is uncovered."""

    name = "both-ends"
    problem = "vertex-cover"
    ratio = "2 with equal costs"

    def start(self, context: ocpkit.Context) -> None:
        self.bought: set[Hashable] = set()

    def decide(self, request: Edge, row: ocpkit.Row) -> list[Hashable]:
        if self.bought.isdisjoint(request):
            self.bought.update(request)
        return [end for end in dict.fromkeys(request) if end in self.bought]


@ocpkit.hookimpl
def ocp_problems() -> list[type]:
    return [VertexCover]


@ocpkit.hookimpl
def ocp_predictors() -> list[type]:
    return [Cheaper, Busier]


@ocpkit.hookimpl
def ocp_baselines() -> list[type]:
    return [BothEnds]
