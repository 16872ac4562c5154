"""The structure of a statistic's value: from nested values to a flat vector, and back.

A *layout* is a tree that describes a value: a `Leaf` for a number or an array, and a `Branch` for a
tuple, list, dict or dataclass. Each number in the value is a *component*. The value
{"a": 1.0, "b": np.array([2.0, 3.0])} is a branch with two leaves, and flattens to [1, 2, 3].

A *stack* holds one value for each unit, in the layout of a single value: every leaf gains a first
axis that runs over the units.
"""

import copyreg
import dataclasses
import math
from collections import namedtuple
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from numbers import Number
from typing import Any, TypeAlias, cast

import numpy as np

from jackfn._base.types import EPSILON, Array, Function, is_a, is_pandas, is_sparse
from jackfn._data.frame_labels import FrameLabels, is_frame
from jackfn._data.numeric import Mismatch, differing, numbers
from jackfn._data.value_labels import (
    NO_LABELS,
    UNIT_DIMENSION,
    Labels,
    PandasLabels,
    PhysicalUnit,
    SeriesName,
    XarrayLabels,
    unit_of,
)

MAX_DEPTH = 32  # deeper than any real result, and far short of Python's recursion limit


class Stacked:
    """Marks a tuple or list as one stack. Unmarked, it would pass for a sequence of single values."""


class _StackedTuple(Stacked, tuple[Any, ...]):
    """The stack of a statistic that returns a tuple."""


class _StackedList(Stacked, list[Any]):
    """The stack of a statistic that returns a list."""


@dataclass(frozen=True, eq=False)
class Leaf:
    """The layout of a number or an array. `Branch` has the same methods.

    shape: the shape of the numbers; () for a scalar
    is_complex: whether the numbers are complex
    labels: the index, coordinates or physical unit that the numbers come with
    epsilon: the precision of the type that the statistic returned
    """

    shape: tuple[int, ...]
    is_complex: bool = False
    labels: Labels = NO_LABELS
    epsilon: float = EPSILON

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def axes(self) -> tuple[Any, ...]:
        """The index and columns of a pandas object."""
        return self.labels.axes if isinstance(self.labels, PandasLabels) else ()

    def leaves(self, value: Any) -> Iterator[tuple["Leaf", Any]]:
        yield self, value

    def flatten(self, value: Any) -> Array:
        """The components of `value` as a vector. Raises `Mismatch` if `value` has another layout."""
        if isinstance(value, float) and not self.shape and self.labels is NO_LABELS:
            return np.array((value,))
        if value is None:  # how polars, for one, says that there is no value
            return np.full(self.size, np.nan)
        try:
            values = numbers(self.labels.strip(value))
        except TypeError:
            raise Mismatch(f"is a {type(value).__name__}", f"has shape {self.shape}") from None
        if values.shape != self.shape:
            raise Mismatch(f"has shape {values.shape}", f"has shape {self.shape}")
        return values.ravel()

    def build(self, flat: Array, units: Sequence[Any] | None = None) -> Any:
        """The value whose components are `flat`.

        With `units`, `flat` has a row for each unit, and the result is a stack.
        """
        if flat.dtype.kind == "c" and not self.is_complex and not (np.abs(flat.imag) > 0).any():
            flat = flat.real
        values = flat.reshape(flat.shape[:-1] + self.shape)
        return self.labels.attach(values.copy() if units is None else values, units)

    def label(self, component: int, path: str = "") -> str:
        """The name of a component. `path` is the name of this leaf within the whole value."""
        places = np.unravel_index(component, self.shape)
        return self.labels.name(list(map(int, places)), path)

    @property
    def has_frames(self) -> bool:
        """Whether the layout holds a polars or PyArrow frame, which `settled` may change."""
        return isinstance(self.labels, FrameLabels)

    def without_units(self) -> "Leaf":
        """This layout without physical units, such as metres."""
        return replace(self, labels=NO_LABELS) if isinstance(self.labels, PhysicalUnit) else self

    def for_differences(self) -> "Leaf":
        """The layout of a difference between two values, such as a bias or a standard error."""
        return replace(self, labels=self.labels.for_differences())

    def settled(self, table: Array) -> tuple["Leaf", Array]:
        """The final layout, once the `table` of all values is known, and a mask of the kept components.

        Only a frame without an index changes: a column of numbers may turn out to name the rows,
        and then no longer counts among the components. See `FrameLabels`.
        """
        kept = np.ones(self.shape, bool)
        if not isinstance(self.labels, FrameLabels):
            return self, kept.ravel()
        unchanged = ((table == table[0]) | np.isnan(table)).all(axis=0).reshape(self.shape)
        labels = self.labels.settled(unchanged.all(axis=0))
        kept[:] = [name in labels.measured for name in self.labels.measured]
        return replace(self, shape=(len(kept), len(labels.measured)), labels=labels), kept.ravel()


