"""The classes that users name: predictors and baselines. Each makes a policy when it runs."""

from ocpkit_caching._predictors import forecasts, over, policies, scores

# `--list` and `--predictor all` keep this order.
PREDICTORS = [
    *(policies.Learned, policies.Lru, policies.Lfu, policies.Fifo, policies.Mru, policies.Random),
    *(policies.Marking, policies.Arc, policies.S3Fifo, policies.Sieve, policies.Lirs),
    *(policies.Clock, policies.TwoQueues, policies.Slru, policies.WTinyLfu, policies.Lhd),
    *(policies.GreedyDual, policies.Gdsf, policies.Largest),
    *(scores.Popu, scores.Pleco, scores.Column, scores.Belady, scores.NoisyBelady),
    *(over.PredictiveMarker, over.LMarker, over.GuardedOracle, over.TrustAndDoubt),
    *(forecasts.Forecast, scores.NoisyOpt),
]
