"""The baseline that runs the flow."""

import attrs

from ocpkit import Context, OnlineBaseline
from ocpkit_caching._policies.policy import Fault, Policy
from ocpkit_caching._predictors.contracts import HasPolicy


@attrs.define
class Bbn(HasPolicy, OnlineBaseline):
    """Bansal, Buchbinder and Naor's cache, which holds shares of pages."""

    name = "bbn"
    ratio = "O(log h), fractional"
    fractional = True
    _takes_sizes = False

    def _policy(self, context: Context, fault: Fault) -> Policy:
        from ocpkit_caching._engine.fractional import BbnPolicy

        return BbnPolicy(context.setting)
