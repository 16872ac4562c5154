"""The structure of a statistic's value: from nested values to a flat vector, and back."""

import dataclasses
import math
from collections import namedtuple
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from numbers import Number
from typing import Any, TypeAlias

import numpy as np

from jackfn._base.errors import listing
from jackfn._base.types import EPSILON, Array, is_na, is_pandas, is_sparse

MAX_DEPTH = 32
ROWS_PER_UNIT = "jackfn rows per unit"


class Stacked:
    """Marks a tuple or list whose items are stacks, which would pass for a sequence of values."""


class _StackedTuple(Stacked, tuple[Any, ...]):
    pass


class _StackedList(Stacked, list[Any]):
    pass


class Mismatch(ValueError):
    """A value has another structure than the layout describes."""


@dataclass(frozen=True, eq=False)
class Leaf:
    """A number or an array. `axes` and `name` are the labels of a pandas object.

    `epsilon` is the precision of the type that the statistic returned.
    """

    shape: tuple[int, ...]
    is_complex: bool = False
    axes: tuple[Any, ...] = ()
    name: Hashable = None
    epsilon: float = EPSILON

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def leaves(self, value: Any) -> Iterator[tuple["Leaf", Any]]:
        yield self, value

    def flatten(self, value: Any) -> Array:
        if not self.shape and isinstance(value, float):
            return np.array((value,))
        if value is None:  # how polars, for one, says that there is no value
            return np.full(self.size, np.nan)
        if self.axes:
            value = self.align(value)
        try:
            values = numbers(value)
        except TypeError:
            raise Mismatch(f"is a {type(value).__name__}", f"has shape {self.shape}") from None
        if values.shape != self.shape:
            raise Mismatch(f"has shape {values.shape}", f"has shape {self.shape}")
        return values.ravel()

    def align(self, value: Any) -> Any:
        if not is_pandas(value) or value.ndim != len(self.axes):
            raise Mismatch(f"is a {type(value).__name__}", f"has labels and shape {self.shape}")
        for axis, (found, wanted) in enumerate(zip(value.axes, self.axes)):
            if not found.equals(wanted):
                places = found.get_indexer(wanted) if found.is_unique else [-1]
                if len(found) != len(wanted) or not np.array_equal(
                    np.sort(places), np.arange(len(found))
                ):
                    raise Mismatch(_has("labels", found, wanted), _has("labels", wanted, found))
                value = value.take(places, axis=axis)
        return value

    def build(self, flat: Array, units: Sequence[Any] | None = None) -> Any:
        """The value with these components, or with `units` the stack of one value per row."""
        if flat.dtype.kind == "c" and not self.is_complex and not (np.abs(flat.imag) > 0).any():
            flat = flat.real
        if units is None and not self.shape:
            return flat.item()
        values = flat.reshape(flat.shape[:-1] + self.shape)
        if units is None:
            values = values.copy()
        return self._label(values, units) if self.axes else values

    def _label(self, values: Array, units: Sequence[Any] | None) -> Any:
        import pandas as pd

        axes = [axis.copy() for axis in self.axes]
        if units is not None:
            axes.insert(0, pd.Index(list(units)))
        if len(axes) == 1:
            return pd.Series(values, axes[0], name=self.name)
        if len(axes) == 3:
            axes[:2] = [pd.MultiIndex.from_product([axis.to_flat_index() for axis in axes[:2]])]
        frame = pd.DataFrame(values.reshape(-1, values.shape[-1]), *axes, copy=True)
        if values.ndim == 3:
            frame.attrs[ROWS_PER_UNIT] = self.shape[0]
        return frame

    def label(self, component: int, path: str = "") -> str:
        places = np.unravel_index(component, self.shape) if self.shape else ()
        names = [axis[place] for axis, place in zip(self.axes, places)] if self.axes else places
        inside = ", ".join(map(str, names))
        if not self.shape:
            return path or "value"
        return inside if self.axes and not path else f"{path}[{inside}]"


