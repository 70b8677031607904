"""Stopping at Ctrl-C, whatever is running."""

import contextlib
import os
import signal
import threading
from collections.abc import Iterator
from typing import NoReturn

from ocpkit._base.child import stop_children
from ocpkit._cli.stderr import say

INTERRUPTED = 130


def exit_now() -> NoReturn:
    """Exit now, with no child left, and without waiting for a thread that is compiling."""
    stop_children()
    say("interrupted")
    os._exit(INTERRUPTED)


@contextlib.contextmanager
def exits_on_interrupt() -> Iterator[None]:
    """Exit at Ctrl-C: once KeyboardInterrupt gets here, or in a second if a library swallows it."""

    def handle(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        threading.Timer(1.0, exit_now).start()
        raise KeyboardInterrupt

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, handle)
    try:
        yield
    except KeyboardInterrupt:
        exit_now()
    finally:
        if signal.getsignal(signal.SIGINT) is not handle:
            exit_now()  # The interrupt came, and was turned into some other exception.
        signal.signal(signal.SIGINT, before)
