"""Caching with predictions: the `caching` problem, its predictors, and a live `Cache`."""

from ocpkit_caching._cache import Cache, Outcome
from ocpkit_caching._contracts import CachePredictor, ScorePredictor

__all__ = ["Cache", "CachePredictor", "Outcome", "ScorePredictor"]
