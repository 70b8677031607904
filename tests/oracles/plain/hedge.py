"""The trust that `adaptive` and `auto` learn."""

import numpy as np

FLOOR = 0.001
FADING = 0.999
MARGIN = 4.0
"""With box constraints, a baseline must lead by this many spreads of its best rival's costs."""


def hedge(paid, predictors, *, boxed):
    """Give the trust in each adviser: q = γ/k + (1 − γ)·softmax(−loss).

    `paid` has a row for each step so far, this one included. Its columns are what the predictors'
    equal mix paid in that step, then each predictor, and then each baseline.
    """
    paid = paid[paid.any(axis=1)]
    fading = FADING ** np.arange(len(paid))[::-1, None]
    losses = (fading * paid).sum(axis=0)
    typical = losses[0] / fading[paid[:, 0] > 0].sum() if losses[0] else 1e-300
    if boxed:
        rival = losses[: 1 + predictors].argmin()
        losses[1 + predictors :] += MARGIN * np.linalg.norm((fading * paid)[:, rival])
    weights = np.exp((losses.min() - losses) / typical)
    mix, shares = weights[0], weights[1:]
    shares[:predictors] += mix / predictors
    return FLOOR / len(shares) + (1 - FLOOR) * shares / shares.sum()
