"""Online facility location on graphs, points and cost tables: the problem `facility`."""

from ocpkit_facility._model import Client
from ocpkit_facility._planner.planner import Planner

__all__ = ["Client", "Planner"]
