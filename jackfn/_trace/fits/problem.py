"""What the twin of a solver says about its problem, and what it gets back."""

from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn, Protocol

from jackfn._base.types import Function


class Answer(NamedTuple):
    """A solution. In a pass, `x` and `value` are stand-ins.

    Attributes:
        x: the parameters, as a number or an array.
        converged: whether the real solver said that it had converged.
        value: the objective's value at `x`. Equations have none.
    """

    x: Any
    converged: bool = True
    value: Any = 0.0


class Problem(NamedTuple):
    """One call of a solver.

    Attributes:
        function: takes parameters in the shape of the answer, and returns a vector: the objective
            alone, or one equation for each parameter. It works on real rows and on stand-ins.
        run: calls the real solver. It is used only on real rows.
        is_objective: whether the function is to be minimised, and not set to zero.
        first_points: where the solver first calls the function, as vectors: its start, or the
            points of its bracket. It is empty if the user does not choose them.
        is_bracket: whether the first points are a bracket.
        lower, upper: the bounds on the parameters, as vectors; one number may serve for all.
    """

    function: Function
    run: Callable[[], Answer]
    is_objective: bool
    first_points: tuple[Any, ...]
    is_bracket: bool
    lower: Any
    upper: Any


class Solver(Protocol):
    """The first argument of a twin that `solves`. One twin so serves all three ways to run."""

    def real(self) -> Any:
        """What the library's function returns for the twin's own arguments."""

    def solve(self, problem: Problem) -> Answer: ...

    def stop(self, why: str) -> NoReturn:
        """Give up the polynomials. The statistic cannot catch this with `except Exception`."""