@dataclass(frozen=True, eq=False)
class Branch:
    """A tuple, list, dict or dataclass of further values."""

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
            raise Mismatch(_has("keys", parts, self.children), _has("keys", self.children, parts))
        for key, child in self.children.items():
            yield from child.leaves(parts[key])

    def flatten(self, value: Any) -> Array:
        return np.concatenate([[], *(leaf.flatten(part) for leaf, part in self.leaves(value))])

    def build(self, flat: Array, units: Sequence[Any] | None = None) -> Any:
        parts, start = {}, 0
        for key, child in self.children.items():
            parts[key] = child.build(flat[..., start : start + child.size], units)
            start += child.size
        if self.kind is dict:
            return parts
        if self.kind in (list, tuple):
            stacked = _StackedList if self.kind is list else _StackedTuple
            return (self.kind if units is None else stacked)(parts.values())
        if hasattr(self.kind, "_make"):
            return self.kind._make(parts.values())
        if issubclass(self.kind, tuple):
            return _record(self.kind.__name__, tuple(parts), tuple(parts.values()))
        # A dataclass's own checks are about estimates; a bias or an error need not pass them.
        built = object.__new__(self.kind)
        for name, part in parts.items():
            object.__setattr__(built, name, part)
        return built

    def label(self, component: int, path: str = "") -> str:
        for key, child in self.children.items():
            if component < child.size:
                step = f"[{key}]" if self.kind in (list, tuple) else f"{'.' if path else ''}{key}"
                return child.label(component, path + step)
            component -= child.size
        raise IndexError(component)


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
        values = numbers(value)
        axes = tuple(axis.copy() for axis in value.axes) if is_pandas(value) else ()
        dtype = np.asarray(value).dtype
        epsilon = max(float(np.finfo(dtype).eps), EPSILON) if dtype.kind in "fc" else EPSILON
        name = value.name if len(axes) == 1 else None
        return Leaf(values.shape, values.dtype.kind == "c", axes, name, epsilon)
    return Branch(kind_of(value), {key: _describe(part, depth + 1) for key, part in parts.items()})


def kind_of(value: object) -> type:
    if dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
        return type(value)
    return dict if isinstance(value, Mapping) else list if isinstance(value, list) else tuple


def parts_of(value: Any) -> Mapping[Any, Any] | None:
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        # SciPy's result tuples carry more attributes than they have fields; those are left.
        return dict(zip(value._fields, value))
    if isinstance(value, tuple | list):
        return dict(enumerate(value))
    if isinstance(value, Mapping):
        return value
    if dataclasses.is_dataclass(type(value)):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return None


def _is_number(value: object) -> bool:
    return isinstance(value, Number | np.bool_) or getattr(value, "shape", None) == ()


def numbers(value: Any) -> Array:
    """A float or complex copy of `value`, with NaN for what is masked or missing."""
    if isinstance(value, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), np.nan, numbers(value.data))
    try:
        values = np.asarray(value.toarray() if is_sparse(value) else value)
    except ValueError:
        values = np.array(None)
    if values.dtype == object:
        items = [np.nan if (v is None and values.ndim) or is_na(v) else v for v in values.flat]
        if all(isinstance(item, Number | np.bool_) for item in items):
            kind = complex if any(isinstance(item, complex) for item in items) else float
            values = np.array(items, kind).reshape(values.shape)
    if values.dtype.kind not in "biufc":
        raise TypeError(
            f"Expected numbers, but got the {type(value).__name__} {repr(value)[:60]}. Return a "
            "number, an array, a pandas object, or tuples, lists, dicts or dataclasses of these."
        )
    return values.astype(complex if values.dtype.kind == "c" else float)


def square(layout: Layout, matrix: Array) -> Any:
    """A k x k matrix as users get it: a float for a scalar, a labelled frame for a Series."""
    if isinstance(layout, Leaf) and not layout.shape:
        return float(matrix.real.item())
    if isinstance(layout, Leaf) and len(layout.axes) == 1:
        return Leaf(matrix.shape, layout.is_complex, layout.axes * 2).build(matrix.ravel())
    return matrix


def _has(what: str, own: Iterable[Hashable], other: Iterable[Hashable]) -> str:
    """Describe labels, with those that the other side lacks first."""
    shared = set(other)
    return f"has {what} {listing(sorted(own, key=shared.__contains__), 8)}"


def _record(name: str, fields: tuple[str, ...], values: tuple[Any, ...]) -> Any:
    """A plain named tuple in place of a SciPy result, whose constructor wants the data."""
    return _record_type(name, fields)(*values)


@cache
def _record_type(name: str, fields: tuple[str, ...]) -> Any:
    def recipe(record: Any) -> Any:
        return _record, (name, fields, tuple(record))

    return type(name, (namedtuple(name, fields),), {"__reduce__": recipe, "__slots__": ()})
