"""Linear programs, integer programs and flows, with true bounds when time runs out."""

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ocpkit._base.child import ChildDied, child
from ocpkit._base.errors import SolverError
from ocpkit._contract.bounds import Bounds
from ocpkit.arrays import Floats
from ocpkit.offline import _in_child

_MOST_NONZEROS_A_SECOND = 1_000_000
"""About how fast the solver loads a model. One that it could not load in time is not sent."""


@attrs.define
class Program:
    """A linear or integer program, for `minimize`. It starts empty, and is built in bulk.

    It asks to minimize costs·v over v in [0, 1], subject to lower ≤ A·v ≤ upper.

    Example:
        >>> from ocpkit.offline import Bounds, Program, minimize
        >>> program = Program()
        >>> v = program.variables([3, 2, 4])
        >>> program.set(program.constraints(1, lower=2), v)  # Take at least two of the three.
        >>> bounds, values = minimize(program, known=Bounds(0, 9), time_limit=60)
        >>> bounds.upper, values.astype(int).tolist()
        (5.0, [1, 1, 0])
    """

    _costs: list[Floats] = attrs.field(factory=list, init=False)
    _integral: list[NDArray[np.bool_]] = attrs.field(factory=list, init=False)
    _entries: list[tuple[Any, Any, Any]] = attrs.field(factory=list, init=False)
    _sides: list[Floats] = attrs.field(factory=list, init=False)

    def variables(self, costs: ArrayLike, *, integral: bool = True) -> NDArray[np.intp]:
        """Add variables.

        Args:
            costs: The cost of each. None may be negative.
            integral: Whether they must be 0 or 1.

        Returns:
            Their indices, for `set` and for the solution.
        """
        first = sum(map(len, self._costs))
        self._costs.append(np.asarray(costs, dtype=np.float64))
        self._integral.append(np.full(len(self._costs[-1]), integral))
        return first + np.arange(len(self._costs[-1]))

    def constraints(
        self, count: int, lower: float = -math.inf, upper: float = math.inf
    ) -> NDArray[np.intp]:
        """Add constraints, whose rows of A are 0 until `set` fills them.

        Args:
            count: How many.
            lower, upper: The two sides, which they all share.

        Returns:
            Their indices, for `set`.
        """
        first = sum(map(len, self._sides))
        self._sides.append(np.tile(np.array([lower, upper], dtype=np.float64), (count, 1)))
        return first + np.arange(count)

    def set(self, constraints: ArrayLike, variables: ArrayLike, values: ArrayLike = 1.0) -> None:
        """Add entries to A. The three arguments are broadcast together.

        Args:
            constraints: The row of each entry.
            variables: The column of each entry.
            values: The value of each entry. Values at the same place add up.
        """
        rows, columns, data = np.broadcast_arrays(constraints, variables, values)
        self._entries.append((rows.astype(np.intp), columns.astype(np.intp), data.astype(float)))


def _ask(solve: Any, request: _in_child.Message, seconds: float) -> _in_child.Message | None:
    """Call `solve(request)` in the child process. Return None if it is killed for lateness."""
    try:
        return child(_in_child.PRELOAD).call(solve, request, seconds=seconds)
    except TimeoutError:
        return None
    except ChildDied as error:
        raise SolverError(f"OR-Tools failed ({error}); --benchmark none runs without it") from None


