"""The child process that OR-Tools runs in, from the parent's side."""

import atexit
import contextlib
import os
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ocpkit._errors import SolverError
from ocpkit.offline._worker import receive, send

_START_UP = 120.0


class _Child:
    """One worker. It serves request after request, because starting it takes a while."""

    def __init__(self) -> None:
        self.owner = (os.getpid(), threading.get_ident())
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("_worker.py")), str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
        self._ready = False

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def ask(self, request: dict[str, Any], seconds: float) -> dict[str, NDArray[Any]] | None:
        try:
            if not self._ready:
                self._exchange(None, _START_UP)
                self._ready = True
            return self._exchange(request, seconds)
        except TimeoutError:
            self.stop()
            return None
        except (EOFError, OSError):
            self._process.wait()
            self._log.seek(0)
            last = self._log.read().decode(errors="replace").strip().splitlines()[-1:]
            self.stop()
            cause = last[0] if last else f"exit status {self._process.returncode}"
            raise SolverError(f"OR-Tools failed ({cause}); --benchmark none runs without") from None
        except BaseException:
            self.stop()
            raise

    def _exchange(self, request: dict[str, Any] | None, seconds: float) -> dict[str, NDArray[Any]]:
        reply: Future[dict[str, NDArray[Any]]] = Future()

        def talk() -> None:
            assert self._process.stdin and self._process.stdout
            try:
                if request is not None:
                    send(self._process.stdin, request)
                reply.set_result(receive(self._process.stdout))
            except Exception as error:
                reply.set_exception(error)

        threading.Thread(target=talk, daemon=True).start()
        return reply.result(min(seconds, threading.TIMEOUT_MAX))

    def stop(self) -> None:
        if self.owner[0] != os.getpid():
            return  # A forked copy must leave its parent's worker alone.
        self._process.kill()
        self._process.wait()
        for stream in (self._process.stdin, self._process.stdout, self._log):
            with contextlib.suppress(OSError):
                assert stream
                stream.close()


_children: dict[tuple[int, int], _Child] = {}


def ask(request: dict[str, Any], seconds: float) -> dict[str, NDArray[Any]] | None:
    """Have this thread's worker answer a request. Past `seconds`, kill it and return None."""
    key = (os.getpid(), threading.get_ident())
    if key in _children and not _children[key].alive:
        _children.pop(key).stop()
    if key not in _children:
        _children[key] = _Child()
    return _children[key].ask(request, seconds)


@atexit.register
def stop_solvers() -> None:
    while _children:
        _children.popitem()[1].stop()
