"""The default instance."""

import numpy as np

from ocpkit_facility._readers.network import Network

OPENING_COST = 60.0


def towns(rng: np.random.Generator) -> tuple[Network, list[int], list[int]]:
    """Scatter places around towns, and draw the clients and their history from them alike."""
    centres = rng.uniform(10, 90, (8, 2))
    places = centres[rng.integers(0, 8, 240)] + rng.normal(0, 6, (240, 2))
    read_as = "places around eight towns, with two draws of clients: the requests and their history"
    network = Network.of_points(range(1, 241), places, read_as, on_earth=False)
    clients, history = rng.integers(1, 241, (2, 400)).tolist()
    return network, clients, history
