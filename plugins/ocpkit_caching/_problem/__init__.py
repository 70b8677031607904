"""The problem `caching`: its flags and defaults, and what ties the layers below to `ocpkit`."""

from ocpkit_caching._problem.caching import Caching

__all__ = ["Caching"]
