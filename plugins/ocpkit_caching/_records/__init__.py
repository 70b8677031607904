"""The records that all layers share: a chunk of requests, a cache's room, and what a cache did."""
