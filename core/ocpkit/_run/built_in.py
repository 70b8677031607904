"""The core's own classes come through the hooks, as any plugin's do."""

from ocpkit._contract.algorithm import Algorithm
from ocpkit._contract.hooks import hookimpl
from ocpkit._contract.predictor import Predictor
from ocpkit._predictions.plans import Forecast, NoisyOpt
from ocpkit.algorithms._buchbinder_naor import BuchbinderNaor
from ocpkit.algorithms._built_in import BUILT_IN


@hookimpl
def ocp_algorithms() -> list[type[Algorithm]]:
    return list(BUILT_IN)


@hookimpl
def ocp_predictors() -> list[type[Predictor]]:
    return [Forecast, NoisyOpt]


@hookimpl
def ocp_baselines() -> list[type]:
    return [BuchbinderNaor]
