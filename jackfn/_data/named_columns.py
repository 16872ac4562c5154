"""Reading, replacing and dropping the columns of any kind of table."""

from collections.abc import Hashable, Sequence
from importlib import import_module
from typing import Any

import numpy as np

from jackfn._base.types import Array, is_a


def is_arrow_like(data: object) -> bool:
    """Whether `data` is a polars or PyArrow table or column, which jackfn handles through narwhals."""
    return is_a(data, "polars", "DataFrame", "Series") or is_a(
        data, "pyarrow", "Table", "RecordBatch", "ChunkedArray"
    )


def wrapped(data: Any) -> Any:
    """A polars or PyArrow object as a narwhals frame or series."""
    import narwhals as nw

    if is_a(data, "pyarrow", "RecordBatch"):
        data = import_module("pyarrow").table(data)
    return nw.from_native(data, eager_only=True, allow_series=True)


def column_names(data: Any) -> Sequence[Any] | None:
    """The names of a table's columns, or `None` if `data` is no table.

    The columns of an xarray object are its variables and coordinates.
    """
    if is_a(data, "xarray", "Dataset", "DataArray"):
        return [*getattr(data, "data_vars", ()), *data.coords]
    if isinstance(data, np.ndarray):
        return list(data.dtype.names) if data.dtype.names else None
    if is_a(data, "pyarrow", "Table", "RecordBatch"):
        return list(data.column_names)
    if (
        is_a(data, "pandas", "DataFrame")
        or is_a(data, "polars", "DataFrame")
        or is_a(data, "astropy.table", "Table")
    ):
        return list(data.columns)
    return list(data) if isinstance(data, dict) else None


def in_order_of(names: Sequence[Any], data: Any) -> Any:
    """A table with its columns, or a Series with its items, in the order of `names`.

    Data that do not have just those names are returned as they are. So are data whose names are only
    the default numbers 0, 1, 2 and so on.
    """
    own = list(data.index) if is_a(data, "pandas", "Series") else column_names(data)
    if own is None or own in (list(names), list(range(len(own)))):
        return data
    if not len(own) == len(names) == len({*own} & {*names}):
        return data
    if isinstance(data, dict):
        return {name: data[name] for name in names}
    return data.select(names) if is_arrow_like(data) else data[list(names)]


def as_vector(values: Any) -> Any:
    """A column in a form that NumPy and Python can read."""
    if is_a(values, "pyarrow", "Array", "ChunkedArray"):
        return np.asarray(values) if not values.null_count else values.to_pylist()
    return values.to_numpy() if is_a(values, "xarray", "DataArray", "Variable") else values


def like(column: Any, values: Array) -> Any:
    """`values` in the same kind of container as `column`, with that column's labels or unit."""
    if is_a(column, "pandas", "Series"):
        return type(column)(values, column.index, name=column.name, copy=False)
    if is_a(column, "xarray", "DataArray", "Variable"):
        return column.copy(data=values)
    if is_a(column, "pyarrow", "Array"):
        return import_module("pyarrow").array(values)
    if is_arrow_like(column):
        import narwhals as nw

        old = wrapped(column)
        return nw.new_series(old.name, values, backend=old.implementation).to_native()
    if isinstance(column, list | tuple):
        return type(column)(values.tolist())
    return values * column.unit if is_a(column, "astropy.units", "Quantity") else values


def with_column(data: Any, name: Any, values: Array) -> Any:
    """`data` with the floats `values` in the column `name`. `data` may be changed, so pass a copy."""
    if is_a(data, "pyarrow", "Table", "RecordBatch"):
        column = import_module("pyarrow").array(values)
        return data.set_column(data.column_names.index(name), name, column)
    if is_arrow_like(data):
        return wrapped(data).with_columns(wrapped(like(data[name], values)).alias(name)).to_native()
    if not isinstance(data, np.ndarray):
        data[name] = like(data[name], values)
    elif data.dtype.names:
        fields = [
            (field, float if field == name else data.dtype[field]) for field in data.dtype.names
        ]
        data = data.astype(fields)
        data[name] = values
    else:
        data = data.astype(np.result_type(data, float), copy=False)
        data[:, name] = values
    return data


def without_columns(data: Any, names: Sequence[Hashable]) -> Any:
    """A table without the named columns.

    A matrix is returned whole, since dropping a column would renumber the others.
    """
    if (own := column_names(data)) is None:
        return data
    kept = [name for name in own if name not in names]
    if isinstance(data, dict):
        return {name: data[name] for name in kept}
    if is_a(data, "xarray", "Dataset", "DataArray"):
        return data.drop_vars(names)
    if is_a(data, "pyarrow", "Table", "RecordBatch"):
        return data.select(kept)
    if isinstance(data, np.ndarray):
        return data[kept].astype([(name, data.dtype[name]) for name in kept])
    return data[kept]
