"""The predictors and the baselines. Each answers a client with a site.

The `predictors` suggest sites and promise nothing. The baselines are published online algorithms
that take no advice and have a proved competitive ratio: `fotakis`, `primal_dual` and `meyerson`,
with their common base class in `baseline`.
"""
