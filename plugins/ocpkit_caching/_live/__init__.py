"""Caches that serve a program one request at a time.

They run the same policies and combiners as a whole trace does. A `LiveEngine` (`engine.py`) holds
those, and knows pages only by number. It takes a number back once no cache remembers its page,
which keeps memory bounded. Calling each kernel from Python would take longer than the request, so
they are bound to their arrays once, in a `KernelChain` (`chain.py`) that serves a batch of requests
in one call. A line-up with users' code cannot be chained, and there each request is a chunk of one.

`Cache` (`cache.py`) is a thin layer over the engine: it turns ids into numbers, and tells its
caller what to evict.

`AdaptiveCache` (`mapping.py`) holds values. Its `EntryStore` (`store.py`) has the entries by key
and by age. A hit takes no lock: it only appends its entry to a *buffer*, as a new entry does too.
When the buffer is full, or room is needed, it is *drained*: the `Evictor` (`evictor.py`) gives the
requests to the engine, and marks the entries that the engine evicts as *evictable*. The store drops
those only when it needs their room. A *shadow LRU* runs beside the engine, only to report what LRU
would have missed. `cached` (`decorator.py`) wraps a function in an `AdaptiveCache`.

Both caches take one lock for every change, and survive `fork`, `copy` and `pickle`
(`thread_safe.py`). They compile when they are made, and never in a request.
"""
