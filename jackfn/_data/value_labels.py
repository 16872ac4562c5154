"""The labels of a value: taken off each replicate, and put back on the results.

Labels are whatever an array has besides its numbers: a pandas index, xarray coordinates, or a
physical unit. The argument `units` always means the jackknife's units, never physical ones.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jackfn._base.types import Array, is_a, is_pandas
from jackfn._data.frame_keys import (
    PANDAS_KEYS,
    REPEATED_INDEX_KEYS,
    XARRAY_KEYS,
    Lists,
    require_rows_in_place,
    warn_of_moved_rows,
)
from jackfn._data.numeric import Mismatch, differing, numbers

# In the `attrs` of a stack of frames: how many rows each unit's frame has.
ROWS_PER_UNIT = "jackfn rows per unit"
# In a stack of xarray values: the dimension that runs over the units.
UNIT_DIMENSION = "unit"


class Labels:
    """The labels of a value. A plain array has none; each subclass stores the labels of the estimate."""

    def strip(self, value: Any) -> Any:
        """The numbers of `value`, in the estimate's order and physical unit.

        Raises `Mismatch` if the labels of `value` cannot be matched with the estimate's.
        """
        if (unit := unit_of(value)) is not None and str(unit):
            raise Mismatch(f"is in {unit}", "has no unit")
        return value

    def attach(self, values: Array, units: Sequence[Any] | None) -> Any:
        """`values` with the labels put back. With `units`, the first axis runs over those units."""
        return values if values.ndim else values.item()

    def attach_square(self, matrix: Array) -> Any:
        """A covariance matrix of the components, labelled as far as the value's type allows."""
        return matrix if matrix.ndim else matrix.item()

    def for_differences(self) -> "Labels":
        """The labels of a difference between two values, such as a bias or a standard error."""
        return self

    def name(self, places: Sequence[int], path: str) -> str:
        """The name of the component at the position `places`, in the array whose name is `path`."""
        return f"{path}[{', '.join(map(str, places))}]" if places else path or "value"


NO_LABELS = Labels()


def unit_of(value: Any) -> Any:
    """The unit of an astropy, pint or unyt quantity, or else `None`."""
    kind = type(value)
    if not hasattr(kind, "to") or not hasattr(kind, "__array__"):
        return None
    return getattr(value, "unit" if hasattr(kind, "unit") else "units", None)


def joined_name(names: Sequence[Any], path: str) -> str:
    """A component's name from its label on each axis: "a, x", or with a `path` "fit[a, x]"."""
    inside = ", ".join(map(str, names))
    return f"{path}[{inside}]" if path else inside


def _order(found: Any, wanted: Any) -> Array:
    """The position in the pandas index `found` of each label of `wanted`. Raises `Mismatch`."""
    places = found.get_indexer(wanted) if found.is_unique else [-1]
    if not np.array_equal(np.sort(places), np.arange(len(found))):
        raise differing("labels", found, wanted)
    return np.asarray(places)


@dataclass(frozen=True, eq=False)
class PhysicalUnit(Labels):
    unit: Any

    def strip(self, value: Any) -> Any:
        if value is np.ma.masked:
            return np.nan
        own = unit_of(value)
        if own is not None and isinstance(value, np.ma.MaskedArray):
            value = numbers(value) * own  # the `to` of a masked column would drop the mask
        try:
            converted = (value if own is not None else value * self.unit**0).to(self.unit)
        except Exception:
            found = "has no unit" if own is None else f"is in {own}"
            raise Mismatch(found, f"is in {self.unit}") from None
        return getattr(converted, "magnitude", converted)

    def attach(self, values: Array, units: Sequence[Any] | None) -> Any:
        return values[()] * self.unit

    def attach_square(self, matrix: Array) -> Any:
        return matrix[()] * self.for_differences().unit ** 2

    def for_differences(self) -> "PhysicalUnit":
        """A logarithmic unit loses its zero point: two values in mag(AB) differ by so many mag."""
        return PhysicalUnit(getattr(self.unit, "function_unit", self.unit))

    def name(self, places: Sequence[int], path: str) -> str:
        name = super().name(places, path)
        return f"{name} ({self.unit})" if str(self.unit) else name


