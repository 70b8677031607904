"""Online algorithms with multiple predictions.

`run` compares predictors and algorithms on a problem, and `sweep` varies a run. `OnlineCovering`
and `OnlineBoxCovering` decide one row at a time. Plugins subclass `Problem`, `Predictor` and
`OnlineBaseline`.
"""

from ocpkit import files, offline, testing
from ocpkit._algorithms.stepwise import OnlineBoxCovering, OnlineCovering
from ocpkit._errors import (
    InputError,
    OcpError,
    OcpWarning,
    PluginError,
    PredictorError,
    SolverError,
)
from ocpkit._experiments.outcome import Cell, Sweep
from ocpkit._experiments.sweep import sweep
from ocpkit._experiments.toml import read_experiment
from ocpkit._instance import Instance
from ocpkit._job import Job
from ocpkit._parameters import parameter
from ocpkit._predictor import Context, OnlineBaseline, Predictor
from ocpkit._problem import Defaults, Problem
from ocpkit._registry import hookimpl
from ocpkit._result import Entry, Result, Series
from ocpkit._row import Row
from ocpkit._run import live_job, run

__all__ = [
    "Cell",
    "Context",
    "Defaults",
    "Entry",
    "InputError",
    "Instance",
    "Job",
    "OcpError",
    "OcpWarning",
    "OnlineBaseline",
    "OnlineBoxCovering",
    "OnlineCovering",
    "PluginError",
    "Predictor",
    "PredictorError",
    "Problem",
    "Result",
    "Row",
    "Series",
    "SolverError",
    "Sweep",
    "files",
    "hookimpl",
    "live_job",
    "offline",
    "parameter",
    "read_experiment",
    "run",
    "sweep",
    "testing",
]
