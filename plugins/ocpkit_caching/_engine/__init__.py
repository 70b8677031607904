"""The covering algorithms for caching, compiled. They never build the row."""
