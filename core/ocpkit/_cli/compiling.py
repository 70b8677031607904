"""`ocp-run --compile`."""

import math
import warnings
from collections.abc import Iterator

from ocpkit._base.errors import InputError, OcpWarning
from ocpkit._contract.problem import Problem
from ocpkit._run.api import run
from ocpkit.arrays import expect


def compile_for(problems: list[type[Problem]], plugins: list[object]) -> Iterator[str]:
    """Compile each problem's code by running its `rehearsals`, and yield a line on how it went."""
    expect(math.inf)  # Announcing endless work makes portable code compile at its first call.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OcpWarning)
        for problem in problems:
            try:
                for rehearsal in problem().rehearsals():
                    if callable(rehearsal):
                        rehearsal()
                    else:
                        run(problem, plugins=plugins, **rehearsal)  # type: ignore[arg-type]
            except (InputError, TypeError) as error:
                yield f"{problem.name}: not compiled: {error}"
            else:
                yield f"{problem.name}: compiled"
