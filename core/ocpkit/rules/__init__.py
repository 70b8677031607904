"""The two rules that every engine shares: the guard's, and Hedge.

They work on arrays with an item for each adviser, in Python and in compiled code. An engine keeps
those arrays up to date, in whatever way suits its problem. Only an engine needs this module.
"""

from ocpkit.rules._guard import Guard, begin_choice, consider, is_clear, new_guard
from ocpkit.rules._hedge import TRUST_FLOOR, Hedge, reweigh, write_trust

__all__ = [
    "TRUST_FLOOR",
    "Guard",
    "Hedge",
    "begin_choice",
    "consider",
    "is_clear",
    "new_guard",
    "reweigh",
    "write_trust",
]
