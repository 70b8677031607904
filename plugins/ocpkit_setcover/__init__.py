"""Online set cover and general covering: the problems `setcover` and `covering`."""

from ocpkit_setcover._model import Element

__all__ = ["Element"]
