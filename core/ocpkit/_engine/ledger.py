"""What it costs to take one stream of decisions."""

from ocpkit._engine.records import FIXED, SERVICE, WHOLE, DecisionStore, Ledger, service_of
from ocpkit.kernels import portable, routine


@routine
def pay(store: DecisionStore, slot: int, ledger: Ledger) -> None:
    """Serve a step by the values in its slot, and record what that adds to the cost."""
    first, last, fixed = store.starts[slot], store.starts[slot + 1], 0.0
    for j in range(first, last):
        variable, value = store.variables[j], store.values[j]
        if value != 1:
            ledger.sums[WHOLE] = 0.0
        if value > ledger.levels[variable]:
            fixed += ledger.prices[variable] * (value - ledger.levels[variable])
            ledger.levels[variable] = value
        store.levels[j] = ledger.levels[variable]
    service = service_of(store, first, last)
    ledger.sums[FIXED] += fixed
    ledger.sums[SERVICE] += service
    store.costs[slot] = fixed + service
    store.totals[slot] = ledger.sums[FIXED] + ledger.sums[SERVICE]


@portable
def pay_all(store: DecisionStore, offset: int, steps: int, ledger: Ledger) -> int:
    """Return the number of steps for which all decisions so far were whole."""
    whole = 0
    for t in range(steps):
        pay(store, offset + t, ledger)
        whole += int(ledger.sums[WHOLE])
    return whole
