"""The hooks through which a plugin offers its classes."""

import pluggy

from ocpkit._contract.algorithm import Algorithm
from ocpkit._contract.predictor import OnlineBaseline, Predictor
from ocpkit._contract.problem import Problem

hookimpl = pluggy.HookimplMarker("ocpkit")
"""The decorator that marks a plugin's hooks.

A hook is a function named `ocp_problems`, `ocp_predictors`, `ocp_baselines` or `ocp_algorithms`.
It takes no arguments, and returns a list of classes of that kind. Predictors may also be subclasses
of Forecaster, or Model objects.
"""

BASES: dict[str, type] = {
    "problem": Problem,
    "predictor": Predictor,
    "baseline": OnlineBaseline,
    "algorithm": Algorithm,
}
"""The base class of each kind. The hook `ocp_{kind}s` returns subclasses of it."""

_hookspec = pluggy.HookspecMarker("ocpkit")


class Hooks:
    """The hooks that a plugin may define, as pluggy wants them declared."""

    @_hookspec
    def ocp_problems(self) -> None:
        """Return subclasses of Problem."""

    @_hookspec
    def ocp_predictors(self) -> None:
        """Return subclasses of Predictor."""

    @_hookspec
    def ocp_baselines(self) -> None:
        """Return subclasses of OnlineBaseline."""

    @_hookspec
    def ocp_algorithms(self) -> None:
        """Return subclasses of Algorithm."""
