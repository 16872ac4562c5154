"""Copies that share nothing with the caller's data, where a library's own indexing falls short."""

from array import array as PythonArray
from collections import UserDict, UserList, deque
from copy import copy, deepcopy
from importlib import import_module
from types import SimpleNamespace
from typing import Any

import numpy as np

from jackfn._base.types import Array, is_a, is_pandas, is_sparse, is_xarray
from jackfn._data.widening import widen, widen_astropy, widen_polars, widen_xarray

# Common types that need neither copying nor widening.
ATOMS = frozenset({float, int, bool, str, np.float64, np.int64, type(None)})
_MAPPINGS = dict, UserDict
_SEQUENCES = list, deque, UserList
_COLLECTIONS = *_MAPPINGS, *_SEQUENCES, set, bytearray, PythonArray


def is_nested(rows: Any) -> bool:
    """Whether any row holds a container that could be changed in place."""
    kinds = set(map(type, rows)) - ATOMS
    if not kinds:
        return False
    one_of_each_kind = dict(zip(map(type, rows), rows)).values()
    if any(map(_is_mutable, one_of_each_kind)):
        return True
    if not any(issubclass(kind, tuple) for kind in kinds):
        return False
    return is_nested([item for row in rows if isinstance(row, tuple) for item in row])


def _is_mutable(value: object) -> bool:
    return (
        isinstance(value, (np.ndarray, np.void, SimpleNamespace, *_COLLECTIONS))
        or is_pandas(value)
        or is_sparse(value)
        or is_xarray(value)
        or is_a(value, "polars", "DataFrame", "Series")
        or is_a(value, "astropy.table", "Table")
    )


def own_copy(value: Any) -> Any:
    """A deep copy of the containers in a row, with narrow floats widened.

    Other objects are not copied, since a statistic may compare them by identity.
    """
    kind = type(value)
    if kind in ATOMS:
        return value
    if kind is list or kind is tuple:
        return kind([item if type(item) in ATOMS else own_copy(item) for item in value])
    if kind is dict:
        return {key: item if type(item) in ATOMS else own_copy(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype.hasobject and value.dtype.kind in "OV":
        return _copy_of_objects(value)
    if is_pandas(value):
        return with_own_cells(widen(value).copy(), nested_columns(value))
    if is_a(value, "numpy.ma", "MaskedArray"):  # whose own `copy` would share the fill value
        return deepcopy(widen(value))
    if isinstance(value, np.ndarray | np.number) or is_sparse(value):
        return widen(value).copy()
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(own_copy, value))
    if isinstance(value, np.void):  # a row of a structured array, and a view into that array
        return own_copy(np.asarray(value).reshape(1))[0]
    # A namespace that holds containers may link to other rows, or to itself, and so is not copied.
    if kind is SimpleNamespace and not is_nested(vars(value).values()):
        return SimpleNamespace(**own_copy(vars(value)))
    if isinstance(value, _COLLECTIONS):
        value = copy(value)
        if isinstance(value, _MAPPINGS):
            for key in value:
                value[key] = own_copy(value[key])
        elif isinstance(value, _SEQUENCES):
            for place, item in enumerate(list(value)):
                value[place] = own_copy(item)
        return value
    if is_xarray(value):
        return widen_xarray(value).copy(deep=True)
    if is_a(value, "polars", "DataFrame", "Series"):
        return widen_polars(value).clone()
    if is_a(value, "astropy.table", "Table"):
        return take_from_astropy(widen_astropy(value), np.arange(len(value)), value.groups)
    return value


def _copy_of_objects(array: Array) -> Any:
    """`own_copy` of an array of objects, or of a structured array with a field of objects."""
    if not (names := array.dtype.names):
        return np.frompyfunc(own_copy, 1, 1)(array)
    array = array.copy()
    for name in names:
        array[name] = own_copy(array[name])
    return array


def nested_columns(data: Any) -> list[int]:
    """The positions of the columns whose cells hold containers. A Series is its own column 0."""
    if data.ndim == 1:
        return [0] if data.dtype == "O" and is_nested(data.to_numpy()) else []
    objects = [place for place, dtype in enumerate(data.dtypes) if dtype == "O"]
    return [place for place in objects if is_nested(data.iloc[:, place].to_numpy())]


def with_own_cells(data: Any, places: list[int]) -> Any:
    """A new Series or frame, with copies of the cells in its `nested_columns`."""
    if data.ndim == 2:
        for place in places:
            data.isetitem(place, with_own_cells(data.iloc[:, place], [0]))
    elif places:
        # The dtype is given, or pandas would infer another for some rows, and make NaN of `None`.
        cells = own_copy(data.to_numpy())
        return type(data)(cells, data.index, object, data.name).__finalize__(data)
    return data


def own_index(index: Any) -> Any:
    """A pandas index whose array is its own. pandas shares that array, which can be written to."""
    return index[:].copy(deep=True)  # a plain copy of a range would share its cached array


def with_own_labels(data: Any, has_every_row: bool) -> Any:
    """Give a new pandas object its own labels. Taking only some rows has made a new index."""
    if not is_pandas(data):
        return own_index(data) if has_every_row and is_a(data, "pandas", "Index") else data
    if has_every_row:
        data.index = own_index(data.index)
    if data.ndim == 2 and data.columns.dtype.kind in "iuf":  # such as wavelengths
        data.columns = own_index(data.columns)
    return data


def take_from_pyarrow(data: Any, rows: Array) -> Any:
    """Rows of a PyArrow table, record batch or column. These cannot be changed in place."""
    pa = import_module("pyarrow")
    try:
        return data.take(rows)
    except pa.ArrowNotImplementedError:
        pass
    # Some types, such as string_view, have no `take`. Every type can be sliced and joined.
    if hasattr(data, "schema"):
        columns = [take_from_pyarrow(column, rows) for column in data.columns]
        return type(data).from_arrays(columns, schema=data.schema)
    is_chunked = isinstance(data, pa.ChunkedArray)
    array = data.combine_chunks() if is_chunked else data
    runs = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
    taken = pa.concat_arrays([array.slice(run[0], len(run)) for run in runs])
    return pa.chunked_array([taken]) if is_chunked else taken


def take_from_astropy(data: Any, rows: Array, groups: Any) -> Any:
    """Rows of an astropy table or column, still in the `groups` that `group_by` made."""
    taken = data[rows]
    taken.meta = deepcopy(data.meta)
    for column in taken.itercols() if hasattr(taken, "itercols") else [taken]:
        if isinstance(column, np.ndarray) and column.dtype.hasobject:
            cells = np.asarray(column)
            cells[...] = own_copy(cells)
    if groups.keys is not None:
        group_of_row = np.searchsorted(groups.indices, rows, side="right") - 1
        starts = np.flatnonzero(np.diff(group_of_row, prepend=-1))
        # The only public way to set groups is `group_by`, which would sort the rows anew.
        taken._groups = type(groups)(
            taken, indices=np.append(starts, len(rows)), keys=groups.keys[group_of_row[starts]]
        )
    return taken
