"""Narrow floats are widened on the way in, because differences between replicates vanish in 24 bits."""

from typing import Any

import numpy as np

from jackfn._base.types import is_a

_NULLABLE = {"Float32": "Float64", "float[pyarrow]": "double[pyarrow]"}


def _wide(dtype: Any) -> Any:
    if is_a(dtype, "pandas", "SparseDtype"):
        return dtype.update_dtype(_wide(dtype.subtype))
    if not isinstance(dtype, np.dtype):
        return _NULLABLE.get(str(dtype), dtype)
    if dtype.names:
        fields = [(name, _wide(dtype[name].base), dtype[name].shape) for name in dtype.names]
        narrow = any(wide != dtype[name].base for name, wide, _ in fields)
        return np.dtype(fields) if narrow else dtype
    return np.promote_types(dtype, float) if dtype.kind in "fc" else dtype


def widen(data: Any) -> Any:
    """An array, a sparse matrix or a pandas object, itself if nothing in it is narrow."""
    if not is_a(data, "pandas", "DataFrame"):
        wide = _wide(data.dtype)
        return data if wide == data.dtype else data.astype(wide)
    narrow = [place for place, dtype in enumerate(data.dtypes) if _wide(dtype) != dtype]
    if narrow:
        data = data.copy(deep=False)
    for place in narrow:
        data.isetitem(place, widen(data.iloc[:, place]))
    return data


def widen_polars(data: Any) -> Any:
    import polars as pl

    def wide(dtype: Any) -> Any:
        if isinstance(dtype, pl.List):
            return pl.List(wide(dtype.inner))
        if isinstance(dtype, pl.Array):
            return pl.Array(wide(dtype.inner), dtype.size)
        return pl.Float64 if dtype.is_float() else dtype

    if isinstance(data, pl.Series):
        return data.cast(wide(data.dtype))
    return data.cast({name: wide(dtype) for name, dtype in data.schema.items()})
