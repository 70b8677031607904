"""The offline benchmarks for caching."""
