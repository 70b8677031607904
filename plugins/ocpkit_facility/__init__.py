"""Online facility location on graphs, points and cost tables: the problem `facility`."""

from ocpkit_facility._model import Client

__all__ = ["Client"]
