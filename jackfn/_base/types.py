"""Type aliases, and tests for the types of libraries that jackfn never imports itself."""

import cmath
import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeGuard

import numpy as np
import toolz

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
Function: TypeAlias = Callable[..., Any]
Call: TypeAlias = tuple[list[Any], dict[str, Any]]
# One place, such as a row's or a unit's, or an array of several.
Places: TypeAlias = int | Array
# A name such as "log", or a function and its inverse.
Transform: TypeAlias = str | Sequence[Function]
Seed: TypeAlias = (
    "int | np.integer[Any] | Sequence[int] | Array | np.random.SeedSequence"
    " | np.random.BitGenerator | np.random.Generator | np.random.RandomState | None"
)

compose: Callable[..., Function] = toolz.compose  # toolz ships no types

EPSILON = sys.float_info.epsilon


def is_a(value: object, module: str, *classes: str) -> bool:
    """Whether `value` is one of a library's classes. If it is, the library is already loaded."""
    library = sys.modules.get(module)
    return library is not None and any(
        isinstance(value, getattr(library, name, ())) for name in classes
    )


def is_pandas(value: object) -> bool:
    return type(value) is not np.ndarray and is_a(value, "pandas", "Series", "DataFrame")


def is_na(value: object) -> bool:
    return type(value).__name__ == "NAType"


def is_sparse(value: object) -> bool:
    return is_a(value, "scipy.sparse", "sparray", "spmatrix")


def is_integer(value: object) -> TypeGuard[int]:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


def is_finite(table: Array) -> bool:
    """Whether a matrix is; its sum usually tells, and takes no memory."""
    return cmath.isfinite(np.einsum("ij->", table)) or bool(np.isfinite(table).all())
