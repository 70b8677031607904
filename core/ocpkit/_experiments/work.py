"""What a worker does, here or in another process: solve an instance's OPT, or run a cell."""

import socket
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs

from ocpkit._base.errors import InputError, OcpWarning, PluginError, described
from ocpkit._contract.bounds import Optimum
from ocpkit._experiments.plan import Task
from ocpkit._results.totals import total
from ocpkit._run.request import Request, Setup
from ocpkit._run.run import Run, silent
from ocpkit.files import Source


@attrs.frozen(eq=False)
class Payload:
    """All that a worker needs for a sweep, sent to it once."""

    request: Request
    files: Mapping[str, bytes]
    plugins: Sequence[tuple[str, str, str]]
    """The kind, qualified name and version of each class that the worker must have."""


@attrs.frozen(eq=False)
class Reply:
    """The outcome of one call: its value or else its error, and its warnings.

    `bad_input` says that the error was an InputError.
    """

    value: Any = None
    error: str | None = None
    bad_input: bool = False
    warnings: Sequence[str] = ()


class CellRunner:
    """Runs a sweep's cells in one worker, and keeps what it reads and solves for the next."""

    def __init__(self, payload: Payload) -> None:
        self._payload = payload
        self._opener = Source(_shipped=payload.files, _memo={})
        self._optima: dict[str, list[Optimum | None]] = {}

    def check_plugins(self) -> None:
        """Raise PluginError unless this worker has the same plugins, in the same versions."""
        registry = self._payload.request.registry(self._opener)
        here = {(offer.kind, offer.qualified): offer.version for offer in registry.offers}
        for kind, name, version in self._payload.plugins:
            if here.get((kind, name)) != version:
                package, _, own = name.partition("/")
                raise PluginError(
                    f"the worker on {socket.gethostname()} lacks the plugin {package} {version}, "
                    f"which has the {kind} {own}; install it there"
                )

    def _runs(self, task: Task) -> list[Run]:
        request = task.applied_to(self._payload.request)
        setup = Setup(request, self._opener)
        return [Run(setup, value) for value in request.inputs]

    def solve(self, task: Task) -> list[Optimum]:
        """Find OPT for each of the cell's inputs."""
        return [run.optimum() for run in self._runs(task)]

    def run(self, task: Task, optima: Sequence[Optimum | None] | None) -> dict[str, object]:
        """Run a cell, with OPT for each input if that is known. Return the result's JSON form."""
        runs, key = self._runs(task), task.instance_key(self._payload.request)
        for run, optimum in zip(runs, optima or self._optima.get(key, ()), strict=False):
            run.known_optimum = optimum
        result = total([run.result(False, silent) for run in runs])
        self._optima[key] = [run.known_optimum for run in runs]
        return result.to_dict()


def reply_to(work: Callable[[], object]) -> Reply:
    """Call `work`, and return its value, or its error as text, with the warnings it gave."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", OcpWarning)
        try:
            reply = Reply(work())
        except (Exception, SystemExit) as error:
            reply = Reply(error=described(error), bad_input=isinstance(error, InputError))
    return attrs.evolve(reply, warnings=list(dict.fromkeys(str(w.message) for w in caught)))


_local = threading.local()


def remotely(token: str, packed: bytes | None, method: str, *arguments: object) -> Reply:
    """Call a method of this thread's CellRunner: the entry point in another process.

    `token` identifies the sweep. When it is new, a runner is made from `packed`, the pickled
    Payload. After that `packed` is not needed.

    Dask sends this function by name. If it were renamed, a worker with another release of ocpkit
    would fail before it could say what it lacks.
    """
    import cloudpickle

    def work() -> object:
        if getattr(_local, "token", None) != token:
            try:
                runner = CellRunner(cloudpickle.loads(packed))
            except (AttributeError, ImportError) as error:
                cause = f"the worker on {socket.gethostname()} lacks a plugin or package ({error})"
                raise PluginError(f"{cause}; install it there") from None
            runner.check_plugins()
            _local.token, _local.runner = token, runner
        return getattr(_local.runner, method)(*arguments)

    return reply_to(work)
