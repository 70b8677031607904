"""General covering, with the user's own suggestions."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

import ocpkit
from ocpkit import Instance, parameter
from ocpkit.files import Source
from ocpkit_setcover._families import lower_bound_family, random_covering
from ocpkit_setcover._model import CoveringRequest
from ocpkit_setcover._readers.json_lines import read_records, records_in_memory, records_of_file


@attrs.define
class _Given(ocpkit.Predictor):
    """Repeats the suggestions that the instance carries under one name."""

    author: str

    def predict(self, request: CoveringRequest) -> object:
        if self.author not in request.suggestions:
            raise ocpkit.InputError(f"{request.place}: the row has no suggestion by it")
        suggestion, row = request.suggestions[self.author], request.row
        if not row.holds(suggestion):
            shortfall = f"it covers {row.covered(suggestion):.10g} of {row.rhs:g}"
            raise ocpkit.InputError(f"{request.place}: its suggestion is infeasible: {shortfall}")
        return suggestion


@attrs.define(kw_only=True)
class Covering(ocpkit.Problem):
    """Cover rows of any coefficients, with suggestions that come with the instance."""

    name = "covering"

    experts: int | None = parameter(
        None, "generate the lower-bound family for this many experts (k)", least=1, most=1024
    )
    copies: int = parameter(4, "the family's independent copies (T)", least=1, most=100_000)
    whole: bool = parameter(False, "round the solutions to whole decisions, and guard auto's")

    def read(self, source: Source) -> Instance:
        if self.experts is not None:
            raise source.error("--experts generates an instance; drop it or --input")
        records = records_in_memory if source.path is None else records_of_file
        read_as = "data in memory" if source.path is None else "JSON Lines"
        return source.once("covering", lambda: read_records(source, records(source), read_as))

    def generate(self, rng: np.random.Generator, source: Source) -> Instance:
        if self.experts is None:
            return random_covering(rng)
        if self.experts**2 * self.copies > 20_000_000:
            raise ocpkit.InputError("experts² × copies may be at most 20 million")
        return lower_bound_family(self.experts, self.copies, rng)

    def rows(self, instance: Instance) -> Iterator[ocpkit.Row]:
        return (step.row for step in instance.requests)

    def roundable(self, instance: Instance) -> bool:
        return self.whole

    def defaults(self, instance: Instance) -> ocpkit.Defaults:
        return ocpkit.Defaults(predictors=list(instance.setting))

    def adapt(self, value: Any, instance: Instance) -> ocpkit.Predictor | None:
        if isinstance(value, str):
            return _Given(value) if value in instance.setting else None
        return super().adapt(value, instance)
