"""Random numbers for compiled code."""

import numpy as np

from ocpkit.arrays._forms import Floats
from ocpkit.kernels import inline


class Uniforms:
    """Draws ahead into a pool, from which `draw` gives what calls of `rng.random()` would have.

    Args:
        rng: The generator. Nothing else should draw from it.

    Example:
        >>> import numpy as np
        >>> from ocpkit.arrays import Uniforms, draw
        >>> pool = Uniforms(np.random.default_rng(0)).ready(1)
        >>> bool(draw(pool) == np.random.default_rng(0).random())
        True
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng, self._pool = rng, np.ones(1)

    def ready(self, count: int) -> Floats:
        """Refill the pool if it is short.

        Args:
            count: The most numbers that will be drawn before the next call.

        Returns:
            The pool, whose item 0 is the place of the next number. It is the same array as before
            unless `count` is larger than ever.
        """
        unused = self._pool[int(self._pool[0]) :]
        if len(unused) < count:
            if len(self._pool) <= count:
                self._pool = np.empty(count + 65)
            self._pool[0], self._pool[1 : len(unused) + 1] = 1.0, unused
            self._rng.random(out=self._pool[len(unused) + 1 :])
        return self._pool


@inline
def draw(pool: Floats) -> float:
    """Take the next random number.

    Args:
        pool: What `Uniforms.ready` gave.

    Returns:
        A number in [0, 1).
    """
    pool[0] += 1
    return pool[int(pool[0]) - 1]
