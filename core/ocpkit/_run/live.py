"""`auto` on requests that come one at a time, and the file that a planner is kept in."""

import json
import os
import threading
from collections.abc import Callable, Hashable, Mapping
from typing import TypeVar

import attrs
import numpy as np

from ocpkit._base.atomic import PathLike, write_whole
from ocpkit._base.errors import InputError, PredictorError, described, quoted
from ocpkit._base.parameters import listed
from ocpkit._contract.instance import Instance
from ocpkit._contract.problem import Problem
from ocpkit._engine.simulation import Simulation
from ocpkit._run.api import live_job
from ocpkit.algorithms import Auto
from ocpkit.arrays import Picks
from ocpkit.files import Source
from ocpkit.kernels._portable import expect, without_compiling

T = TypeVar("T")

VERSION = 1
_SECONDS_A_STEP = 2e-3
_NAMED = ("predictors", "baselines", "incumbent")


class LiveRun:
    """What a plugin's planner is built on, if its problem has `rows_as_arrays`.

    Its state is the requests so far and what was decided. From those it is rebuilt after a fault
    and when it is loaded, and the decisions then stand, whatever this release would have chosen.

    Args:
        problem: The problem.
        instance: What is known in advance. Its requests are not used.
        options: Those of `ocpkit.run` that choose the advisers, the incumbent and the seed.

    Raises:
        InputError: An option is not valid, or a predictor is an oracle.
    """

    def __init__(self, problem: Problem, instance: Instance, /, **options: object) -> None:
        self._problem, self._instance = problem, attrs.evolve(instance, requests=[])
        self._options = {key: value for key, value in options.items() if value is not None}
        self.lock = threading.RLock()
        self.requests: list[object] = []
        self._variables: list[int] = []
        self._services: list[float] = []
        self._is_boxed = False
        self.held: dict[Hashable, int] = {}
        """Each variable that has been bought, with the step that bought it."""
        self._simulation: Simulation | None = None
        self._current()

    def _current(self) -> Simulation:
        if self._simulation is None:
            job = live_job(
                self._problem, algorithms=[Auto], instance=self._instance, **self._options
            )
            simulation = Simulation(self._problem, job)
            guard = simulation.algorithms[0].guarded
            assert guard is not None
            for block in simulation.blocks(self.requests):
                part = slice(simulation.steps, simulation.steps + block.count)
                services = np.array(self._services[part]) if self._is_boxed else None
                guard.replayed = Picks(np.array(self._variables[part]), services)
                simulation.serve(block)
            guard.replayed, self._simulation = None, simulation
        return self._simulation

    def serve(self, request: object) -> tuple[Hashable, bool, float]:
        """Decide on a request. A step that raises changes nothing.

        Args:
            request: In the problem's own form.

        Returns:
            The variable that serves it, whether that is bought now, and the service cost.

        Raises:
            PredictorError: An adviser has failed.
        """
        with self.lock, without_compiling():
            simulation, self._simulation = self._current(), None
            for block in simulation.blocks([request]):
                paid = simulation.serve(block)[simulation.algorithms[0].name].paid.shares()
                self._is_boxed = block.is_boxed
            if len(paid.variables) != 1:
                raise InputError("a planner needs advisers that suggest one thing for a request")
            number, service = int(paid.variables[0]), float(paid.service_costs[0])
            variable, step = simulation.work.labels[number], len(self.requests) + 1
            self.requests.append(request)
            self._variables.append(number)
            self._services.append(service)
            self._simulation = simulation
            return variable, self.held.setdefault(variable, step) == step, service

    @property
    def costs(self) -> dict[str, float]:
        """What `auto` and each of its advisers have paid."""
        with self.lock:
            return {name: own.payer.cost for name, own in self._current().runners.items()}

    @property
    def cost(self) -> float:
        with self.lock:
            return self._current().algorithms[0].payer.cost

    def record(self, own: Mapping[str, object]) -> dict[str, object]:
        """Give the stored form, with a planner's `own` data. An adviser that is no name is null."""
        options = dict(self._options)
        for key in options.keys() & _NAMED:
            options[key] = [
                item if isinstance(item, str) else None for item in listed(options[key])
            ]
        decided = {"variables": self._variables, "service_costs": self._services * self._is_boxed}
        head = {"planner": self._problem.name, "version": VERSION}
        return {**head, "options": options, **decided, **own}

    def save(self, path: PathLike, own: Mapping[str, object]) -> None:
        """Write the `record`, with a planner's `own` data, to `path`, or raise InputError."""
        write_whole(path, json.dumps(self.record(own), default=_plain) + "\n")

    @classmethod
    def resumed(
        cls,
        problem: Problem,
        instance: Instance,
        record: Mapping[str, object],
        advisers: Mapping[str, object],
    ) -> "LiveRun":
        """Go on from a stored run.

        Args:
            problem: The problem.
            instance: It has the requests so far.
            record: What `record` gave.
            advisers: `predictors`, `baselines` or `incumbent`, in place of the stored ones.

        Returns:
            The run, after all those requests.

        Raises:
            InputError: An adviser was an object and is not given, or decisions are missing.
        """
        options = dict(_of_kind(dict, record["options"]))
        for key in _NAMED:
            if advisers.get(key) is None and None in options.get(key, ()):
                raise InputError(f"its {key} had objects among them; pass {key}= to load()")
        run = cls(
            problem, instance, **options | {k: v for k, v in advisers.items() if v is not None}
        )
        run.requests, labels = list(instance.requests), run._current().work.labels
        run._variables = list(_of_kind(list, record["variables"]))
        run._services = list(map(float, _of_kind(list, record["service_costs"])))
        run._is_boxed, run._simulation = bool(run._services), None
        run._services = run._services or [0.0] * len(run._variables)
        if not len(run.requests) == len(run._variables) == len(run._services):
            raise InputError("it does not have one decision for each request")
        expect(_SECONDS_A_STEP * len(run.requests))
        run._current()
        for step, number in enumerate(run._variables, 1):
            run.held.setdefault(labels[number], step)
        return run

    @staticmethod
    def load(path: PathLike, problem: str, make: Callable[[dict[str, object]], T]) -> T:
        """Read a planner's file.

        Args:
            path: The file.
            problem: The name of the problem that it must be for.
            make: Makes the planner of the record. Its faults are reported as the file's.

        Returns:
            What `make` returns.

        Raises:
            InputError: The file is damaged, of another problem, or of a later version.
        """
        source = Source(os.fspath(path))
        record = source.json()
        if not isinstance(record, dict) or record.get("planner") != problem:
            raise source.error(f"it is no saved planner for {problem}")
        if record.get("version") != VERSION:
            version = quoted(record.get("version"))
            raise source.error(
                f"its version is {version}, and this ocpkit reads {VERSION}; upgrade"
            )
        try:
            return make(record)
        except PredictorError:
            raise
        except InputError as error:
            raise source.error(str(error)) from error
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            raise source.error(f"it is damaged ({described(error)})") from error

    @staticmethod
    def labels(stored: object) -> list[Hashable]:
        """Turn a `stored` list back into labels. JSON has made lists of the tuples."""
        items = _of_kind(list, stored)
        return [tuple(LiveRun.labels(own)) if isinstance(own, list) else own for own in items]


def _of_kind(kind: type[T], value: object) -> T:
    if not isinstance(value, kind):
        raise TypeError(f"{quoted(value)} is no {kind.__name__}")
    return value


def _plain(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise InputError(f"{quoted(value)} cannot be saved; use text, numbers or tuples as labels")
