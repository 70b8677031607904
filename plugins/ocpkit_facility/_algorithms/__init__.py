"""The code that turns advice into open sites, where it is particular to facility location.

The core's engine combines the advisers' suggestions into a fractional solution, and `rounding`
turns that into one site for each client. `proposer` is the heuristic whose choice `auto` takes
whenever its guard allows. `take_heed` is a published algorithm to compare `auto` with.
"""
