"""Learners, which are functions `fit(X, y) -> predict` or scikit-learn estimators, and their data."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, Protocol, TypeAlias

import numpy as np

from jackfn._base.errors import listing
from jackfn._base.types import Array, Function
from jackfn._data.containers import Container, container, is_collection
from jackfn._data.sample import Sample, missing_rows, sample_of


class Estimator(Protocol):
    """A scikit-learn estimator."""

    def fit(self, X: Any, y: Any) -> Any: ...
    def get_params(self) -> dict[str, Any]: ...


Learner: TypeAlias = Function | Estimator
Columns: TypeAlias = list[Any] | tuple[int, ...] | None


def fitter(learner: Learner) -> Function:
    """The function `fit(X, y) -> predict` of any learner."""
    if isinstance(learner, type) and hasattr(learner, "fit"):
        raise TypeError(f"Pass an estimator, not its class: {learner.__name__}().")
    if hasattr(learner, "fit") and hasattr(learner, "get_params"):
        return partial(_fit_clone, learner)
    if not callable(learner):
        raise TypeError(
            "A learner is a function fit(X, y) that returns a function predict(X), or a "
            f"scikit-learn estimator; got a {type(learner).__name__}. The data go to the function "
            "that you get back: cross_validate(learner)(X, y)."
        )
    return partial(_fit_function, learner)


def _fit_clone(estimator: object, /, *args: Any, **kwargs: Any) -> Any:
    from sklearn.base import clone

    model = clone(estimator)
    model.fit(*args, **kwargs)
    return model.predict


def _fit_function(fit: Function, /, *args: Any, **kwargs: Any) -> Any:
    predict = fit(*args, **kwargs)
    if not callable(predict):
        raise TypeError(
            f"The learner returned a {type(predict).__name__}, but must return a function "
            "predict(X); for a fitted model, return model.predict."
        )
    return predict


def training_sample(X: Any, y: Any, kwargs: dict[str, Any], per_row: Sequence[str]) -> Sample:
    if not is_collection(y):
        raise TypeError(f"y must hold one target for each row, but is a {type(y).__name__}.")
    if absent := [name for name in per_row if name not in kwargs]:
        raise TypeError(f"per_row names {listing(absent)}, but the call has no such keyword.")
    sample = sample_of((X, y), kwargs, per_row)
    lengths = {"Xy"[k] if isinstance(k, int) else k: part.n for k, part in sample.parts.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"Every row needs one of each, but the lengths differ: {lengths}.")
    for name, value in sample.kwargs.items():
        if (
            is_collection(value)
            and not isinstance(value, Iterator | dict)
            and len(value) == sample.n
        ):
            raise ValueError(f"{name!r} has one value per row; add per_row={name!r} to cut it.")
    if len(missing := np.flatnonzero(missing_rows(sample.parts[1].data))):
        raise ValueError(
            f"y has missing targets, at row numbers {listing(missing.tolist())}. "
            "Drop those rows from X and y."
        )
    return sample


def targets(sample: Sample) -> Array:
    """`y` as an array; a single column counts as a vector."""
    return _unstacked(np.asarray(sample.parts[1].data))


def predictions(predict: Function, rows: Any, count: int) -> Array:
    """A copy of `predict(rows)`, checked to have one prediction for each of `count` rows."""
    values = _unstacked(np.array(predict(rows)))
    if values.ndim == 0:  # a model that predicts one value everywhere
        values = np.full(count, values)
    if len(values) != count:
        raise ValueError(
            f"predict returned {len(values)} predictions for {count} rows; return one for each"
        )
    return values


def _unstacked(values: Array) -> Array:
    return values[:, 0] if values.shape[1:] == (1,) else values


def columns_of(data: Any) -> Columns:
    """A list of the columns' names, or the shape of a row, or `None` if rows have no one shape."""
    names = data if isinstance(data, dict) else getattr(data, "columns", None)
    names = getattr(getattr(data, "dtype", None), "names", None) or names
    if names is not None:
        return list(names)
    try:
        return tuple(data.shape if hasattr(data, "shape") else np.shape(data))[1:]
    except ValueError:
        return None


def new_rows(data: Any, columns: Columns) -> Container:
    """The rows to predict, which must have the columns of the training rows."""
    rows = container(data, "X_new")
    found = columns_of(rows.data)
    if columns is not None and found != columns and rows.n:
        given, wanted = (
            f"the columns {listing(c, 12)}" if isinstance(c, list) else f"unnamed rows of shape {c}"
            for c in (found, columns)
        )
        raise ValueError(
            f"X_new has {given}, but the training data have {wanted}. "
            "Give the same columns, in the same order."
        )
    return rows
