"""Learners, which are functions `fit(X, y) -> predict` or scikit-learn estimators, and their data."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, Protocol, TypeAlias

import numpy as np

from jackfn._base.errors import listing, warn
from jackfn._base.memory import require_memory
from jackfn._base.types import Array, Function, compose, is_a, is_pandas, is_sparse, is_xarray
from jackfn._data.axes import container_along
from jackfn._data.containers import Container, is_collection
from jackfn._data.named_columns import column_names, in_order_of
from jackfn._data.sample import Sample, missing_rows, sample_of
from jackfn._predict.quantities import PhysicalUnits, in_units, magnitudes, units_of


class Estimator(Protocol):
    """A scikit-learn estimator."""

    def fit(self, X: Any, y: Any) -> Any: ...
    def get_params(self) -> dict[str, Any]: ...


Learner: TypeAlias = Function | Estimator
# What new rows must share with the training rows: a list of the columns' names, or the shape of
# an unnamed row. It is `None` if the rows have no one shape.
RowFormat: TypeAlias = list[Any] | tuple[int, ...] | None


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
    _, y, *_ = args
    # Several targets are matched by name. A classifier returns arrays, and must stay recognisable.
    names = None if is_xarray(y) else column_names(y)
    if names and len(names) > 1 and not classifies(predict):
        return compose(partial(in_order_of, names), predict)
    return predict


def training_sample(
    learner: Learner, X: Any, y: Any, kwargs: dict[str, Any], per_row: Sequence[str]
) -> Sample:
    """The sample of X, y and the per-row keywords, checked for equal lengths and missing targets."""
    if not is_collection(y):
        raise TypeError(f"y must hold one target for each row, but is a {type(y).__name__}.")
    if absent := [name for name in per_row if name not in kwargs]:
        raise TypeError(f"per_row names {listing(absent)}, but the call has no such keyword.")
    # The rows of a list may each have a unit of their own.
    X = in_units(X, units_of(X), "A row of X", "the first")
    y = in_units(y, units_of(y), "A row of y", "the first")
    sample = sample_of((X, y), kwargs, per_row)
    positional: dict[int | str, str] = {0: "X", 1: "y"}
    lengths = {positional.get(key, key): part.n for key, part in sample.parts.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"Every row needs one of each, but the lengths differ: {lengths}.")
    if uncut := sample.uncut():
        name = uncut[0]
        raise ValueError(f"{name!r} has one value per row; add per_row={name!r} to cut it.")
    if is_pairwise(learner) and (shape := _shape(sample.first.data)) != (sample.n, sample.n):
        raise ValueError(
            "The learner takes a precomputed kernel or distances, so X must be square, but it has "
            f"shape {shape}. Give a row and a column for each of the {sample.n} training rows."
        )
    if len(missing := np.flatnonzero(missing_rows(_dense(sample.parts[1].data)))):
        raise ValueError(
            f"y has missing targets, at row numbers {listing(missing.tolist())}. "
            "Drop those rows from X and y."
        )
    return sample


def targets(sample: Sample) -> Array:
    """`y` as an array of plain values; a single column counts as a vector."""
    y = magnitudes(_dense(sample.parts[1].data), target_unit(sample), "y")
    # An array of text would give every label the room of the longest.
    is_text = isinstance(y, list | tuple) and all(isinstance(label, str) for label in y)
    has_long_text = is_text and max(map(len, y)) > 100
    return _unstacked(np.asarray(y, object if has_long_text else None))


def target_unit(sample: Sample) -> PhysicalUnits:
    return units_of(sample.parts[1].data)


def classifies(learner: object) -> bool:
    """Whether this is a scikit-learn classifier, or the `predict` of one."""
    owner = getattr(learner, "__self__", None)
    if owner is not None and getattr(owner, "predict", None) == learner:
        learner = owner
    kind = getattr(_tags(learner), "estimator_type", None)
    kind = kind or getattr(learner, "_estimator_type", None)  # before scikit-learn 1.6
    return kind == "classifier" or is_a(learner, "sklearn.base", "ClassifierMixin")


def is_pairwise(learner: Any) -> bool:
    """Whether a learner takes a precomputed kernel or distances, with a column for each row."""
    if (tags := _tags(learner)) is not None:
        return bool(tags.input_tags.pairwise)
    for name in "_get_tags", "_more_tags":  # before scikit-learn 1.6
        if hasattr(learner, name):
            return bool(getattr(learner, name)().get("pairwise"))
    return False


def _tags(learner: Any) -> Any:
    """The tags by which an estimator of any class describes itself, or `None` if it has none."""
    try:
        return learner.__sklearn_tags__()
    except AttributeError:  # also raised by a mixin that has no `BaseEstimator` behind it
        return None


def fit_all(learner: Learner, sample: Sample) -> Function:
    """The `predict` of a fit to all the rows."""
    args, kwargs = sample.whole()
    model: Function = fitter(learner)(*args, **kwargs)
    return model


def fit_on(learner: Learner, sample: Sample, rows: Array) -> Function:
    """The `predict` of a fit to some of the rows."""
    (X, *args), kwargs = sample.take(rows)
    if not is_pairwise(learner):
        model: Function = fitter(learner)(X, *args, **kwargs)
        return model
    # A kernel has a column for each training row, so the columns are cut too, also when predicting.
    predict = fitter(learner)(_columns(rows, X), *args, **kwargs)
    return compose(predict, partial(_columns, rows))


def _columns(places: Array, X: Any) -> Any:
    return (X.tocsr() if is_sparse(X) else np.asarray(X))[:, places]


def predictions(predict: Function, rows: Any, count: int, unit: PhysicalUnits) -> Array:
    """A copy of `predict(rows)` as plain numbers in `unit`, checked to have `count` rows."""
    index = rows.index if is_pandas(rows) else None  # read first: `predict` may sort in place
    predicted = predict(rows)
    if is_pandas(predicted) and _is_shuffled(predicted.index, index):
        warn(
            "predict returned the labels of its rows in another order, but jackfn pairs "
            "predictions with rows by position. End it with .loc[X.index]; if those labels do not "
            "name the rows, end it with .to_numpy()."
        )
    values = _unstacked(np.array(magnitudes(_dense(predicted), unit, "The prediction")))
    if values.ndim == 0:  # a model that predicts one value everywhere
        values = np.full(count, values)
    if len(values) != count:
        raise ValueError(
            f"predict returned {len(values)} predictions for {count} rows; return one for each"
        )
    return values


def _is_shuffled(found: Any, of_rows: Any) -> bool:
    """Whether the index of some predictions is that of their rows, in another order.

    New numbers 0, 1, 2 and so on say nothing, and two labels may be swapped by chance.
    """
    if of_rows is None or found.equals(of_rows) or not 2 < len(found) == len(of_rows):
        return False
    return set(found) == set(of_rows) and list(found) != list(range(len(found)))


def _dense(values: Any) -> Any:
    """Sparse targets or predictions as an array; any others unchanged."""
    if not is_sparse(values):
        return values
    size = math.prod(values.shape) * values.dtype.itemsize
    require_memory(size, "A dense copy of the targets", "Take fewer of their columns at a time.")
    return values.toarray()


def _unstacked(values: Array) -> Array:
    """A single column as a vector; any other array unchanged."""
    return values[:, 0] if values.shape[1:] == (1,) else values


def row_format_of(data: Any) -> RowFormat:
    if is_a(data, "xarray", "DataArray"):  # the names of its further dimensions, and their labels
        return [name for dim in data.dims[1:] for name in (dim, *data.get_index(dim))]
    if (names := column_names(data)) is not None:
        return list(names)
    shape = _shape(data)
    return None if shape is None else shape[1:]


def _shape(data: Any) -> tuple[int, ...] | None:
    """The shape of the data, or `None` if ragged. `np.shape` would pad all texts to the longest."""
    if not isinstance(data, list | tuple):
        return tuple(getattr(data, "shape", ()))
    if not data:
        return (0,)
    inner, *others = set(map(_shape, data))
    if others or inner is None:
        return None
    return (len(data), *inner)


def new_rows(data: Any, expected: RowFormat, units: PhysicalUnits) -> Container:
    """The rows to predict, which must have the columns of the training rows, in their `units`."""
    rows = container_along(0, data, "X_new")
    found = row_format_of(rows.data)
    if expected is not None and found != expected and rows.n:
        given, wanted = _describe(found), _describe(expected)
        remedy = "Give the same columns, in the same order."
        if isinstance(expected, list) and not isinstance(found, list):
            remedy = (
                "Pass a DataFrame with those columns, or whichever kind of table X was. "
                "For a list of rows, use pd.DataFrame(rows, columns=X.columns); "
                "for one row of a frame, use X.iloc[[i]], with two pairs of brackets."
            )
        raise ValueError(f"X_new has {given}, but the training data have {wanted}. {remedy}")
    converted = in_units(rows.data, units, "X_new", "the training X") if rows.n else rows.data
    return rows if converted is rows.data else container_along(0, converted, "X_new")


def _describe(row_format: RowFormat) -> str:
    if isinstance(row_format, list):
        return f"the columns {listing(row_format, 12)}"
    return f"unnamed rows of shape {row_format}"