@dataclass(frozen=True, eq=False)
class Branch:
    """The layout of a tuple, list, dict or dataclass.

    kind: the type in which to rebuild the value
    children: the layout of each part, by position, key or field name
    """

    kind: type
    children: dict[Any, "Layout"]

    @cached_property
    def size(self) -> int:
        return sum(child.size for child in self.children.values())

    @cached_property
    def epsilon(self) -> float:
        return max((child.epsilon for child in self.children.values()), default=EPSILON)

    def leaves(self, value: Any) -> Iterator[tuple[Leaf, Any]]:
        """Each leaf of the layout, with the part of `value` in its place."""
        parts = parts_of(value)
        if parts is None:
            raise Mismatch(f"is a {type(value).__name__}", f"is a {self.kind.__name__}")
        if parts.keys() != self.children.keys():
            raise differing("keys", parts, self.children)
        for key, child in self.children.items():
            yield from child.leaves(parts[key])

    def flatten(self, value: Any) -> Array:
        return np.concatenate([[], *(leaf.flatten(part) for leaf, part in self.leaves(value))])

    def build(self, flat: Array, units: Sequence[Any] | None = None) -> Any:
        parts = {key: child.build(own, units) for key, child, own in self.split(flat)}
        if self.kind is dict:
            return parts
        if issubclass(self.kind, Mapping):  # an xarray data set, which wants every axis named
            bare = {
                key: (UNIT_DIMENSION, part)
                for key, part in parts.items()
                if type(part) is np.ndarray
            }
            return cast(Function, self.kind)(parts | bare)
        if self.kind in (list, tuple):
            stacked = _StackedList if self.kind is list else _StackedTuple
            return (self.kind if units is None else stacked)(parts.values())
        if hasattr(self.kind, "_make"):
            return self.kind._make(parts.values())
        if issubclass(self.kind, tuple):
            return _record(self.kind.__name__, tuple(parts), tuple(parts.values()))
        # Skip the dataclass's constructor: its checks are meant for estimates, and a bias or a
        # standard error need not pass them.
        built = object.__new__(self.kind)
        for name, part in parts.items():
            object.__setattr__(built, name, part)
        return built

    def label(self, component: int, path: str = "") -> str:
        for key, child in self.children.items():
            if component < child.size:
                if self.kind in (list, tuple):
                    return child.label(component, f"{path}[{key}]")
                return child.label(component, f"{path}.{key}" if path else f"{key}")
            component -= child.size
        raise IndexError(component)

    @property
    def has_frames(self) -> bool:
        return any(child.has_frames for child in self.children.values())

    def without_units(self) -> "Branch":
        return Branch(
            self.kind, {key: child.without_units() for key, child in self.children.items()}
        )

    def for_differences(self) -> "Branch":
        return Branch(
            self.kind, {key: child.for_differences() for key, child in self.children.items()}
        )

    def settled(self, table: Array) -> tuple["Branch", Array]:
        parts = {key: child.settled(own) for key, child, own in self.split(table)}
        kept = np.concatenate([np.ones(0, bool), *(own for _, own in parts.values())])
        return Branch(self.kind, {key: child for key, (child, _) in parts.items()}), kept

    def split(self, flat: Array) -> Iterator[tuple[Any, "Layout", Array]]:
        """Each child's key and layout, with the child's own slice of the last axis of `flat`."""
        start = 0
        for key, child in self.children.items():
            yield key, child, flat[..., start : start + child.size]
            start += child.size


