"""The default workload."""

import numpy as np

from ocpkit_caching._kernels.arrays import Array

DESCRIPTION = "phases that favour recency alternate with phases that favour frequency"

_PHASES, _PHASE_LENGTH = 8, 2500


def synthetic_requests(rng: np.random.Generator) -> Array:
    """Alternate a drifting working set with popular pages among pages requested once."""
    popularity = 1 / np.arange(1, 121) ** 0.5
    phases = []
    unused = 1000
    steps = np.arange(_PHASE_LENGTH)
    for phase in range(_PHASES):
        if phase % 2:
            phases.append(unused + steps // 10 + rng.integers(0, 80, _PHASE_LENGTH))
        else:
            popular = rng.choice(len(popularity), _PHASE_LENGTH, p=popularity / popularity.sum())
            phases.append(np.where(rng.random(_PHASE_LENGTH) < 0.75, popular, unused + steps))
        unused += _PHASE_LENGTH
    return np.concatenate(phases)
