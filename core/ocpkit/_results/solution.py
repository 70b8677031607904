"""What one entry of a result has bought."""

from collections.abc import Mapping, Sequence

import attrs

from ocpkit._base.records import Record


@attrs.frozen(kw_only=True)
class Solution:
    """A table of purchases, with a row for each variable in the order in which they were bought.

    Attributes:
        columns: By title. The first three are the variable, the step at which it was bought, and
            the number of requests that it served.
        verb: The problem's word for "bought", such as "opened".
        axes: The titles of the two columns with the variable's coordinates, if there are any.
    """

    columns: Mapping[str, Sequence[object]]
    verb: str = "bought"
    axes: Sequence[str] = ()

    def column(self, position: int) -> Sequence[object]:
        return list(self.columns.values())[position]

    def rows(self) -> list[Record]:
        rows = zip(*self.columns.values(), strict=True)
        return [dict(zip(self.columns, row, strict=True)) for row in rows]
