"""Columns that may name the rows of a frame, such as the groups after `group_by`. They are *keys*.

A column of numbers may hold keys or values. Keys hold the same items in every replicate, perhaps in
another order, and tell the rows apart. Ranks do that too, so the numbers alone cannot decide.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from jackfn._base.errors import warn
from jackfn._data.numeric import Mismatch

# The items of each column of a frame, by the column's name.
Lists: TypeAlias = Mapping[Any, list[Any]]
# When two values cross, they are about as near to the old ones by position as by rank.
_FAR_NEARER = 3
# How to settle whether a column holds keys or values: in pandas, in polars or PyArrow, in xarray.
PANDAS_KEYS = (
    "If that column names the rows, use set_index({0!r}); if it holds values, name the index, as "
    "with rename_axis('row')"
)
REPEATED_INDEX_KEYS = (
    "If that column helps to name the rows, use set_index({0!r}, append=True); if it holds values, "
    "give each row a label of its own"
)
FRAME_KEYS = (
    "If that column names the rows, cast it to text, or put it first if it has whole numbers; if it "
    "holds values, add a first column that names the rows, as with_row_index() does"
)
XARRAY_KEYS = (
    "If that coordinate names the values, make it the dimension with swap_dims; if not, use "
    "drop_vars({0!r})"
)


def same_items(found: list[Any], wanted: list[Any]) -> bool:
    """Whether two lists hold the same items in any order. Comparing reprs lets NaN equal NaN."""
    if found == wanted:
        return True
    if found and isinstance(found[0], float) and found[0] == found[0] and found[0] not in wanted:
        return False  # the usual case for a column of values, which need not be sorted to tell
    return sorted(map(repr, found)) == sorted(map(repr, wanted))


def rows_of(columns: Lists, names: Sequence[str]) -> list[tuple[Any, ...]]:
    return list(zip(*(columns[name] for name in names)))


def tell_apart(columns: Lists, names: Sequence[str]) -> bool:
    """Whether no two rows agree in all the named columns."""
    rows = rows_of(columns, names)
    return bool(rows) and len(set(map(repr, rows))) == len(rows)


def moved_column(found: Lists, wanted: Lists, key_is_first: bool = True) -> Any:
    """A column that may hold keys, and has its items in another order in `found` than in `wanted`.

    `None` if there is none. Otherwise the rows of the two frames cannot be matched by position.
    `key_is_first` says that the first column is taken for a key even if it could hold ranks.
    """
    steady = [name for name in wanted if name in found and same_items(found[name], wanted[name])]
    moved = [name for name in steady if _differ(found[name], wanted[name])]
    if not moved:
        return None
    if key_is_first and moved[0] == next(iter(wanted)):
        return moved[0]
    if all(_holds_ranks(name, found, wanted) for name in moved):
        return None
    in_place = [name for name in steady if name not in moved]
    return moved[0] if tell_apart(wanted, steady) and not tell_apart(wanted, in_place) else None


def require_rows_in_place(found: Lists, wanted: Lists, remedy: str) -> None:
    if (name := moved_column(found, wanted)) is not None:
        raise Mismatch(
            f"has its rows in the order {found[name][:8]} of column {name!r}",
            f"has {wanted[name][:8]}. {remedy.format(name)}",
        )


def warn_of_moved_rows(found: Lists, wanted: Lists, remedy: str) -> None:
    """The mild form of `require_rows_in_place`, for columns that are less likely to be keys."""
    name = moved_column(found, wanted, key_is_first=False)
    # Where no column has new values, as in a table of ranks, nothing says that rows have moved.
    if name is not None and not all(same_items(found.get(own, []), wanted[own]) for own in wanted):
        warn(
            f"Some replicates have the items of {name!r} in another order than the estimate, so "
            f"their rows may be mixed up, and the error wrong. {remedy.format(name)}."
        )


def _holds_ranks(name: str, found: Lists, wanted: Lists) -> bool:
    """Whether a column has changed its order because it ranks another, whose values have crossed.

    Keys that have moved with their rows may rank another column too. But then that column is far
    nearer to the `wanted` one by key than by position.
    """
    orders = [np.argsort(frame[name], kind="stable") for frame in (found, wanted)]
    for other in (wanted.keys() & found.keys()) - {name}:
        pair = [np.asarray(frame[other]) for frame in (found, wanted)]
        if any(values.dtype.kind not in "iuf" or values.ndim > 1 for values in pair):
            continue
        by_rank = [values[order] for values, order in zip(pair, orders)]
        steps = np.diff(by_rank)
        is_ranked = (steps >= 0).all() or (steps <= 0).all()
        by_position, by_key = np.abs(pair[0] - pair[1]).sum(), np.abs(np.subtract(*by_rank)).sum()
        if is_ranked and 0 < by_position <= _FAR_NEARER * by_key:
            return True
    return False


def _differ(found: list[Any], wanted: list[Any]) -> bool:
    return found != wanted and repr(found) != repr(wanted)
