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
from jackfn._data.sample import Sample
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
        return _partition(repr(self), "group", sample, codes, names, self._weighted)

    def _rows_behind(self, replicates: int) -> int:
        return (
            len(self._labels) if is_collection(self._labels) else super()._rows_behind(replicates)
        )


@dataclass(frozen=True, repr=False)
class ByBlock(Scheme):
    _size: int | None
    _count: int | None
    _overlap: bool

    def _plan(self, sample: Sample) -> Plan:
        n = sample.n
        if self._size is not None and self._size >= n:
            raise ValueError(
                f"A block of {self._size} leaves nothing of {n} rows, and the jackknife needs at "
                "least two blocks. Use a smaller size."
            )
        if self._size is not None and self._overlap:
            windows = Units(range(n - self._size + 1), partial(_window, self._size))
            h = n / self._size
            design = Design(repr(self), "window", n, h - 1, windows, (Stratum(h),))
            without = partial(_without_window, sample, self._size)
            return Plan(design, sample.whole, without, stride=self._size)
        edges = np.append(np.arange(0, n, self._size), n) if self._size else self._edges(n)
        codes = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        blocks = Units(range(len(edges) - 1), partial(_block, edges))
        return _partition(repr(self), "block", sample, codes, blocks, weighted=True)

    def _edges(self, n: int) -> Array:
        assert self._count is not None
        if self._count > n:
            raise ValueError(f"{n} rows cannot make {self._count} blocks. Use a smaller count.")
        places = np.arange(self._count + 1)
        return np.asarray(places * (n // self._count) + np.minimum(places, n % self._count))

    def _rows_behind(self, replicates: int) -> int:
        size = self._size or 1
        return replicates + size - 1 if self._overlap else (self._count or replicates) * size


def _partition(
    scheme: str, noun: str, sample: Sample, codes: Array, names: Sequence[Any], weighted: bool
) -> Plan:
    n, count, sizes = len(codes), len(names), np.bincount(codes)
    stratum = Stratum(n / sizes, mean_weights=sizes) if weighted else Stratum(count)
    design = Design(scheme, noun, n, count - 1, named(names), (stratum,), crc32(codes.data))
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
