"""Facility location's baselines, and the proposer of `auto`.

Sites are positions in the array `costs`, and `distances` has a row for each client and a column for
each site. A baseline yields each client's site.
"""

import math

import numpy as np

from oracles.plain.solution import price


def nearest(opened, distances):
    """Give a client's nearest open site and its distance, which is infinite if none is reached."""
    site = min(opened, key=distances.item, default=None)
    return site, math.inf if site is None else distances[site]


def savings(opened, distances):
    """Give what these clients would gain from each site, if they reach an open one."""
    to_open = distances[:, opened].min(axis=1, initial=math.inf, keepdims=True)
    reached = to_open[:, 0] < math.inf
    return np.maximum(to_open[reached] - distances[reached], 0).sum(axis=0)


def meyerson(costs, distances, rng):
    """Try the nearest site of each class of costs, with probability what it saves over its cost."""
    opened, classes = [], np.floor(np.log2(costs))
    for own in distances:
        to_beat = nearest(opened, own)[1]
        for level in np.unique(classes):
            site, distance = nearest(np.flatnonzero(classes == level), own)
            if distance < to_beat:
                if rng.random() * costs[site] < to_beat - distance:
                    opened.append(site)
                to_beat = distance
        yield nearest(opened, own)[0]


def fotakis_primal_dual(costs, distances):
    """Open the site whose savings most exceed its cost, if any do."""
    opened = []
    for t, own in enumerate(distances):
        if nearest(opened, own)[1] == math.inf:
            opened.append((own + costs - savings(opened, distances[:t])).argmin())
        surplus = savings(opened, distances[: t + 1]) - costs
        if surplus.max() > 0:
            opened.append(surplus.argmax())
        yield nearest(opened, own)[0]


def fotakis(costs, distances, points, apart, x=10):
    """Open a site once the unpaid clients within r/x of a new one would pay for it.

    r is the new client's distance to the open sites. `points` numbers the clients' places, and
    `apart` has the distances between clients.
    """
    opened, unpaid = [], []
    for t, own in enumerate(distances):
        if (r := nearest(opened, own)[1]) > 0:
            unpaid.append(t)
            gathered = [u for u in unpaid if apart[t, u] <= r / x and apart[t, u] < math.inf]
            gathered.sort(key=points.__getitem__)
            potentials = np.array([nearest(opened, distances[u])[1] for u in gathered])
            site = (own + costs).argmin()
            if potentials.sum() >= costs[site]:
                if r < costs[site]:
                    centre = gathered[_centre(apart[np.ix_(gathered, gathered)], potentials, r / x)]
                    site = (distances[centre] + costs).argmin()
                opened.append(site)
                unpaid = [u for u in unpaid if u not in gathered]
        yield nearest(opened, own)[0]


def _centre(apart, potentials, radius):
    """Halve the radius while several balls hold over half of the potential."""

    def held(radius):
        return ((apart <= radius) * potentials).sum(axis=1)

    half = potentials.sum() / 2
    while (
        np.count_nonzero(held(radius) > half) > 1
        and held(radius / 2).max() > half
        and ((apart > 0) & (apart <= radius)).any()
    ):
        radius /= 2
    return held(radius).argmax()


class Proposer:
    """Opens the sites whose savings are likely to pay. It is called as `Problem.proposer`'s is."""

    def __init__(self, context, expected_clients):
        self.context, self.expected = context, expected_clients
        self.distances, self.advice, self.marks, self.leader = [], [], [0], -1

    def __call__(self, client, row, advice, held):
        self.distances.append(own := client.distances)
        self.advice.append(advice)
        a, b = 4, 1
        if self.expected is not None:
            a = max(self.expected / len(self.advice) - 1, 0.2)
            b = min(a, 4)
        setting = self.context.setting
        costs, opened = setting.opening_costs, [setting.index[site] for site in held]
        (advised,) = (setting.index[site] for site in self.lead(a, held).suggestion)
        site, to_open = nearest(opened, own)
        saved, nearer = savings(opened, np.array(self.distances)), own < to_open
        worth, surplus = saved / costs, np.where(nearer, b * saved - costs, 0)
        pays = nearer[advised] and a * saved[advised] >= costs[advised]
        if to_open == math.inf or (pays and worth[advised] >= 0.6 * worth[nearer].max()):
            site = advised
        elif surplus.max() > 0:
            site = surplus.argmax()
        return {setting.sites[site]: 1.0}

    def lead(self, a, held):
        """Give the advice of the candidate that would be cheapest to follow from here on."""
        t, now = len(self.advice), self.advice[-1]
        # "About the later half" of the clients starts at a mark. Marks lie 5% apart.
        since = max(mark for mark in self.marks if mark <= t / 2)
        if t >= 1.05 * self.marks[-1]:
            self.marks.append(t)

        def outlook(s):
            if now[s].role == "baseline":
                return math.inf
            sites = {site: 1.0 for advice in self.advice for site in advice[s].suggestion}
            lately = sum(advice[s].cost for advice in self.advice[since:]) / (t - since)
            return price(self.context.costs, sites, held) + 2 * a * t * lately

        best = min(range(len(now)), key=outlook)
        if outlook(best) < 0.8 * outlook(self.leader):
            self.leader = best
        return now[self.leader]
