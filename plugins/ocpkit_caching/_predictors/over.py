"""The published algorithms that run over another predictor's scores."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from ocpkit import Context, InputError, parameter
from ocpkit_caching._policies.policy import Fault, Policy, Scorer
from ocpkit_caching._predictors.contracts import (
    CachePredictor,
    HasPolicy,
    Scored,
    TraceColumn,
)


@attrs.define
class _Over(HasPolicy, CachePredictor):
    """A published algorithm that runs over another predictor's scores."""

    _takes_sizes = False

    seed: int | None = attrs.field(default=None, kw_only=True)
    over: Any = parameter("popu", "a predictor of next-request times", nested=True)

    @property
    def oracle(self) -> bool:
        return bool(self.over.oracle)

    def _columns(self) -> Sequence[TraceColumn]:
        return self._inner()._columns()

    def _inner(self) -> Scored:
        if not isinstance(self.over, Scored):
            raise InputError(f"over={self.over.name} predicts no next-request times; try over=popu")
        return self.over

    def _scorer_under(self, context: Context, fault: Fault) -> Scorer:
        # The two draw from separate streams, or the order of draws would depend on the chunks.
        own = getattr(self.over, "seed", None)
        rng = np.random.default_rng(own) if isinstance(own, int) else context.rng.spawn(1)[0]
        inner = attrs.evolve(context, rng=rng)
        self._inner().start(inner)
        return self.over._scorer(inner, fault)


@attrs.define
class PredictiveMarker(_Over):
    """Lykouris and Vassilvitskii's marking with predictions."""

    name = "predictive-marker"

    def _trusted(self, size: int) -> int:
        """Give the number of evictions in a chain that follow the predictions: H_h."""
        return int(math.log(size + 0.5) + 0.5772156649 + 1 / (24 * size * size))

    def _policy(self, context: Context, fault: Fault) -> Policy:
        from ocpkit_caching._policies.predictive_marker import PredictiveMarkerPolicy

        size, scorer = context.setting.size, self._scorer_under(context, fault)
        return PredictiveMarkerPolicy(size, scorer, context.rng, self._trusted(size))


@attrs.define
class LMarker(PredictiveMarker):
    """Rohatgi's marking with predictions."""

    name = "lmarker"

    def _trusted(self, size: int) -> int:
        return 1


@attrs.define
class GuardedOracle(_Over):
    """Chen et al.'s guard against predictions that prove wrong."""

    name = "guard"

    def _policy(self, context: Context, fault: Fault) -> Policy:
        from ocpkit_caching._policies.guarded_oracle import GuardedOraclePolicy

        scorer = self._scorer_under(context, fault)
        return GuardedOraclePolicy(context.setting.size, scorer, context.rng)


@attrs.define
class TrustAndDoubt(_Over):
    """Antoniadis et al.'s marking, which follows a predicted cache until that errs."""

    name = "trust-and-doubt"

    def _policy(self, context: Context, fault: Fault) -> Policy:
        from ocpkit_caching._policies.trust_and_doubt import TrustAndDoubtPolicy

        scorer = self._scorer_under(context, fault)
        return TrustAndDoubtPolicy(context.setting.size, scorer, context.rng)
