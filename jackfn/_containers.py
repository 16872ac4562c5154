"""Rows of any container. Whatever is handed out is a copy, so a statistic may do as it likes."""

from collections.abc import Iterator, Mapping, Sequence, ValuesView
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from jackfn._types import Array, is_a, is_pandas, is_sparse

_MUTABLE = (np.ndarray, list, dict, set, bytearray)


@dataclass(frozen=True, eq=False)
class Container:
    """A collection with `n` rows that NumPy's or polars' `data[rows]` can cut."""

    data: Any
    n: int

    def take(self, rows: Array) -> Any:
        return self.data[rows]

    def whole(self) -> Any:
        return self.take(np.arange(self.n))

    def without(self, rows: int | Array) -> Any:
        kept = np.ones(self.n, bool)
        kept[rows] = False
        return self.take(kept.nonzero()[0])

    def index(self) -> Sequence[Any]:
        """The rows' names."""
        return range(self.n)


class _Array(Container):
    def take(self, rows: Array) -> Any:
        return self.data.take(rows, axis=0)

    def whole(self) -> Any:
        return self.data.copy(order="K")

    def without(self, rows: int | Array) -> Any:
        if isinstance(rows, int):
            return np.concatenate((self.data[:rows], self.data[rows + 1 :]))
        return super().without(rows)


class _Pandas(Container):
    def take(self, rows: Array) -> Any:
        return self.data.take(rows)

    def whole(self) -> Any:
        return self.data.copy()

    def index(self) -> Sequence[Any]:
        return getattr(self.data, "index", range(self.n))


class _Sequence(Container):
    def take(self, rows: Array) -> Any:
        return _like(self.data, [self.data[row] for row in rows.tolist()])

    def without(self, rows: int | Array) -> Any:
        if isinstance(rows, int):
            return self.data[:rows] + self.data[rows + 1 :]
        return super().without(rows)


class _MutableRows(Container):
    """A sequence or object array whose rows could themselves be changed in place."""

    def take(self, rows: Array) -> Any:
        if isinstance(self.data, np.ndarray):
            return deepcopy(self.data[rows])
        return _like(self.data, [_copy(self.data[row]) for row in rows.tolist()])


@dataclass(frozen=True, eq=False)
class Vectors(Container):
    """A sequence of like arrays, held as one matrix so that a replicate costs one copy."""

    kind: type

    def take(self, rows: Array) -> Any:
        return self.kind(self.data[rows])


@dataclass(frozen=True, eq=False)
class Columns(Container):
    """A dict of columns."""

    columns: dict[Any, Container]

    def take(self, rows: Array) -> Any:
        return {name: column.take(rows) for name, column in self.columns.items()}

    def index(self) -> Sequence[Any]:
        return next(iter(self.columns.values())).index()


def is_collection(value: object) -> bool:
    """Whether an argument has rows. Scalars, text, `None` and callables do not."""
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    if isinstance(value, str | bytes | np.generic | np.dtype) or callable(value):
        return False
    return isinstance(value, Iterator) or hasattr(value, "__len__")


def container(data: Any, what: str) -> Container:
    """The rows of `data`, with narrow floats widened. `what` names it in errors."""
    if isinstance(data, np.ndarray) and data.ndim:
        data = _widen(np.asarray(data) if isinstance(data, np.memmap) else data)
        if data.dtype == object and _any_mutable(data.ravel()):
            return _MutableRows(data, len(data))
        return (_Array if type(data) is np.ndarray else Container)(data, len(data))
    if is_pandas(data) or is_a(data, "pandas", "Index") or _is_extension_array(data):
        return _Pandas(_widen_pandas(data), len(data))
    if is_a(data, "polars", "Series", "DataFrame"):
        return Container(_widen_polars(data), len(data))
    if is_sparse(data):
        return _Sparse(_widen(data.tocsr()), data.shape[0], data.format)
    if isinstance(data, Mapping) and data:
        return _columns(data, what)
    if isinstance(data, Sequence | Iterator | ValuesView) and is_collection(data):
        return _sequence(tuple(data) if isinstance(data, tuple) else list(data))
    raise TypeError(
        f"{what} is a {type(data).__name__}, which has no rows that jackfn can leave out. Pass data "
        "as an array, list, data frame or dict of columns, and pass a constant by keyword."
    )


