"""The table of twins. They are listed by name, and load only once the user has their library.

A twin takes the arguments of its function that it can honour, and gives the same result. Any other
argument ends the trace, and so does `refuse`. It need not check what a real call on all the rows has
already checked; where one replicate may be a special case, NaN asks for a real call.
"""

import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any, TypeVar

from jackfn._base.types import Function
from jackfn._trace.rebinding import Twin, Twins

F = TypeVar("F", bound=Function)

# For each library, the file here that has its twins.
_FILES = {
    "builtins": "for_python",
    "statistics": "for_statistics",
    "numpy": "for_numpy",
    "pandas": "for_pandas",
    "scipy.stats": "for_scipy",
    "sklearn.metrics": "for_sklearn",
}
_TWINS: dict[int, Twin] = {}


def twin(library: str, names: str, **traits: bool) -> Callable[[F], F]:
    """Make a function the twin of these names in a library. The `traits` are those of `Twin`."""

    def register(function: F) -> F:
        _register(library, names, function, traits)
        return function

    return register


def ask_the_rules(library: str, names: str, **traits: bool) -> None:
    """Send these functions to the tracer's rules, as NumPy does with most of its own."""
    _register(library, names, None, traits)


def _register(library: str, names: str, function: Any, traits: dict[str, bool]) -> None:
    prefix = {"builtins": "", "numpy": "np.", "pandas": "pd."}.get(library, f"{library}.")
    for name in names.split():
        real = getattr(import_module(library), name, None)
        home = getattr(real, "__module__", None) or library
        # An older version may lack it, and the user may have put something else in its place.
        if real is not None and home.split(".")[0].lstrip("_") == library.split(".")[0]:
            _TWINS[id(real)] = Twin(prefix + name, real, function, **traits)


def loaded_twins() -> Twins:
    for library in _FILES:
        if sys.modules.get(library):
            _load(library)
    return _TWINS


@cache
def _load(library: str) -> None:
    import_module(f"{__package__}.{_FILES[library]}")


def refuse(condition: Any, why: str) -> None:
    """End the trace if the condition holds; or if it does for a few replicates, leave those to real calls."""
    if condition:
        raise NotImplementedError(why)
