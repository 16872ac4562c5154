"""Leaving out a cluster, or a run of consecutive rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any
from zlib import crc32

import numpy as np

from jackfn._base.errors import check_count, check_flag
from jackfn._base.types import Array, Call, Places
from jackfn._data.containers import is_collection
from jackfn._data.sample import Sample, sample_of
from jackfn._schemes.design import Design, Stratum, Units, named
from jackfn._schemes.labels import factorize, freeze, others
from jackfn._schemes.scheme import Plan, Scheme, require_two


def by_group(labels: Any, *, weighted: bool = False) -> Scheme:
    """Leave out one cluster at a time.

    `labels` has one label per row, or names a column of the first argument. By default all
    clusters count alike, as in Stata and R; `weighted=True` allows for unequal sizes.

    >>> from jackfn import jack_se
    >>> round(jack_se(np.mean, delete=by_group(list("aabbcc")))([1, 3, 2, 6, 4, 8]), 4)
    1.1547
    """
    check_flag("weighted", weighted)
    return ByGroup(freeze(labels), weighted)


def by_block(size: int | None = None, *, count: int | None = None, overlap: bool = False) -> Scheme:
    """Leave out a run of rows at a time, for a series whose neighbours are dependent.

    Give the `size` of a block (the last may be shorter) or the `count` of blocks. With
    `overlap=True` every window of `size` rows is left out in turn.

    >>> from jackfn import jack_se
    >>> round(jack_se(np.mean, delete=by_block(size=2, overlap=True))([1, 3, 2, 6, 4, 8]), 4)
    1.0583
    """
    check_flag("overlap", overlap)
    if (size is None) == (count is None):
        raise ValueError("by_block needs exactly one of size= and count=.")
    if count is None:
        check_count("size", size)
    elif overlap:
        raise ValueError("Overlapping blocks are set by their length: use size=, not count=.")
    else:
        check_count("count", count, least=2)
    return ByBlock(size, count, overlap)


@dataclass(frozen=True, eq=False, repr=False)
class ByGroup(Scheme):
    _labels: Any
    _weighted: bool

    def _plan(self, sample: Sample) -> Plan:
        codes, names = factorize(self._labels, sample, "by_group's labels")
        require_two(len(names), "group", "Check the labels, or leave out single rows.")
        sizes = np.bincount(codes)
        design = _design(repr(self), "group", sizes, names, self._weighted, crc32(codes.data))
        return _partition(design, sample, codes)

    def _design_behind(self, index: Sequence[Any]) -> Design:
        if not is_collection(self._labels):
            return super()._design_behind(index)
        return self._plan(sample_of([np.empty((len(self._labels), 0))], {}, ())).design


@dataclass(frozen=True, repr=False)
class ByBlock(Scheme):
    _size: int | None
    _count: int | None
    _overlap: bool

    def _plan(self, sample: Sample) -> Plan:
        design = self._design(sample.n)
        if self._size is not None and self._overlap:
            without = partial(_without_window, sample, self._size)
            return Plan(design, sample.whole, without, stride=self._size)
        sizes = np.diff(self._edges(sample.n))
        return _partition(design, sample, np.repeat(np.arange(len(sizes)), sizes))

    def _design(self, n: int) -> Design:
        if self._size is not None and self._size >= n:
            raise ValueError(
                f"A block of {self._size} leaves nothing of {n} rows, and the jackknife needs at "
                "least two blocks. Use a smaller size."
            )
        if self._size is not None and self._overlap:
            windows = Units(range(n - self._size + 1), partial(_window, self._size))
            h = n / self._size
            return Design(repr(self), "window", n, h - 1, windows, (Stratum(h),))
        edges = self._edges(n)
        blocks = Units(range(len(edges) - 1), partial(_block, edges))
        return _design(repr(self), "block", np.diff(edges), blocks, weighted=True)

    def _edges(self, n: int) -> Array:
        if self._count is None:
            return np.append(np.arange(0, n, self._size), n)
        if self._count > n:
            raise ValueError(f"{n} rows cannot make {self._count} blocks. Use a smaller count.")
        places = np.arange(self._count + 1)
        return np.asarray(places * (n // self._count) + np.minimum(places, n % self._count))

    def _design_behind(self, index: Sequence[Any]) -> Design:
        size, count = self._size or 1, len(index)
        return self._design(count + size - 1 if self._overlap else (self._count or count) * size)


def _design(
    scheme: str, noun: str, sizes: Array, names: Sequence[Any], weighted: bool, membership: int = 0
) -> Design:
    n, count = int(sizes.sum()), len(sizes)
    stratum = Stratum(n / sizes, mean_weights=sizes) if weighted else Stratum(count)
    return Design(scheme, noun, n, count - 1, named(names), (stratum,), membership)


def _partition(design: Design, sample: Sample, codes: Array) -> Plan:
    without = partial(_without_group, sample, codes)
    return Plan(design, sample.whole, without, dict.fromkeys(sample.parts, codes))


def _without_group(sample: Sample, codes: Array, groups: Places) -> Call:
    return sample.take(others(codes, groups))


def _without_window(sample: Sample, size: int, starts: Places) -> Call:
    return sample.without(np.add.outer(starts, np.arange(size)).ravel())


def _window(size: int, start: int) -> range:
    return range(start, start + size)


def _block(edges: Array, place: int) -> range:
    return range(edges[place], edges[place + 1])
