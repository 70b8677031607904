"""Solvers for the offline problem, in which all clients are known.

`optimum` finds OPT, or bounds on it, within a time limit. It works on the `pairs` of a client and a
nearby site. Dual `prices` give a lower bound, and local search by `swaps` gives a solution.
`clustering` is a quicker local search, for the predictor `clusters`.
"""
