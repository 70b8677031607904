"""What every reader makes, and the names that columns go by."""

from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple, TypeAlias

from ocpkit.files import Source, amount_fault
from ocpkit_setcover._model import Element

SetCosts: TypeAlias = Mapping[Hashable, float]
Place: TypeAlias = int | str

ELEMENT = ("element", "element id", "element name", "item", "item id", "row")
ELEMENTS = ("elements", "element ids", "items", "members", "covers", "covered", "rows")
SET = ("set", "set id", "set name", "subset", "column")
SETS = ("sets", "set ids", "subsets", "columns", "covered by")
COST = ("cost", "weight", "price", "costs", "set cost")


class SetSystem(NamedTuple):
    elements: list[Element]
    costs: SetCosts
    read_as: str


class Builder:
    """Gathers which sets hold which elements. An element arrives where it is first named."""

    def __init__(self, source: Source, given: SetCosts | None) -> None:
        self.source = source
        self.given = given
        """The costs that the user gave apart. They replace the instance's own."""
        self.sets_of: dict[Hashable, dict[Hashable, None]] = {}
        self._costs: dict[Hashable, float] = {}

    def key_costs_by_text(self, columns: Iterable[Hashable] = ()) -> None:
        """A file's sets are text. Costs in a sequence go with a matrix's columns, in order."""
        if self.given is not None:
            names, keys = list(columns), list(self.given)
            own = names if keys == list(range(len(names))) else map(str, keys)
            self.given = dict(zip(own, self.given.values(), strict=True))

    def add(self, element: Hashable, sets: Iterable[Hashable], place: Place) -> None:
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
        if fault := amount_fault(cost):
            raise self.source.error(f"the cost is {cost:g}; {fault}", place)
        if (known := self._costs.setdefault(name, cost)) != cost:
            raise self.source.error(f"set {name} costs {cost:g} here and {known:g} above", place)

    def finish(self, read_as: str, pricing: str = "with its costs") -> SetSystem:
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
