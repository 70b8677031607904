"""Facility location in use: a client at a time."""

import os
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from ocpkit import InputError, Instance, LiveRun, datasets
from ocpkit.files import Source
from ocpkit_facility._model import Client, Clients, Setting, points_of, space_of
from ocpkit_facility._planner.stored import indices, space_from, space_record
from ocpkit_facility._problem import Facility
from ocpkit_facility._readers.lists import LabelIndex
from ocpkit_facility._readers.points import array_of_places, axes_among
from ocpkit_facility._space.metrics import EARTH, STRAIGHT, Coordinates
from ocpkit_facility._space.space import Space

_READING = ("site_attribute", "length", "ends", "layout")


class Step(NamedTuple):
    """The site that serves a client, whether it was opened for it, and how far it is."""

    site: Hashable
    opened: bool
    distance: float


class Planner:
    """Serves clients as they come, by `auto`, and can be saved and taken up later.

    `sites` is what `ocpkit.run` takes as input: points or a graph, in a file or in memory.
    `candidates` lists those of them that may open. The other keywords are a run's: `predictors`,
    `baselines`, `incumbent`, `margin`, `seed`, `site_attribute`, `length`, `ends` and `layout`.
    """

    def __init__(
        self,
        sites: object,
        *,
        opening_cost: object = None,
        expected_clients: int | None = None,
        candidates: object = None,
        history: object = None,
        time_limit: float = 10.0,
        **options: object,
    ) -> None:
        reading = {key: options.pop(key) for key in _READING if key in options}
        problem = Facility(opening_cost=opening_cost, sites=candidates, history=history, **reading)  # type: ignore[arg-type]
        if isinstance(sites, str) and sites.startswith("dataset:") and not os.path.exists(sites):
            sites = datasets.fetch(sites)[0]
        setting = problem.read_sites(Source(sites))
        plan = None if setting.history is None else list(setting.history(time_limit))
        self._start(space_of(setting), plan, expected_clients)
        self._run = LiveRun(*self._prepared([]), **options)

    def _start(self, space: Space, plan: list[Hashable] | None, expected: object) -> None:
        if not (expected is None or (isinstance(expected, int | np.integer) and expected >= 1)):
            raise InputError(f"expected_clients must be a whole number from 1 up, not {expected!r}")
        self._space, self._plan = space, plan
        self._expected = None if expected is None else int(expected)
        self._labels = space.labels = list(space.labels)
        self._named = LabelIndex(self._labels[:], "is not in the instance")
        self._clients = Clients(space, np.arange(0))
        metric = space.metric
        self._point_at: dict[bytes, int] | None = None
        if isinstance(metric, Coordinates) and metric.formula in (STRAIGHT, EARTH):
            self._point_at = {own.tobytes(): point for point, own in enumerate(metric.xyz + 0.0)}

    def _prepared(self, points: Sequence[int]) -> tuple[Facility, Instance]:
        space, plan = self._space, self._plan
        clients = attrs.evolve(self._clients, points=np.array(points, dtype=np.int64))
        costs = dict(zip(space.sites, space.costs.tolist(), strict=True))
        setting = Setting(space, None if plan is None else lambda _: plan)
        problem = Facility(history=plan, expected_clients=self._expected)
        return problem, Instance(clients, costs, setting)

    def serve(self, client: object) -> Step:
        """Serve a node, a point by its id, or a pair of coordinates.

        A pair is (x, y), or on the Earth (latitude, longitude). A mapping may name them, as the
        columns of a file would. A step that raises changes nothing.
        """
        with self._run.lock:
            return Step(*self._run.serve(self._client(client)))

    def _client(self, given: object) -> Client:
        source, space = Source(), self._space
        if self._point_at is None or np.isscalar(given) or given is None:
            point = self._named.find(given)
            if point is None:
                raise InputError(f'client "{given!s:.60}" is not in the instance')
            if not np.isfinite(space.to_sites(point)).any():
                raise InputError(f"client {given} reaches no site")
            return self._clients.at(point)
        assert isinstance(space.metric, Coordinates)
        on_earth = space.metric.formula == EARTH
        if hasattr(given, "keys"):
            names = list(given.keys())
            if (axes := axes_among(source, names)) is None or axes.on_earth != on_earth:
                raise InputError(f"a client needs {'lat and lon' if on_earth else 'x and y'}")
            given = [given[names[i]] for i in ((axes.y, axes.x) if on_earth else axes[:2])]  # type: ignore[index]
        place = array_of_places(Source([given]), [given], on_earth=on_earth)
        key = (Coordinates(place, space.metric.formula).xyz + 0.0).tobytes()
        if key not in self._point_at:
            self._labels.append(tuple(place[0].tolist()))
            space.add_places(place)
            self._point_at[key] = space.count - 1
        return self._clients.at(self._point_at[key])

    @property
    def open_sites(self) -> list[Hashable]:
        """The sites so far, in the order of opening."""
        return list(self._run.held)

    @property
    def cost(self) -> float:
        return self._run.cost

    @property
    def costs(self) -> dict[str, float]:
        """What `auto` has paid, and what each predictor and baseline would have."""
        return self._run.costs

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write JSON, whole or not at all. It needs no other file but a predictor's own."""
        with self._run.lock:
            clients = points_of(self._run.requests)  # type: ignore[arg-type]
            own = {"expected_clients": self._expected, "plan": self._plan, "clients": clients}
            self._run.save(path, own | space_record(self._space))

    @classmethod
    def load(cls, path: str | os.PathLike[str], **advisers: object) -> "Planner":
        """Take up a saved planner. `predictors` and `baselines` that were objects come again."""

        def make(record: Mapping[str, object]) -> Planner:
            planner, space = cls.__new__(cls), space_from(record)
            plan = None if record["plan"] is None else LiveRun.labels(record["plan"])
            planner._start(space, plan, record["expected_clients"])
            points = indices(record["clients"], space.count, "clients")
            if (space.nearest(points, space.opened(range(len(space.sites))))[0] < 0).any():
                raise InputError("one of its clients reaches no site")
            planner._run = LiveRun.resumed(*planner._prepared(points.tolist()), record, advisers)
            return planner

        return LiveRun.load(path, Facility.name, make)