Layout: TypeAlias = Leaf | Branch


def layout_of(value: object) -> Layout:
    layout = _describe(value, depth=0)
    if not layout.size:
        raise ValueError("The value holds no numbers; the statistic must return at least one.")
    return layout


def _describe(value: Any, depth: int) -> Layout:
    if depth > MAX_DEPTH:
        raise ValueError(
            f"The value is nested more than {MAX_DEPTH} deep, or contains itself. "
            "Return a flatter structure."
        )
    if isinstance(value, float):
        return Leaf(())
    parts = parts_of(value)
    if parts is None or (isinstance(value, list) and all(map(_is_number, value))):
        labels = labels_of(value)
        bare = labels.strip(value)
        values, dtype = numbers(bare), np.asarray(bare).dtype
        epsilon = max(float(np.finfo(dtype).eps), EPSILON) if dtype.kind in "fc" else EPSILON
        return Leaf(values.shape, values.dtype.kind == "c", labels, epsilon)
    return Branch(kind_of(value), {key: _describe(part, depth + 1) for key, part in parts.items()})


def physical_units(layout: Layout) -> list[Any]:
    """The unit of each part of the value that has one, such as metres."""
    if isinstance(layout, Branch):
        return [unit for child in layout.children.values() for unit in physical_units(child)]
    return [layout.labels.unit] if isinstance(layout.labels, PhysicalUnit) else []


def labels_of(value: Any) -> Labels:
    if is_pandas(value):
        return PandasLabels.of(value)
    if is_a(value, "xarray", "DataArray") and value.ndim:
        return XarrayLabels(value.copy())
    if is_a(value, "polars", "Series"):
        return SeriesName(value.name)
    if is_frame(value):
        return FrameLabels.of(value)
    return NO_LABELS if unit_of(value) is None else PhysicalUnit(unit_of(value))


def kind_of(value: object) -> type:
    """The type in which a nested value is rebuilt. Any ordinary mapping, say, becomes a dict."""
    if (
        dataclasses.is_dataclass(value)
        or hasattr(value, "_fields")
        or is_a(value, "xarray", "Dataset")
    ):
        return type(value)
    if isinstance(value, Mapping):
        return dict
    return list if isinstance(value, list) else tuple


def parts_of(value: Any) -> Mapping[Any, Any] | None:
    """The parts of a nested value, by position, key or field name; `None` if it is not nested."""
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        # SciPy's result tuples have attributes besides their fields. Only the fields count.
        return dict(zip(value._fields, value))
    if isinstance(value, tuple | list):
        return dict(enumerate(value))
    if isinstance(value, Mapping) and not is_sparse(value):  # a DOK matrix is a dict
        return value
    if dataclasses.is_dataclass(type(value)):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return None


def _is_number(value: object) -> bool:
    if is_a(value, "pyarrow", "Scalar"):
        return isinstance(cast(Any, value).as_py(), Number | None)
    is_scalar = isinstance(value, Number | np.bool_) or getattr(value, "shape", None) == ()
    return is_scalar and unit_of(value) is None


def square(layout: Layout, matrix: Array) -> Any:
    """A k x k matrix as users get it: a float for a scalar, a labelled frame for a Series."""
    if not isinstance(layout, Leaf):
        return matrix
    return layout.labels.attach_square(matrix if layout.shape else matrix.real.reshape(()))


def _record(name: str, fields: tuple[str, ...], values: tuple[Any, ...]) -> Any:
    """A plain named tuple in place of a SciPy result, whose constructor wants the data."""
    return record_type(name, fields)(*values)


class _RecordType(type):
    """The type of the classes that `record_type` makes, by which such a class pickles too."""


def _recipe_for_class(kind: Any) -> Any:
    return record_type, (kind.__name__, kind._fields)


copyreg.pickle(_RecordType, _recipe_for_class)


@cache
def record_type(name: str, fields: tuple[str, ...]) -> Any:
    """A named tuple class. No module holds the class, so its instances pickle through `_record`."""

    def recipe(record: Any) -> Any:
        return _record, (name, fields, tuple(record))

    return _RecordType(name, (namedtuple(name, fields),), {"__reduce__": recipe, "__slots__": ()})
