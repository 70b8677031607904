"""Calling a user's estimator, in the manner of scikit-learn or of river. Neither is imported."""

import copy
import inspect
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ocpkit._base.errors import InputError, quoted

Table = NDArray[np.float64]

_INCREMENTAL = ("partial_fit", "learn_one")


def _has(estimator: object, *methods: str) -> bool:
    return any(callable(getattr(estimator, name, None)) for name in methods)


def is_estimator(value: object) -> bool:
    """Tell an estimator from a predictor, whose `predict` or `score` takes one request."""
    own = [getattr(value, name) for name in ("predict", "score") if _has(value, name)]
    if not own:
        return _has(value, "predict_one")
    return _has(value, "fit", "partial_fit") and all(map(_takes_a_table, own))


def _takes_a_table(method: Any) -> bool:
    try:
        return next(iter(inspect.signature(method).parameters), "") in ("X", "data")
    except ValueError:
        return False


def check_estimator(estimator: object, *, is_to_be_fitted: bool) -> None:
    kind = type(estimator).__name__
    if isinstance(estimator, type):
        raise InputError(f"a Model takes an estimator, not its class; write {estimator.__name__}()")
    if not _has(estimator, "predict", "predict_one"):
        raise InputError(f"a Model needs predict() or predict_one(), and {kind} has neither")
    if is_to_be_fitted and not _has(estimator, "fit", *_INCREMENTAL):
        raise InputError(f"{kind} has no fit(); if it is fitted already, leave out train")
    if _has(estimator, "predict_proba", "predict_proba_one") or kind.endswith("Classifier"):
        raise InputError(f"a Model predicts amounts, so it needs a regressor, and not {kind}")


class Estimators:
    """Copies of the user's estimator: one for each column of the labels, as few take several.

    One that is fitted already is used as it is, whatever the shape of its labels.

    Attributes:
        learns_online: Whether it goes on learning for the whole run.
        is_fitted: Whether it can predict yet.
    """

    def __init__(self, estimator: Any, train: int | None, seed: int) -> None:
        self._copies = [_seeded(copy.deepcopy(estimator), seed)]
        self.learns_online = train is None and _has(estimator, *_INCREMENTAL)
        shows_a_fit = hasattr(estimator, "n_features_in_")
        self.is_fitted = train is None and (shows_a_fit or not self.learns_online)

    def learn(self, rows: Table, labels: Table) -> None:
        if labels.ndim == 2 and not self.is_fitted:
            self._copies = [copy.deepcopy(self._copies[0]) for _ in labels.T]
        columns = labels.T if len(self._copies) > 1 else [labels]
        for estimator, column in zip(self._copies, columns, strict=True):
            if _has(estimator, "fit") and not self.learns_online:
                estimator.fit(rows, column)
            elif _has(estimator, "partial_fit"):
                estimator.partial_fit(rows, column)
            else:
                for row, label in zip(rows.tolist(), column.tolist(), strict=True):
                    estimator.learn_one(dict(enumerate(row)), label)
        self.is_fitted = True

    def predict(self, rows: Table) -> Table:
        predicted = [_predicted(estimator, rows) for estimator in self._copies]
        return predicted[0] if len(predicted) == 1 else np.column_stack(predicted)


def _seeded(estimator: Any, seed: int) -> Any:
    """Set each `random_state` that the user has left open, so that a run can be repeated."""
    if _has(estimator, "get_params") and _has(estimator, "set_params"):
        unset = [key for key, value in estimator.get_params().items() if value is None]
        estimator.set_params(**{key: seed for key in unset if key.endswith("random_state")})
    return estimator


def _predicted(estimator: Any, rows: Table) -> Table:
    try:
        if _has(estimator, "predict"):
            given = estimator.predict(rows)
        else:
            given = [estimator.predict_one(dict(enumerate(row))) for row in rows.tolist()]
    except Exception as error:
        if "NotFitted" not in type(error).__name__:
            raise
        raise InputError("its estimator is not fitted; give the Model train=N") from None
    try:
        predicted = np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"its estimator predicts {quoted(given)}, and not numbers") from None
    if predicted.ndim not in (1, 2) or len(predicted) != len(rows):
        raise InputError(
            f"its estimator gives predictions of shape {predicted.shape} for {len(rows):,} requests"
        )
    return predicted[:, 0] if predicted.shape[1:] == (1,) else predicted
