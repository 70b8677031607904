"""What predictors see of sites and clients."""

import functools
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import overload

import attrs
import numpy as np

import ocpkit
from ocpkit.arrays import Floats, Ints, Picks
from ocpkit_facility._space.metrics import Array
from ocpkit_facility._space.space import Space


@attrs.frozen(eq=False)
class Client:
    """One request. `label` is the client's node or point, as the instance spells it.

    Requests at one place are one object, so they can be counted in a dict.
    """

    label: Hashable
    _point: int = attrs.field(repr=False)
    _space: Space = attrs.field(repr=False)

    @property
    def distances(self) -> Array:
        """The distance to each of `context.setting.sites`; infinite where there is no way."""
        return self._space.to_sites(self._point)

    def _row(self) -> ocpkit.Row:
        distances, space = self.distances, self._space
        order = functools.partial(space.nearest_first, self._point)
        return ocpkit.Row.lazy(_Ones(space, distances), _Distances(space, distances), order)


@attrs.frozen(eq=False)
class Clients(Sequence[Client]):
    """Requests, which become objects only when they are looked at."""

    space: Space
    points: Ints
    made: dict[int, Client] = attrs.field(factory=dict)

    def __len__(self) -> int:
        return len(self.points)

    def at(self, point: int) -> Client:
        if point not in self.made:
            self.made[point] = Client(self.space.labels[point], point, self.space)
        return self.made[point]

    def __iter__(self) -> Iterator[Client]:
        return map(self.at, self.points.tolist())

    @overload
    def __getitem__(self, index: int) -> Client: ...
    @overload
    def __getitem__(self, index: slice) -> "Clients": ...
    def __getitem__(self, index: int | slice) -> "Client | Clients":
        if isinstance(index, slice):
            return Clients(self.space, np.ascontiguousarray(self.points[index]), self.made)
        return self.at(int(self.points[index]))


def points_of(clients: Sequence[Client]) -> Ints:
    if isinstance(clients, Clients):
        return clients.points
    return np.array([client._point for client in clients], dtype=np.int64)


@attrs.frozen(eq=False)
class Setting:
    """`context.setting` for a facility predictor."""

    _space: Space
    history: Callable[[float], Sequence[Hashable]] | None = None
    """Takes a time limit, and gives the sites of the best solution for `--history`."""

    @property
    def sites(self) -> Sequence[Hashable]:
        return self._space.sites

    @property
    def opening_costs(self) -> Array:
        return self._space.costs

    @property
    def index(self) -> Mapping[Hashable, int]:
        """Each site's position in `sites`."""
        return self._space.index

    def between(self, position: int) -> Array:
        """Give the distance from the site at this position to each site."""
        return self._space.between(position)

    def nearest(self, clients: Sequence[Client], among: Sequence[int] | None = None) -> Picks:
        """Give each client's nearest site and its distance, or −1 if it reaches none of these.

        Of those that tie it is the first. Only sites that are as near are looked at.
        """
        space = self._space
        opened = space.opened(np.arange(len(space.sites)) if among is None else among)
        return space.nearest(points_of(clients), opened)

    def anywhere(self, clients: Sequence[Client], uniforms: Floats) -> Picks:
        """Choose for each client, by a number from 0 to 1, among the sites that it reaches."""
        return self._space.anywhere(points_of(clients), uniforms)


def space_of(setting: Setting) -> Space:
    return setting._space


class _Distances(Mapping[Hashable, float]):
    """The distances to the sites that a client reaches."""

    def __init__(self, space: Space, distances: Array) -> None:
        self._space, self._index, self._item = space, space.index, distances.item
        self._distances = distances

    def __getitem__(self, site: Hashable) -> float:
        distance: float = self._item(self._index[site])
        if distance == np.inf:
            raise KeyError(site)
        return distance

    def __iter__(self) -> Iterator[Hashable]:
        return (self._space.sites[i] for i in np.flatnonzero(self._distances < np.inf))

    def __len__(self) -> int:
        return int(np.count_nonzero(self._distances < np.inf))


class _Ones(_Distances):
    def __getitem__(self, site: Hashable) -> float:
        if self._item(self._index[site]) == np.inf:
            raise KeyError(site)
        return 1.0
