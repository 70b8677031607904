"""The flow by small fixed steps, straight from its differential equation."""

import numpy as np


def integrate(costs, y, a, suggestions, *, service=None, repair=True, push=None, step=2e-3):
    """Raise the dense vector y in place until a·x ≥ 1, and return x.

    Midpoint steps move no variable by more than `step`, and are cut short at a ceiling.
    """
    z, d = np.array(suggestions, dtype=float), np.zeros(len(y)) if service is None else service
    x = np.where((d == 0) & (a > 0), y, 0.0)
    if a @ x < 1 - 1e-12:
        free = (a > 0) & (costs + d == 0)
        x[free] = y[free] = 1
    while a @ x < 1 - 1e-11:
        moving = (a > 0) & (x < 1)
        if push is not None:
            g = push
        elif repair:
            left = 1 - a[~moving].sum()
            g = 2 * np.mean([s * left / (a[moving] @ s[moving]) for s in z], axis=0)
        else:
            g = 2 * np.mean([s / (a @ s) for s in z], axis=0)
        price = np.where(x < y, d, d + costs)
        rate = np.divide(a, price, out=np.zeros(len(y)), where=moving)
        speed = rate * (x + g)
        dt = min(step / speed.max(), 10 * step / rate[speed > 0].max())
        move = dt * rate * (x + dt / 2 * speed + g)
        ceiling = np.where(x < y, y, 1.0)
        share = min(1, (1 - a @ x) / (a @ move), ((ceiling - x)[move > 0] / move[move > 0]).min())
        x = x + share * move
        x = np.where(moving & (x > ceiling - 1e-12) & (move > 0), ceiling, x)
        np.maximum(y, x, out=y)
    return x
