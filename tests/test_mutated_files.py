import os
import subprocess
import sys
from pathlib import Path


def test_every_parser_ends_in_a_result_or_an_input_error(tmp_path):
    script = Path(__file__).with_name("mutation.py")
    # Each thread of the linear algebra library would count against the cap on memory.
    env = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(
        [sys.executable, script], capture_output=True, text=True, cwd=tmp_path, env=env
    )
    assert done.returncode == 0, done.stderr[-5000:]
    assert int(done.stdout) > 1000
