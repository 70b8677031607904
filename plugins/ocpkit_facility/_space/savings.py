"""What each site would save the clients so far, given the sites that are open.

A client takes time for the sites that are nearer to it than any open one. An opening takes that
time again for each client that it is nearer to.
"""

from ocpkit.arrays import Floats, helper
from ocpkit_facility._space.solution import FlatSolution, begin_opening, finish_opening
from ocpkit_facility._space.within import list_weighted, sites_nearer


@helper
def count_client(solution: FlatSolution, savings: Floats, point: int) -> int:
    """Count a client that reaches an open site. Return how many `solution.near` lists as nearer."""
    to_open = solution.to_open.distances[point]
    count = sites_nearer(solution.space, point, to_open, solution.near, solution.no_radii)
    solution.clients[point] += 1
    for i in range(count):
        savings[solution.near.numbers[i]] += to_open - solution.near.distances[i]
    return count


@helper
def open_and_discount(solution: FlatSolution, savings: Floats, site: int) -> None:
    space, found = solution.space, solution.point_tree.found
    gaining = begin_opening(solution, site)
    for i in range(list_weighted(space, found, gaining, solution.clients, solution.listed)):
        point = solution.listed[i]
        before, now = solution.to_open.distances[point], found.distances[point]
        for j in range(sites_nearer(space, point, before, solution.near, solution.no_radii)):
            lost = before - max(solution.near.distances[j], now)
            savings[solution.near.numbers[j]] -= solution.clients[point] * lost
    finish_opening(solution, gaining)
