"""Narrow floats, read as the decimals that they stand for.

In float32, 0.1 is stored as 0.10000000149. Widening keeps that number, so `dose <= 0.1` is true
in the user's own array and false in ours. These functions let a test find out whether that matters.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from jackfn._base.types import Array, is_a, is_pandas

# A longer array is searched only at this many places.
_SAMPLED = 2000


def as_decimals(narrow: Array) -> Array:
    """In float64, with each value that stands for a short decimal replaced by that decimal.

    >>> as_decimals(np.array([0.1, -999.9, 0, 1 / 3], np.float32)).tolist()
    [0.1, -999.9, 0.0, 0.3333333432674408]
    """
    wide = narrow.astype(float)
    with np.errstate(all="ignore"):
        scale = 10.0 ** (np.finfo(narrow.dtype).precision - np.ceil(np.log10(np.abs(wide))))
        decimals = np.rint(wide * scale) / scale
        return np.where(decimals.astype(narrow.dtype) == narrow, decimals, wide)


def has_decimals(data: Any) -> bool:
    """Whether narrow floats in the data stand for decimals. In long data, such a value must repeat."""
    for narrow in _narrow_arrays(data):
        some = narrow.flat[:: 1 + narrow.size // _SAMPLED]
        inexact = some[np.isfinite(some) & (as_decimals(some) != some)]
        if len(inexact) and (len(some) == narrow.size or len(np.unique(inexact)) < len(inexact)):
            return True
    return False


def is_narrow(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind == "f" and dtype.itemsize < 8


def _narrow_arrays(data: Any) -> Iterator[Array]:
    if isinstance(data, dict):
        for column in data.values():
            yield from _narrow_arrays(column)
    elif type(data) is np.ndarray or is_a(data, "pandas", "Series"):
        if is_narrow(data.dtype):
            yield np.asarray(data)
    elif is_pandas(data):
        yield from (np.asarray(data.iloc[:, place]) for place in _narrow_places(data))


def _narrow_places(frame: Any) -> list[int]:
    return [place for place, dtype in enumerate(frame.dtypes) if is_narrow(dtype)]


def converted(data: Any, widened: Any, convert: Callable[[Array], Array]) -> Any:
    """`widened`, a copy of `data`, with `convert(array)` in place of each narrow array of `data`."""
    if isinstance(data, dict):
        return {name: converted(data[name], widened[name], convert) for name in data}
    if not any(True for _ in _narrow_arrays(data)):
        return widened
    if not is_pandas(data):
        return convert(data)
    if data.ndim == 1:
        return type(widened)(convert(np.asarray(data)), widened.index, name=widened.name)
    for place in _narrow_places(data):
        widened.isetitem(place, convert(np.asarray(data.iloc[:, place])))
    return widened
