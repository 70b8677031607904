"""Eviction policies, one a file. Each is a cache of its own, served a chunk at a time."""
