"""The entry point."""

import ocpkit
from ocpkit_caching._engine.bbn import Bbn
from ocpkit_caching._live.rehearsals import rehearsals
from ocpkit_caching._predictors import PREDICTORS
from ocpkit_caching._predictors.baselines import GreedyDualBaseline, MarkingBaseline
from ocpkit_caching._problem import Caching

# `ocp-run --compile` asks the problem what to compile, but the live caches lie in a higher layer.
Caching._live_rehearsals = list(rehearsals())


@ocpkit.hookimpl
def ocp_problems() -> list[type]:
    return [Caching]


@ocpkit.hookimpl
def ocp_predictors() -> list[type]:
    return list(PREDICTORS)


@ocpkit.hookimpl
def ocp_baselines() -> list[type]:
    return [MarkingBaseline, GreedyDualBaseline, Bbn]
