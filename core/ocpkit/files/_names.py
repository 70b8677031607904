"""Comparing column names and labels that people spell in different ways."""

import re
import unicodedata
from collections.abc import Iterable

_UNIT = re.compile(r"(?<=\w)\s*[(\[](?:[^\W\d]|[$£¥€%°])[^()\[\]]{0,60}[)\]]\s*$")


def squeezed(name: object) -> str:
    """Drop case, spaces and punctuation. A name that is all punctuation stays as it is."""
    return re.sub(r"[\W_]+", "", str(name)).casefold() or str(name).strip()


def folded(name: object) -> str:
    """Reduce a column's `name` to the form in which names are compared.

    Case, spaces, punctuation and a final unit in brackets are dropped.

    Example:
        >>> from ocpkit.files import folded
        >>> folded("Opening Cost (EUR)"), folded("opening_cost")
        ('openingcost', 'openingcost')
    """
    return squeezed(_UNIT.sub("", str(name)[:1000]))


def words_of(name: object) -> list[str]:
    """Split a column's `name` into words in lower case, without a final unit in brackets.

    Example:
        >>> from ocpkit.files import words_of
        >>> words_of("fromNodeID"), words_of("from_node_id")
        (['from', 'node', 'id'], ['from', 'node', 'id'])
    """
    bare = _UNIT.sub("", str(name)[:1000])
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", bare)
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def lookalikes(labels: Iterable[object]) -> list[tuple[str, str]]:
    """Pair the labels that differ only in letter case or Unicode form."""
    first: dict[str, str] = {}
    pairs = []
    for label in dict.fromkeys(label for label in labels if isinstance(label, str)):
        key = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", label).casefold())
        if first.setdefault(key, label) != label:
            pairs.append((first[key], label))
    return pairs
