"""The baseline that every covering problem has."""

import attrs

from ocpkit._contract.predictor import Context, OnlineBaseline
from ocpkit._contract.row import Row, Vector
from ocpkit._engine.streams import FlowStream
from ocpkit._engine.workspace import Workspace


@attrs.define
class BuchbinderNaor(OnlineBaseline):
    """Fractional covering that pushes every variable of a row alike.

    It is the flow of `ocp` with g = 1/(a·d), for a row of d variables. The ratio is proved for
    set cover rows without box constraints; on other rows it is a heuristic.
    """

    name = "buchbinder-naor"
    problem = "*"
    ratio = "2·ln(1 + d) on set cover rows of at most d variables"
    fractional = True

    def start(self, context: Context) -> None:
        self._alone = self._engine_stream(Workspace(context.costs, stepwise=True))

    def decide(self, request: object, row: Row) -> Vector:
        return self._alone.cover_row(row).suggestion

    def _engine_stream(self, work: Workspace) -> FlowStream:
        """The general engine runs this in place of `decide`."""
        work.wants_whole_rows = True
        return FlowStream(work, role="baseline")