@dataclass(frozen=True, eq=False)
class _Sparse(Container):
    format: str

    def take(self, rows: Array) -> Any:
        return self.data[rows].asformat(self.format)


def _columns(data: Mapping[Any, Any], what: str) -> Columns:
    columns = {name: container(data[name], f"Column {name!r} of {what.lower()}") for name in data}
    lengths = {name: column.n for name, column in columns.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"{what} has columns of unequal lengths, {lengths}; make them equal.")
    return Columns({name: c.data for name, c in columns.items()}, max(lengths.values()), columns)


def _sequence(rows: list[Any] | tuple[Any, ...]) -> Container:
    kinds = set(map(type, rows))
    alike = kinds == {np.ndarray} and len({(row.shape, row.dtype) for row in rows}) == 1
    if alike and rows[0].ndim and rows[0].dtype != object:
        return Vectors(_widen(np.array(rows)), len(rows), type(rows))
    if not kinds <= {float, int, bool, str}:
        rows = _like(rows, [_widen_row(row) for row in rows])
        if _any_mutable(rows):
            return _MutableRows(rows, len(rows))
    return _Sequence(rows, len(rows))


def _like(sequence: Any, items: list[Any]) -> Any:
    return tuple(items) if isinstance(sequence, tuple) else items


def _any_mutable(rows: Any) -> bool:
    kinds = set(map(type, rows))
    if tuple in kinds and any(_any_mutable(row) for row in rows if type(row) is tuple):
        return True
    return any(issubclass(kind, _MUTABLE) for kind in kinds)


def _copy(row: Any) -> Any:
    """Copy the built-in containers in a row. Other objects keep their identity."""
    if type(row) in (list, tuple):
        return type(row)([item if type(item) is float else _copy(item) for item in row])
    if type(row) is dict:
        return {key: _copy(item) for key, item in row.items()}
    return row.copy() if isinstance(row, _MUTABLE) else row


def _is_extension_array(data: object) -> bool:
    return is_a(data, "pandas.api.extensions", "ExtensionArray")


# Differences between replicates vanish in 24 bits, so narrow floats are widened on the way in.


def _wide(dtype: Any) -> Any:
    if not isinstance(dtype, np.dtype):
        return {"Float32": "Float64", "float[pyarrow]": "double[pyarrow]"}.get(str(dtype), dtype)
    if dtype.names:
        fields = [(name, _wide(dtype[name].base), dtype[name].shape) for name in dtype.names]
        narrow = any(wide != dtype[name].base for name, wide, _ in fields)
        return np.dtype(fields) if narrow else dtype
    return np.promote_types(dtype, float) if dtype.kind in "fc" else dtype


def _widen(data: Any) -> Any:
    wide = _wide(data.dtype)
    return data if wide == data.dtype else data.astype(wide)


def _widen_row(row: Any) -> Any:
    if type(row) in (list, tuple):
        return type(row)([_widen_row(item) for item in row])
    if type(row) is dict:
        return {key: _widen_row(item) for key, item in row.items()}
    return _widen(row) if isinstance(row, np.ndarray | np.generic) else row


def _widen_pandas(data: Any) -> Any:
    if data.ndim == 1:
        return _widen(data)
    narrow = [place for place, dtype in enumerate(data.dtypes) if _wide(dtype) != dtype]
    if narrow:
        data = data.copy(deep=False)
    for place in narrow:
        data.isetitem(place, _widen(data.iloc[:, place]))
    return data


def _widen_polars(data: Any) -> Any:
    if is_a(data, "polars", "DataFrame"):
        return data.with_columns([_widen_polars(column) for column in data])
    return data.cast(float) if data.dtype.is_float() else data
