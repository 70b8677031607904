"""Running the real command, for what cannot be seen from inside one process."""

import os
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BIN = Path(sys.executable).parent
OCP_RUN = str(BIN / "ocp-run")


def command(*arguments, env=None, **keywords):
    return subprocess.run(
        [OCP_RUN, *map(str, arguments)],
        capture_output=True,
        env={**os.environ, **(env or {})},
        timeout=300,
        **keywords,
    )


def wait_for(condition, seconds=120):
    """Poll until the condition holds. The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return found
