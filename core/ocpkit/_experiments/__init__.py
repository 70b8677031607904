"""Sweeps: the same run over a grid of values and seeds. Each such run is a cell.

`plan` lists the cells and what each depends on. `sweep` skips those that a results folder already
holds, and hands the rest to one of the backends in `workers`. There `work` runs them.
"""
