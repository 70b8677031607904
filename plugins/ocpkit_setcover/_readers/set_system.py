"""What every reader of set cover gives, and the names by which columns are recognized."""

from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple, TypeAlias

from ocpkit.files import Source, amount_fault
from ocpkit_setcover._model import Element

SetCosts: TypeAlias = Mapping[Hashable, float]
Place: TypeAlias = int | str
"""Where something stands in the input, for errors: a line's number, or words such as "row 3"."""

ELEMENT = ("element", "element id", "element name", "item", "item id", "row")
ELEMENTS = ("elements", "element ids", "items", "members", "covers", "covered", "rows")
SET = ("set", "set id", "set name", "subset", "column")
SETS = ("sets", "set ids", "subsets", "columns", "covered by")
COST = ("cost", "weight", "price", "costs", "set cost")


class SetSystem(NamedTuple):
    """The elements in order of arrival, the sets' costs, and how the input was understood."""

    elements: list[Element]
    costs: SetCosts
    read_as: str


def check_cost(source: Source, cost: float, place: Place) -> None:
    if fault := amount_fault(cost):
        raise source.error(f"the cost is {cost:g}; {fault}", place)


class Builder:
    """Collects the sets of each element. Elements arrive in the order of their first mention."""

    def __init__(self, source: Source, given: SetCosts | None) -> None:
        self.source = source
        self.given = given
        """The costs that the user gave with --costs. They replace the instance's own."""
        self.sets_of: dict[Hashable, dict[Hashable, None]] = {}
        self._costs: dict[Hashable, float] = {}

    def key_costs_by_text(self, columns: Iterable[Hashable] = ()) -> None:
        """Make the keys of the user's costs match the names of sets in a file, which are text.

        Costs that came as a sequence, one for each of a matrix's `columns`, get those names in
        order.
        """
        if self.given is not None:
            names, keys = list(columns), list(self.given)
            own = names if keys == list(range(len(names))) else map(str, keys)
            self.given = dict(zip(own, self.given.values(), strict=True))

    def add(self, element: Hashable, sets: Iterable[Hashable], place: Place) -> None:
        """Record that the element lies in these sets."""
        if element is None or element == "":
            raise self.source.error("the element is empty", place)
        if not (own := dict.fromkeys(sets)):
            cause = "it" if place == f"element {element}" else f"element {element}"
            raise self.source.error(f"{cause} is in no set", place)
        if self.given is not None and not own.keys() <= self.given.keys():
            name = next(name for name in own if name not in self.given)
            cause = f"set {name} has no cost in --costs"
            if self.source.path is None:
                cause = f"set {name!r} is out of range: it has no cost"
            raise self.source.error(cause, place)
        self.sets_of.setdefault(element, {}).update(own)

    def price(self, name: Hashable, cost: float, place: Place) -> None:
        """Record a set's cost as the instance states it. It may be repeated, but not changed."""
        check_cost(self.source, cost, place)
        if (known := self._costs.setdefault(name, cost)) != cost:
            raise self.source.error(f"set {name} costs {cost:g} here and {known:g} above", place)

    def finish(self, read_as: str, pricing: str = "with its costs") -> SetSystem:
        """Give the instance. Its costs are the user's, or else its own, or else 1 for each set."""
        elements = [Element(label, tuple(sets)) for label, sets in self.sets_of.items()]
        used = dict.fromkeys((name for element in elements for name in element.sets), 1.0)
        if self.given is not None:
            costs, pricing = self.given, "costs from --costs"
        elif not self._costs:
            costs, pricing = used, "each set costs 1"
        elif missing := [name for name in used if name not in self._costs]:
            raise self.source.error(f"set {missing[0]} has no cost")
        else:
            costs = self._costs
        return SetSystem(elements, costs, f"{read_as}, {pricing}" if self.source.path else read_as)
