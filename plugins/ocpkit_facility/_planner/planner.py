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
"""The keywords that say how to read the input. The others go to the run."""


class Step(NamedTuple):
    """What `Planner.serve` decided for one client.

    Attributes:
        site: The label of the site that serves it.
        opened: Whether the site was opened for this client.
        distance: The distance from the client to the site.
    """

    site: Hashable
    opened: bool
    distance: float


class Planner:
    """Serves clients as they come, by `auto`, and can be saved and taken up later.

    It makes the same decisions as a whole run with the same seed. Threads may share it.

    Args:
        sites: What `ocpkit.run` takes as input: points or a graph, in a file or in memory.
        opening_cost: One number for all sites; the attribute or column that has the costs; or a
            mapping, a function of the site, or a sequence in the order of the sites. By default it
            is the attribute `opening_cost` or `cost`.
        expected_clients: Roughly how many clients will come in all. Sites open by this estimate.
        candidates: Those of `sites` that may open, as a list or a file. By default all may.
        history: Past clients, as a list or a file, for the predictor `history`.
        time_limit: The most seconds to spend on solving the history.
        **options: As for `ocpkit.run`: `predictors`, `baselines`, `incumbent`, `margin`, `seed`,
            `site_attribute`, `length`, `ends` and `layout`.

    Raises:
        InputError: The input cannot be read, an option is invalid, or a predictor is an oracle.

    Example:
        >>> from ocpkit_facility import Planner
        >>> planner = Planner([(0, 0), (10, 0)], opening_cost=[5, 6])
        >>> planner.serve((3, 4))
        Step(site=0, opened=True, distance=5.0)
        >>> planner.serve((0, 1))
        Step(site=0, opened=False, distance=1.0)
        >>> planner.open_sites, planner.cost
        ([0], 11.0)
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
        """Set up what a new planner and a loaded one share. `plan` has the history's sites."""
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
            # Adding 0.0 turns −0.0 into 0.0, so that equal coordinates have equal bytes.
            self._point_at = {own.tobytes(): point for point, own in enumerate(metric.xyz + 0.0)}

    def _prepared(self, points: Sequence[int]) -> tuple[Facility, Instance]:
        """Give the problem and the instance for a run whose clients so far are at these points."""
        space, plan = self._space, self._plan
        clients = attrs.evolve(self._clients, points=np.array(points, dtype=np.int64))
        costs = dict(zip(space.sites, space.costs.tolist(), strict=True))
        setting = Setting(space, None if plan is None else lambda _: plan)
        problem = Facility(history=plan, expected_clients=self._expected)
        return problem, Instance(clients, costs, setting)

    def serve(self, client: object) -> Step:
        """Connect a client to a site, which is opened if need be.

        A step that raises changes nothing.

        Args:
            client: A node, a point's id, or coordinates. A pair is (x, y), or on the Earth
                (latitude, longitude). A mapping names them as the columns of a file would, such as
                `{"lat": 53.8, "lon": -1.5}`.

        Returns:
            A named tuple of the `site`, whether it was `opened` now, and its `distance`.

        Raises:
            InputError: The client is not in the instance, its coordinates are invalid, or it
                reaches no site.
            PredictorError: A predictor failed.
        """
        with self._run.lock:
            return Step(*self._run.serve(self._client(client)))

    def _client(self, given: object) -> Client:
        """Find the client's point. Coordinates that are new to the space are added to it."""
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
        """The labels of the open sites, in the order of opening."""
        return list(self._run.held)

    @property
    def cost(self) -> float:
        """What has been paid so far, for opening sites and for connecting clients."""
        return self._run.cost

    @property
    def costs(self) -> dict[str, float]:
        """What `auto` has paid, and what each predictor and baseline would have, by name."""
        return self._run.costs

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the planner as JSON, whole or not at all.

        Loading it needs no other file, except one that a predictor reads.

        Args:
            path: The file to write. One that exists is replaced.

        Raises:
            InputError: The file cannot be written, or a label is not text, a number or a tuple.
        """
        with self._run.lock:
            clients = points_of(self._run.requests)  # type: ignore[arg-type]
            own = {"expected_clients": self._expected, "plan": self._plan, "clients": clients}
            self._run.save(path, own | space_record(self._space))

    @classmethod
    def load(cls, path: str | os.PathLike[str], **advisers: object) -> "Planner":
        """Take up a saved planner. Its past decisions stand.

        Args:
            path: A file that `save` wrote.
            **advisers: `predictors`, `baselines` or `incumbent`, in place of the stored ones.
                Objects are not stored, so these must be given if there were any among them.

        Returns:
            The planner, ready for its next client.

        Raises:
            InputError: The file is missing, damaged, of another problem or of a later version, or
                advisers that were objects are not given.
            PredictorError: A predictor failed on the past clients.
        """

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
