"""The caching engine: the algorithms of `ocpkit`, compiled, for a cache's row that is never built.

That row has a variable for every page seen, so the general engine would take O(pages) time a
request. Here pages that the same advisers have evicted form a *group* (`directory.py`) and move
together, so a request takes O(groups + log h).

The advisers are caches of their own, which have served a chunk of requests before any algorithm
sees it. An algorithm is a `Combiner`, which `building.py` puts together from the parts that its
class states. A combiner first drops the requests that every adviser hit (`contested.py`), and
finds the trust in each adviser at the others (`trust.py`, and for Hedge `losses.py`).

Then, if it runs the flow (`fractional.py`), it keeps each page's evicted share y and rounds that to
a real cache: `unit.py` where all weights are 1, `grouped.py` otherwise, and `robust.py` for the
flow on two fractional suggestions. The rounding is in `greedy.py` or `randomized.py`.

If it is guarded, or follows a leader, *the vote* (`vote.py`) keeps the cache that is paid for. It
proposes the page that the trusted advisers would miss least, and the guard checks that. An
algorithm with a `decide` of its own gets real rows, in Python (`row_by_row.py`).

Hedge and the guard's rule are those of `ocpkit.rules`, as in the general engine.
"""