def minimize(
    program: Program, known: Bounds, time_limit: float, *, relax: bool = False
) -> tuple[Bounds, Floats | None]:
    """Solve a program with OR-Tools, as far as the time allows.

    Args:
        program: What to solve.
        known: Bounds on its optimum. `known.upper` must be the cost of some solution: it sets the
            scale, so that costs of any magnitude keep their digits.
        time_limit: In seconds. A program too large to load in that time is not tried.
        relax: Whether to solve the linear relaxation instead.

    Returns:
        The narrowed bounds, and the variables' values if a solution as good as `known.upper` was
        found, or else None. If `known` is exact, nothing is solved.

    Raises:
        SolverError: OR-Tools could not be started, or died.
    """
    size = sum(len(rows) for rows, _, _ in program._entries)
    if known.exact or time_limit <= 0 or size > _MOST_NONZEROS_A_SECOND * max(time_limit, 1):
        return known, None
    from scipy.sparse import csr_matrix

    costs, sides = np.concatenate(program._costs), np.concatenate(program._sides)
    integral = np.concatenate(program._integral) & (not relax)
    rows, columns, data = map(np.concatenate, zip(*program._entries, strict=True))
    matrix = csr_matrix((data, (rows, columns)), shape=(len(sides), len(costs)))
    scale = 2.0 ** min(20 - math.frexp(known.upper)[1], 1000)
    # A whole variable that alone costs more than a known solution is in no better one. Huge costs
    # would upset the numerics, and lowering them leaves the solver's lower bound true.
    useless = integral & (costs > known.upper * (1 + 1e-9))
    request = {
        "costs": np.where(useless, 0.0, np.minimum(costs, 1e9 * known.upper)) * scale,
        "ceilings": np.where(useless, 0.0, 1.0),
        "integral": integral,
        "matrix": matrix,
        "lower": sides[:, 0].copy(),
        "upper": sides[:, 1].copy(),
        "seconds": min(time_limit, 1e7),
    }
    # The solver stops itself, with bounds to report; the kill is for when it does not.
    reply = _ask(_in_child.minimize, request, 1.05 * time_limit + 1.5)
    if not reply:
        return known, None
    lower = float(reply["lower"]) / scale
    values = np.where(integral, np.rint(reply["values"]), np.clip(reply["values"], 0, 1))
    activity, cost = matrix @ values, math.fsum(costs * values)
    violation = np.maximum(sides[:, 0] - activity, activity - sides[:, 1]).max()
    if violation > (1e-9 if integral.all() else 1e-6) or cost > known.upper * (1 + 1e-9):
        return known.narrowed(lower), None
    return Bounds(max(lower, known.lower), cost), values


def min_cost_flow(
    tails: ArrayLike,
    heads: ArrayLike,
    capacities: ArrayLike,
    costs: ArrayLike,
    supplies: ArrayLike,
    time_limit: float,
) -> tuple[NDArray[np.int64], Floats] | None:
    """Find a cheapest flow with OR-Tools.

    The solver takes whole numbers, so the costs are rounded toward zero, to the finest binary
    grid that its 64 bits allow. Whole costs of ordinary size stay as they are.

    Args:
        tails, heads: The node at which each arc starts and ends, counted from 0.
        capacities: The most that each arc may carry, as whole numbers.
        costs: The cost of a unit on each arc.
        supplies: What each node supplies, as whole numbers. A demand is negative.
        time_limit: In seconds.

    Returns:
        The flow on each arc, and the rounded costs for which it is cheapest. None if time runs
        out, or if the solver finds no flow, as when the demands cannot be met.

    Raises:
        SolverError: OR-Tools could not be started, or died.
    """
    if time_limit <= 0:
        return None
    true = np.asarray(costs, dtype=np.float64)
    room = 2.0**61 / max(np.size(supplies) + 1, true.size)
    largest = float(np.abs(true).max())
    whole = largest < min(room, 2**53) and bool((true == np.trunc(true)).all())
    if whole:
        # The solver's time grows with the digits of the costs.
        unit = float(np.gcd.reduce(true.astype(np.int64))) or 1.0
    else:
        unit = 2.0 ** max(math.ceil(math.log2(largest) - math.log2(room)), -1074)
    # Its node prices can overflow even so, depending on the graph. A coarser grid then fits.
    for grid in (unit, unit * 2**6, unit * 2**12):
        rounded = np.trunc(true / grid)
        request = {
            "tails": np.asarray(tails, dtype=np.int32),
            "heads": np.asarray(heads, dtype=np.int32),
            "capacities": np.asarray(capacities, dtype=np.int64),
            "costs": rounded.astype(np.int64),
            "supplies": np.asarray(supplies, dtype=np.int64),
        }
        reply = _ask(_in_child.min_cost_flow, request, time_limit)
        if reply is not None and "flows" in reply:
            return reply["flows"], rounded * grid
        if reply is None or reply["status"] != "BAD_COST_RANGE":
            break
    return None
