"""What the twins of solvers share: handing over a problem, and results with only a few parts."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from jackfn._base.operators import OPERATORS
from jackfn._base.types import Function
from jackfn._trace.fits.problem import Answer, Problem, Solver

__all__ = ["Answer", "Partial", "Solver", "minimum", "root"]

# In place of infinity, since a traced value that is not finite would send its unit to the loop.
_NO_BOUND = 1e300


def minimum(
    solver: Solver, objective: Function, run: Callable[[], Answer], **limits: Any
) -> Answer:
    """Where the `objective` is least. `run` calls the real solver.

    The `limits` are any of: `starts`, a list of starting points; `bracket`; `lower` and `upper`.
    """
    return _solved(solver, objective, run, True, limits)


def root(solver: Solver, equations: Function, run: Callable[[], Answer], **limits: Any) -> Answer:
    """Where the `equations` are zero."""
    return _solved(solver, equations, run, False, limits)


def _solved(
    solver: Solver, f: Function, run: Callable[[], Answer], is_objective: bool, limits: Any
) -> Answer:
    bracket = limits.get("bracket")
    points = limits.get("starts", ()) if bracket is None else bracket
    problem = Problem(
        lambda x: _vector(f(x)),
        run,
        is_objective,
        first_points=tuple(_vector(point) for point in points if point is not None),
        is_bracket=bracket is not None,
        lower=np.maximum(_vector(limits.get("lower", -np.inf)), -_NO_BOUND),
        upper=np.minimum(_vector(limits.get("upper", np.inf)), _NO_BOUND),
    )
    found = solver.solve(problem)
    if "lower" in limits and np.any((found.x <= limits["lower"]) | (found.x >= limits["upper"])):
        solver.stop("a bound is active")
    return found


def _vector(value: Any) -> Any:
    return np.ravel(np.asarray(value, float))


class Partial:
    """A solver's result that has only some of its parts. Any other use gives up the polynomials.

    `what` names the result for the user. The `parts` can be read as attributes or as items.
    """

    _solver: Solver

    def __init__(self, solver: Solver, what: str, **parts: Any) -> None:
        vars(self).update(parts, _solver=solver, _what=what, _parts=parts)

    def __getattr__(self, name: str) -> Any:
        self._solver.stop(f"`{name}` of {self._what} is not traced")

    def __getitem__(self, key: Any) -> Any:
        return self._parts[key] if isinstance(key, str) and key in self._parts else self._used()

    def _used(self, *args: Any, **kwargs: Any) -> NoReturn:
        self._solver.stop(f"this use of {self._what} is not traced")

    __array_ufunc__ = __array_function__ = __array__ = __iter__ = __len__ = __setattr__ = _used


for _name in OPERATORS:
    setattr(Partial, f"__{_name}__", Partial._used)
    setattr(Partial, f"__r{_name}__", Partial._used)
