"""The labels by which pandas and xarray align arguments, whereas jackfn pairs rows by position.

Objects align with one another only within a *family*. All pandas objects form one family, and the
xarray objects that share the dimension of their rows form another.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from itertools import combinations
from typing import Any

from jackfn._base.types import is_pandas
from jackfn._data.axes import FrameColumns, SeveralAxes, XarrayRows, has_several_axes
from jackfn._data.containers import Columns, Container

ONE_FRAME = (
    "If a label means the same subject in each, pass one frame with NaN in the gaps, and let the "
    "statistic skip them: pd.concat({'a': a, 'b': b}, axis=1), or xr.Dataset({'a': a, 'b': b})"
)


def _family(part: Container) -> Hashable:
    """The family of a part, or `None` if its rows have no labels."""
    if isinstance(part, XarrayRows):
        return None if isinstance(part.index(), range) else ("xarray", part.dim)
    return "pandas" if is_pandas(part.data) else None


def _columns(parts: Iterable[Container]) -> Iterator[Container]:
    """The parts, with each dict of columns replaced by its columns, and a matrix by its axes."""
    for part in parts:
        if isinstance(part, Columns):
            yield from _columns(part.columns.values())
        elif isinstance(part, SeveralAxes):
            yield from part.along_each(part.data)
        else:
            yield part


def clashing_indexes(parts: Iterable[Container]) -> Iterator[tuple[Any, Any]]:
    """Each pair of indexes that differ, but have something for their library to align."""
    labelled = [part for part in _columns(parts) if _family(part)]
    if len(labelled) < 2:
        return
    distinct: dict[Hashable, list[Any]] = defaultdict(list)
    for part in labelled:
        index, seen = part.index(), distinct[_family(part)]
        if not any(other.equals(index) for other in seen):
            seen.append(index)
    for indexes in distinct.values():
        for a, b in combinations(indexes, 2):
            if a.nlevels != b.nlevels or a.isin(b).any():
                yield a, b


def matrices_differ_in_order(parts: Iterable[Container]) -> bool:
    """Whether data with several axes are among parts that have the same labels in other orders."""
    parts = list(parts)
    return any(map(has_several_axes, parts)) and any(
        a.nlevels == b.nlevels and same_labels(a, b) for a, b in clashing_indexes(parts)
    )


def overlap_in_part(parts: Iterable[Container]) -> bool:
    """Whether two of the parts share some labels, but not all."""
    return any(a.nlevels == b.nlevels and not same_labels(a, b) for a, b in clashing_indexes(parts))


def same_labels(a: Any, b: Any) -> bool:
    """Whether two pandas indexes hold the same labels, in any order."""
    return bool(a.isin(b).all() and b.isin(a).all())


def relabelled(part: Container, rows: Any, leaders: dict[Hashable, Any]) -> Any:
    """`rows`, which were taken from `part`, under the index that `leaders` has for their family.

    The first object of a family keeps its index, which is added to `leaders`.
    """
    if isinstance(part, Columns):
        return {name: relabelled(part.columns[name], rows[name], leaders) for name in rows}
    if isinstance(part, SeveralAxes):
        for place, own in enumerate(part.along_each(rows)):
            # Rows and columns may be named differently, so each axis has leaders of its own.
            rows = relabelled(own, rows, leaders.setdefault(place, {}) if place else leaders)
        return rows
    if (family := _family(part)) is None:
        return rows
    if isinstance(part, XarrayRows):
        index = leaders.setdefault(family, rows.indexes[part.dim])
        if index.equals(rows.indexes[part.dim]):
            return rows
        return rows.reset_index(part.dim, drop=True).assign_coords({part.dim: index.to_numpy()})
    axis = _pandas_axis(part)
    return rows.set_axis(leaders.setdefault(family, rows.axes[axis]), axis=axis)


def renumbered(part: Container, rows: Any) -> Any:
    """`rows`, which were taken from `part` with repeats, numbered from 0 if pandas numbers them.

    A statistic may look rows up by their numbers, which must then stay unique.
    """
    if not is_pandas(rows):
        return rows
    for axis in map(_pandas_axis, _columns([part])):
        labels = part.data.axes[axis]
        if labels.dtype.kind == "i" and labels.is_unique:
            rows = rows.set_axis(range(rows.shape[axis]), axis=axis)
    return rows


def _pandas_axis(part: Container) -> int:
    """The axis along which the observations of a pandas object lie."""
    return 1 if isinstance(part, FrameColumns) else 0
