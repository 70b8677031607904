"""The parts of the general engine that the contracts' default methods call.

The engine lies in a higher layer, so `ocpkit._wiring` fills them in when `ocpkit` is imported.
"""

from collections.abc import Callable, Sequence

from ocpkit._contract.bounds import Bounds, Optimum


class _General:
    simulate: Callable[..., Bounds | None]
    optimum: Callable[..., Optimum]
    steer: Callable[..., tuple[Sequence[object], object]]


general = _General()
