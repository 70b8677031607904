"""Compiled code on disk is used again, unless it is stale or damaged."""

import os
import subprocess
import sys

import pytest

from processes import BIN

CALLER = """
from ocpkit.kernels import kernel
from shop.prices import price

@kernel
def total(count):
    return count * price()
"""
CALLEE = "from ocpkit.kernels import inline\n\n@inline\ndef price():\n    return {}\n"
PROGRAM = "from shop.till import total; print(total(2), sum(total.stats.cache_hits.values()))"


@pytest.fixture
def run(tmp_path):
    """Gives the kernel's result, and whether it came from the disk."""
    (tmp_path / "shop").mkdir()
    for name, text in {"__init__": "", "till": CALLER, "prices": CALLEE.format(3)}.items():
        (tmp_path / "shop" / f"{name}.py").write_text(text)

    def run(prelude=""):
        env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
        program = [sys.executable, "-B", "-c", prelude + PROGRAM]
        done = subprocess.run(program, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert not done.stderr
        return tuple(map(int, done.stdout.split()))

    return run


def test_a_change_to_a_callee_in_another_file_is_seen(run, tmp_path):
    assert (run(), run()) == ((6, 0), (6, 1))
    (tmp_path / "shop" / "prices.py").write_text(CALLEE.format(4))
    assert run() == (8, 0)


def test_a_damaged_file_is_rebuilt(run, tmp_path):
    run()
    for damage in (lambda data: b"", lambda data: data[:-50] + bytes(50)):
        for path in filter(os.path.isfile, (tmp_path / "kernels").rglob("*")):
            path.write_bytes(damage(path.read_bytes()))
        assert run() == (6, 0)
    assert run() == (6, 1)


def test_after_the_compile_command_nothing_is_left_to_compile():
    command = [BIN / "ocp-run", "--compile", "--problem", "caching"]
    assert subprocess.check_output(command, text=True) == "caching: compiled\n"
    code = """
import ocpkit, ocpkit_caching
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    caches = [ocpkit_caching.AdaptiveCache(50, ttl=9), ocpkit_caching.AdaptiveCache(50, len)]
    stepper = ocpkit_caching.Cache(20)
    for key in range(3000):
        caches[0][key % 90] = caches[1][key % 90] = "ab"
        stepper.request(key % 30, 2.5)
    ocpkit.run("caching")
assert not compiled.buffer, compiled.buffer[0][1].data
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_code_that_was_compiled_ahead_of_time_loads_from_a_read_only_folder(run, tmp_path):
    assert run() == (6, 0)
    # Root may write anywhere, so the refusal is made by hand.
    refusal = (
        "import tempfile\ndef no(*_, **__): raise PermissionError\ntempfile.TemporaryFile = no\n"
    )
    assert run(refusal) == (6, 1)
