"""A scheme's arguments that have one value per row: labels, sizes and weights.

Labels are turned into *codes* 0, 1, 2 and so on: ["b", "a", "b"] becomes [1, 0, 1].
Throughout, `what` names the argument in errors, as in "by_group's labels".
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import copy
from typing import Any

import numpy as np

from jackfn._base.errors import listing, warn
from jackfn._base.types import Array, Places, is_a, is_pandas, read_only
from jackfn._data.containers import is_collection
from jackfn._data.named_columns import as_vector, column_names
from jackfn._data.row_labels import same_labels
from jackfn._data.sample import Sample, missing_rows

_MOST_COLUMN_NAMES = 8  # a longer list is unlikely to be meant as names of columns


def freeze(values: Any) -> Any:
    """A copy of a scheme's argument, so that the caller's later changes do not alter the scheme."""
    if isinstance(values, Iterator | list | range):
        return tuple(values)
    if isinstance(values, np.ndarray):
        return read_only(values.copy())
    # `copy` alone would share the values of a DataArray or a pandas array.
    return values.copy() if hasattr(type(values), "copy") else copy(values)


def per_row_values(values: Any, sample: Sample, what: str) -> Any:
    """One value for each row of the sample, checked for length, order and missing values.

    `values` holds the values, or names a column or an index level of the first argument.
    """
    if isinstance(values, str) and values not in sample.column_names():
        row_names: Any = sample.index()
        if values in getattr(row_names, "names", ()):
            values = row_names.get_level_values(values)
    if not is_collection(values):
        values = sample.column(values, what, "or pass an array with one value per row")
    own_index, values = _index_of(values), as_vector(values)
    ndim = len(values.shape) if hasattr(values, "shape") else 1
    if isinstance(values, set | frozenset | dict) or ndim != 1:
        message = f"{what} must be one-dimensional, with one value per row in row order."
        is_table = ndim == 2 and not is_a(values, "xarray", "DataArray")
        columns = column_names(values) if is_table else None
        if columns is not None and 1 < len(columns) <= _MOST_COLUMN_NAMES:
            message += f" {_advice_on_columns(list(columns), sample, what)}"
        raise ValueError(message)
    if len(values) != sample.n:
        if len(values) <= _MOST_COLUMN_NAMES and all(
            isinstance(value, str) and value in sample.column_names() for value in values
        ):
            advice = _advice_on_columns(list(values), sample, what)
            raise ValueError(f"{what} is a list of column names. {advice}")
        raise ValueError(
            f"{what} has {len(values)} values, but the data have {sample.n} rows; "
            "give one value per row."
        )
    if own_index is not None and _is_reordered(own_index, sample.index()):
        message = (
            f"{what} has the data's index in another order, and jackfn pairs by position. Name the "
            "column instead, or put the values in the order of the rows: for a unique index, with "
            "labels.loc[data.index] in pandas, or labels.reindex_like(data) in xarray."
        )
        if is_pandas(values) and own_index.is_unique:
            raise ValueError(message)
        warn(message)
    if len(missing := np.flatnonzero(missing_rows(values))):
        raise ValueError(
            f"{what} has missing values, at row numbers {listing(missing.tolist())}. "
            "Fill them in, or drop those rows from the data."
        )
    return values


def _index_of(values: Any) -> Any:
    """The pandas index of a Series or of an xarray vector; `None` if there is none."""
    if is_a(values, "xarray", "DataArray") and values.ndim == 1:
        return values.indexes.get(values.dims[0])
    return values.index if is_pandas(values) else None


def _is_reordered(index: Any, of_rows: Any) -> bool:
    """Whether `index` has the same labels as the rows, in another order."""
    if getattr(of_rows, "nlevels", 0) != index.nlevels or of_rows.equals(index):
        return False
    return same_labels(of_rows, index)


def _advice_on_columns(names: list[Any], sample: Sample, what: str) -> str:
    """The remedy when several columns were given in place of one."""
    combined = "For their combinations, make one column of them."
    if not what.startswith("by_group"):
        return combined
    if all(name in sample.column_names() for name in names):
        ways = [repr(name) for name in names]
    else:  # a name alone would be looked up in the first argument, which lacks it
        ways = [f"labels[{name!r}]" for name in names]
    return f"For multi-way clusters use by_group({', '.join(ways)}). {combined}"


def per_row_floats(values: Any, sample: Sample, what: str) -> Array:
    values = per_row_values(values, sample, what)
    try:
        return np.asarray(values, float)
    except (TypeError, ValueError):
        raise TypeError(f"{what} must be numbers; convert them first.") from None


def unit_name(labels: Any, otherwise: str) -> str:
    """What summaries call one unit: the name of the labels' column, or else `otherwise`."""
    name = getattr(labels, "name", None) if is_collection(labels) else labels
    return name if isinstance(name, str) and name else otherwise


def factorize(labels: Any, sample: Sample, what: str) -> tuple[Array, Sequence[Any]]:
    """Each row's code, and the label of each code. The labels are sorted if they can be compared."""
    values = per_row_values(labels, sample, what)
    if is_pandas(values) or is_a(values, "pandas", "Index", "Categorical"):
        import pandas as pd

        codes, names = pd.factorize(values, sort=True)
        return codes, list(names)
    if isinstance(values, np.ndarray) and values.dtype != object:
        names, codes = np.unique(np.asarray(values), return_inverse=True)
        return codes, list(names)
    names = list(dict.fromkeys(values))
    with suppress(TypeError):
        names = sorted(names)
    places = {name: place for place, name in enumerate(names)}
    return np.array([places[value] for value in values], np.intp), names


def others(codes: Array, dropped: Places) -> Array:
    """The positions in `codes` that hold none of the `dropped` codes."""
    return np.flatnonzero(codes != dropped if np.ndim(dropped) == 0 else ~np.isin(codes, dropped))


def members(codes: Array) -> list[Array]:
    """The positions of each code in turn: [1, 0, 1] gives [[1], [0, 2]]."""
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def section_of(edges: Array, units: Places) -> int:
    """The k for which edges[k] <= unit < edges[k + 1]. All of `units` must share that k."""
    return int(np.searchsorted(edges, np.ravel(units)[0], side="right")) - 1
