"""Arithmetic and indexes on the whole table of replicates at once.

`elementwise`, `indexed` and `linear` each return the new table, or `None` if the replicates must
be taken one by one.

A component's *place* is its column in the table. To learn where pandas or xarray would move each
component, the operation is run once on a value that holds the places. For a Series with the
labels a, b, c that value is {a: 0, b: 1, c: 2}, and the index ["c", "a"] gives the columns 2, 0.
"""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from jackfn._base.types import Array, Function, is_a, is_pandas
from jackfn._data.structure import Layout, Leaf, layout_of, parts_of, physical_units
from jackfn._data.value_labels import NO_LABELS, PandasLabels, PhysicalUnit, XarrayLabels, unit_of
from jackfn._results.outcome import Outcome

# Operations that are usually linear in one operand, and then amount to a product with a matrix.
LINEAR = operator.matmul, np.matmul, np.dot, np.sum, np.mean, np.diff, np.cumsum
# Finding that matrix takes a call for each component, so larger results go replicate by replicate.
_MOST_FOR_A_MATRIX = 300


def _places(outcome: Outcome) -> Any:
    """A value with the outcome's structure, in which each component holds its own place."""
    return outcome.layout.without_units().build(np.arange(float(outcome.layout.size)))


def elementwise(op: Function, operands: Sequence[Any], layout: Layout) -> Array | None:
    """The table of `op(*operands)`, for outcomes and constants. `layout` is the new value's."""
    layouts = [operand.layout for operand in operands if isinstance(operand, Outcome)]
    if not all(map(_is_array, [layout, *layouts])):
        return None
    assert isinstance(layout, Leaf)
    aligned = isinstance(layout.labels, PandasLabels | XarrayLabels)
    if aligned and any(map(_has_unit, operands)):
        return None  # aligning works on bare numbers
    stacks = _aligned(operands, layout) if aligned else list(map(_units_last, operands))
    with np.errstate(all="ignore"):
        values = op(*stacks)
    values = np.asarray(values if aligned else layout.labels.strip(values))
    return values.astype(np.result_type(values, float), copy=False).reshape(layout.size, -1).T


def _is_array(layout: Layout) -> bool:
    if not isinstance(layout, Leaf):
        return False
    labels = layout.labels
    return labels is NO_LABELS or isinstance(labels, PhysicalUnit | PandasLabels | XarrayLabels)


def _has_unit(operand: Any) -> bool:
    if isinstance(operand, Outcome):
        return bool(physical_units(operand.layout))
    return unit_of(operand) is not None


def _units_last(operand: Any) -> Any:
    """An operand with a last axis for the replicates, so that the other axes broadcast as usual."""
    if not isinstance(operand, Outcome):
        return np.asanyarray(operand)[..., None] if np.ndim(operand) else operand
    leaf: Any = operand.layout
    stack = _real_if_it_was(leaf, operand.numbers.table).T.reshape(*leaf.shape, -1)
    return leaf.labels.attach(stack, None) if isinstance(leaf.labels, PhysicalUnit) else stack


def _real_if_it_was(leaf: Any, table: Array) -> Array:
    """Undo the cast to complex that a real value gets when it shares a table with complex ones."""
    return table if leaf.is_complex or table.dtype.kind != "c" or table.imag.any() else table.real


def _aligned(operands: Sequence[Any], layout: Leaf) -> list[Any]:
    """Line the operands up by their labels.

    Each operand becomes an array with a row for each component of the new value and a column for
    each replicate. A row is NaN where the operand lacks that label.
    """
    templates = [
        _places(operand) if isinstance(operand, Outcome) else _zeros_like(operand)
        for operand in operands
    ]

    def spread(position: int, value: Any) -> Array:
        # Adding zeros with the other operands' labels makes the library align and broadcast.
        terms = [template * 0 for template in templates]
        terms[position] = value
        return layout.flatten(sum(terms[1:], terms[0]))

    stacks = []
    for position, operand in enumerate(operands):
        if not isinstance(operand, Outcome):
            stacks.append(spread(position, operand)[:, None] if np.ndim(operand) else operand)
            continue
        places = spread(position, templates[position])
        stack = _columns(operand.numbers.table, np.nan_to_num(places).astype(np.intp)).T
        if np.isnan(places).any():
            stack = np.where(np.isnan(places)[:, None], np.nan, stack)
        stacks.append(stack)
    return stacks


def _zeros_like(constant: Any) -> Any:
    has_labels = is_pandas(constant) or is_a(constant, "xarray", "DataArray")
    return constant.isnull() * 0.0 if has_labels else np.zeros(np.shape(constant))[()]


def _columns(table: Array, places: Array) -> Array:
    """The columns at these places; a view, not a copy, if the places are consecutive."""
    run = slice(places[0], places[0] + len(places))
    if np.array_equal(np.arange(table.shape[1])[run], places):
        return table[:, run]
    return table.T[places].T


def item(value: Any, key: Any) -> Any:
    """`value[key]`, where the fields of a named tuple or dataclass count as keys too."""
    fields = parts_of(value) if isinstance(key, str) else None
    return fields[key] if fields is not None and key in fields else value[key]


def indexed(outcome: Outcome, key: Any, new_centre: Array) -> Array | None:
    """The columns that `key` picks. `new_centre` is the flat value after picking."""
    centre, picked = outcome.numbers.centre, item(_places(outcome), key)
    places = layout_of(picked).flatten(picked).real.astype(np.intp)
    # The key may pick numbers that are not components, such as a frame's column of group keys.
    # Those numbers are not places, which shows when they fail to reproduce the new value.
    if places.max() >= len(centre) or not np.array_equal(
        centre[places], new_centre, equal_nan=True
    ):
        return None
    return _columns(outcome.numbers.table, places)


def linear(g: Function, outcome: Outcome, layout: Layout) -> Array | None:
    """The table of a linear function `g` of one result. g's matrix is found from unit vectors."""
    own, table = outcome.layout, outcome.numbers.table
    if own.size > _MOST_FOR_A_MATRIX or not np.isfinite(table).all():
        return None

    def flat_g(vector: Array) -> Array:
        return layout.flatten(g(own.build(vector)))

    unit_vectors = np.eye(own.size)
    matrix = np.array(list(map(flat_g, unit_vectors)))
    # A further argument may spoil linearity. A constant term, such as `prepend` in np.diff, shows
    # at 0, and a cast to whole numbers shows at a half. Both factors scale a float exactly.
    for factor in 0, 0.5:
        if not np.array_equal(flat_g(factor * unit_vectors[0]), factor * matrix[0]):
            return None
    return np.asarray(table @ matrix)
