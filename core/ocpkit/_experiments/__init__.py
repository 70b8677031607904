"""Sweeps: the same run over a grid of values and seeds."""
