"""Published ways to combine algorithms, for every problem. They are used by name.

Each file has one, as an `ocpkit.Follower`: at every step it sees what each of the k predictors has
paid, and names the one to follow. `_plugin` registers them.
"""

__all__: list[str] = []
