"""A user's estimator, as a source of forecasts."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from ocpkit._base.parameters import parameter
from ocpkit._contract.forecasting import Forecasting
from ocpkit._predictions.estimators import Estimators, check_estimator
from ocpkit._predictions.learner import Learner


def _names(features: str | Sequence[str]) -> tuple[str, ...]:
    """On the command line, several names are joined by +."""
    return tuple(map(str, features.split("+") if isinstance(features, str) else features))


@attrs.define
class Model:
    """A regressor as a predictor. The problem gives it features and labels, and acts on its output.

    Features use only the past, and a fit gets only the labels that are known when it is made. Until
    then it advises as the problem's first default predictor does. Each run works on a copy.

    Args:
        estimator: Anything with `fit` and `predict`, with `partial_fit` and `predict`, or with
            river's `learn_one` and `predict_one`. An unset `random_state` follows the run's seed.
        features: Columns of the input, of numbers or text, to add to the problem's own features.
        train: Fit once, on so many first requests. With None an estimator that can learn as it goes
            does so, and any other must be fitted already, on `ocpkit.training_data`.
        label: Its name in the output.

    Raises:
        InputError: The estimator lacks those methods, or is a classifier.

    Example:
        >>> import ocpkit
        >>> from sklearn.tree import DecisionTreeRegressor
        >>> tree = ocpkit.Model(DecisionTreeRegressor(max_depth=4), train=400, label="tree")
        >>> loop = list(range(12)) * 200
        >>> result = ocpkit.run("caching", loop, predictors=[tree, "lru"], cache_size=10)
        >>> result["tree"].cost < result["lru"].cost / 2
        True
    """

    name: ClassVar[str] = "model"
    problem: ClassVar[str] = "*"

    estimator: Any
    features: tuple[str, ...] = attrs.field(default=(), converter=_names)
    train: int | None = parameter(None, "fit on so many first requests", least=2)
    label: str | None = attrs.field(default=None, kw_only=True)

    _learner: Learner = attrs.field(init=False, default=None, eq=False, repr=False)
    _watch: Callable[[Any], None] | None = attrs.field(init=False, default=None, repr=False)
    """`testing.check_online` sets this, to be shown each batch's rows of features."""

    def __attrs_post_init__(self) -> None:
        check_estimator(self.estimator, is_to_be_fitted=self.train is not None)

    def start(self, forecasting: Forecasting, rng: np.random.Generator) -> None:
        """Begin a run. Only a problem with an engine of its own calls this and `forecasts`.

        Args:
            forecasting: It has the features and the labels.
            rng: The source of the estimator's seed.

        Raises:
            InputError: It has none.
        """
        estimators = Estimators(self.estimator, self.train, int(rng.integers(2**31)))
        train = self.train and int(self.train)
        self._learner = Learner(estimators, forecasting, self.features, train, self._watch)

    def forecasts(self, requests: Any, columns: Sequence[Any]) -> Iterator[Any]:
        """Forecast a value for each of the next requests, and fit when that is due.

        Args:
            requests: Anything that has a length and can be sliced.
            columns: For each of `features`, the requests' cells.

        Yields:
            Sequences of values, which together have one for each request. Before the first fit the
            value is None.

        Raises:
            InputError: A cell or a prediction is bad. The values before it have been yielded.
        """
        return self._learner.forecasts(requests, columns)


def model_of(adviser: object) -> Model | None:
    """Find the Model that a predictor acts on. A predictor made of one keeps it as `wrapped`."""
    wrapped = getattr(adviser, "wrapped", None)
    return wrapped if isinstance(wrapped, Model) else None


def as_class(model: Model) -> type[Model]:
    """Make a class whose defaults are this model's values, as a plugin's other predictors are."""
    fields = {
        "estimator": attrs.field(default=model.estimator),
        "features": attrs.field(default=model.features, converter=_names),
        "train": parameter(model.train, least=2),
    }
    summary = f"A model: {type(model.estimator).__name__}."
    body = {"name": model.label or model.name, "problem": model.problem, "__doc__": summary}
    hints = {"estimator": Any, "features": tuple[str, ...], "train": int | None}
    return attrs.define(type("Model", (Model,), {**body, **fields, "__annotations__": hints}))