@dataclass(frozen=True, eq=False)
class PandasLabels(Labels):
    """The labels of a Series or DataFrame.

    axes: the index and, for a frame, the columns
    title: the name of a Series
    keys: the values of the columns that may name the rows, in a frame whose index only counts the
        rows. A replicate that has those values in another order is a `Mismatch`.
    doubtful_keys: like `keys`, but another order only draws a warning, since these columns are less
        likely to name the rows. That is so if the index holds old row numbers that `sort_values` has
        left behind, if its labels repeat, or if the columns have no names.
    """

    axes: tuple[Any, ...]
    title: Hashable = None
    keys: Lists | None = None
    doubtful_keys: Lists | None = None

    @classmethod
    def of(cls, value: Any) -> "PandasLabels":
        name = value.name if value.ndim == 1 else None
        axes, keys = tuple(axis.copy() for axis in value.axes), _keys_of(value)
        if keys and is_a(value.index, "pandas", "RangeIndex") and value.columns.dtype.kind != "i":
            return cls(axes, name, keys)
        return cls(axes, name, doubtful_keys=keys)

    def strip(self, value: Any) -> Any:
        if not is_pandas(value) or value.ndim != len(self.axes):
            shape = tuple(map(len, self.axes))
            raise Mismatch(f"is a {type(value).__name__}", f"has labels and shape {shape}")
        for axis, (found, wanted) in enumerate(zip(value.axes, self.axes)):
            if not found.equals(wanted):
                value = value.take(_order(found, wanted), axis=axis)
        if self.keys:
            require_rows_in_place(_lists_of(value), self.keys, PANDAS_KEYS)
        if keys := self.doubtful_keys:
            remedy = PANDAS_KEYS if value.index.is_unique else REPEATED_INDEX_KEYS
            warn_of_moved_rows(_lists_of(value), keys, remedy)
        return value

    def attach(self, values: Array, units: Sequence[Any] | None) -> Any:
        import pandas as pd

        axes = [axis.copy() for axis in self.axes]
        if units is not None:
            axes.insert(0, pd.Index(list(units)))
        if len(axes) == 1:
            return pd.Series(values, axes[0], name=self.title)
        if len(axes) == 3:
            axes[:2] = [pd.MultiIndex.from_product([axis.to_flat_index() for axis in axes[:2]])]
        frame = pd.DataFrame(values.reshape(-1, values.shape[-1]), *axes, copy=True)
        if values.ndim == 3:
            frame.attrs[ROWS_PER_UNIT] = values.shape[1]
        return frame

    def attach_square(self, matrix: Array) -> Any:
        return PandasLabels(self.axes * 2).attach(matrix, None) if len(self.axes) == 1 else matrix

    def name(self, places: Sequence[int], path: str) -> str:
        return joined_name([axis[place] for axis, place in zip(self.axes, places)], path)


def _keys_of(value: Any) -> Lists:
    """The columns that may name the rows of a pandas object, as after `reset_index`."""
    if value.ndim == 1 or not value.columns.is_unique:
        return {}
    may_count = value.index.dtype.kind == "i" and value.index.name is None
    return _lists_of(value) if may_count or not value.index.is_unique else {}


def _lists_of(frame: Any) -> Lists:
    """The items of each column. Labels that repeat are listed too, as one of the keys."""
    lists = dict(zip(frame.columns, frame.to_numpy(object).T.tolist()))
    return lists if frame.index.is_unique else lists | {"the index": frame.index.tolist()}


@dataclass(frozen=True, eq=False)
class XarrayLabels(Labels):
    """The labels of a DataArray. `like` is a copy of the estimate."""

    like: Any

    def strip(self, value: Any) -> Any:
        dims = self.like.dims
        if not is_a(value, "xarray", "DataArray") or set(value.dims) != set(dims):
            raise differing("dimensions", getattr(value, "dims", ()), dims)
        for dim in dims:
            found, wanted = value.get_index(dim), self.like.get_index(dim)
            if not found.equals(wanted):
                value = value.isel({dim: _order(found, wanted)})
            if keys := _coordinates_along(self.like, dim):
                warn_of_moved_rows(_coordinates_along(value, dim), keys, XARRAY_KEYS)
        return value.transpose(*dims).to_numpy()

    def attach(self, values: Array, units: Sequence[Any] | None) -> Any:
        import pandas as pd

        like = self.like
        if units is not None:
            names = pd.Index(list(units), tupleize_cols=False)
            like = like.expand_dims({self._unused(UNIT_DIMENSION): len(names)})
            like = like.assign_coords({like.dims[0]: names})
        return like.copy(data=values)

    def attach_square(self, matrix: Array) -> Any:
        if self.like.ndim > 1:
            return matrix
        [dim] = self.like.dims
        labels = self.like.get_index(dim).to_numpy()
        return type(self.like)(matrix, [(dim, labels), (self._unused(dim), labels)])

    def _unused(self, dim: str) -> str:
        """`dim`, with underscores added until no dimension or coordinate has that name."""
        return self._unused(f"{dim}_") if dim in (*self.like.dims, *self.like.coords) else dim

    def name(self, places: Sequence[int], path: str) -> str:
        return joined_name(
            [self.like.get_index(dim)[place] for dim, place in zip(self.like.dims, places)], path
        )


def _coordinates_along(array: Any, dim: Hashable) -> Lists:
    """The coordinates that may name the places of a dimension without an index of its own.

    The sum of the values at each place is listed too, under the name "", since a coordinate may only
    rank them.
    """
    if dim in array.coords:
        return {}
    found = {name: own.values.tolist() for name, own in array.coords.items() if own.dims == (dim,)}
    if not found:
        return {}
    return found | {"": array.sum([own for own in array.dims if own != dim]).values.tolist()}


@dataclass(frozen=True, eq=False)
class SeriesName(Labels):
    """The only label of a polars Series."""

    title: str

    def attach(self, values: Array, units: Sequence[Any] | None) -> Any:
        import polars as pl

        return pl.Series(self.title, values) if units is None else values
