"""Where a sweep's work runs: in this process, in local ones, or on a Dask cluster."""

import contextlib
import math
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from ocpkit._base.child import Child, ChildDied
from ocpkit._base.errors import InputError, described, warn
from ocpkit._experiments import work
from ocpkit._experiments.work import CellRunner, Payload, Reply

_CONNECT_SECONDS = 10


class Backend(NamedTuple):
    submit: Callable[..., Future[Reply]]
    """Starts a call. It takes the name of a method of CellRunner, and its arguments."""
    capacity: int
    """How many calls to keep under way."""


@contextlib.contextmanager
def serial(payload: Payload) -> Iterator[Backend]:
    runner = CellRunner(payload)

    def submit(method: str, *arguments: object) -> Future[Reply]:
        future: Future[Reply] = Future()
        future.set_result(work.reply_to(lambda: getattr(runner, method)(*arguments)))
        return future

    yield Backend(submit, 1)


def _packed(payload: Payload) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps(payload)
    except Exception as error:
        raise InputError(f"the sweep cannot be sent to workers: {described(error)}") from None


@contextlib.contextmanager
def processes(payload: Payload, count: int) -> Iterator[Backend]:
    packed, own = _packed(payload), threading.local()
    children: list[Child] = []
    closing = threading.Event()

    def call(method: str, *arguments: object) -> Reply:
        cause = ""
        for _ in range(2):  # A process may have died through no fault of this cell.
            if closing.is_set():
                break
            if not (hasattr(own, "child") and own.child.alive):
                own.child, own.unsent = Child(work.__name__), packed
                children.append(own.child)
            try:
                reply = own.child.call(
                    work.remotely, "", own.unsent, method, *arguments, seconds=math.inf
                )
            except ChildDied as error:
                cause = str(error)
                continue
            # Only a success shows that the child has unpacked the payload.
            own.unsent = own.unsent if reply.error else None
            return reply
        return Reply(error=f"its process died twice ({cause})")

    pool = ThreadPoolExecutor(count)
    try:
        yield Backend(lambda *arguments: pool.submit(call, *arguments), count)
    finally:
        closing.set()
        pool.shutdown(wait=False, cancel_futures=True)
        for child in children:
            child.stop()


@contextlib.contextmanager
def cluster(payload: Payload, address: str) -> Iterator[Backend]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask: install ocpkit with the extra [cluster]"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {described(error)}") from None
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        threads = sum(client.nthreads().values())
        if not threads:
            warn(f"the scheduler at {address} has no workers yet; waiting for one")
        # Dask can recompute a task's result when a worker dies, but would lose scattered data.
        token = uuid.uuid4().hex
        packed = client.submit(bytes, _packed(payload), key=f"ocpkit-payload-{token}")
        executor = client.get_executor(pure=False)
        yield Backend(
            lambda *arguments: executor.submit(work.remotely, token, packed, *arguments),
            max(4 * threads, 256),
        )
