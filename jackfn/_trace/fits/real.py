"""The real calls of a statistic that has solvers: its rehearsal, and polished calls."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NoReturn

import numpy as np
from toolz import valfilter

from jackfn._base.types import Array, Function
from jackfn._loop.held_warnings import silenced
from jackfn._trace.fits.moves import Shared
from jackfn._trace.fits.problem import Answer, Problem
from jackfn._trace.fits.roots import FLAT, Rough, polished_root, rough_root
from jackfn._trace.rewriting.rebinding import Rebinder, Twin, Twins
from jackfn._trace.rewriting.surroundings import Snapshot
from jackfn._trace.stops import Kind, NoRule, Stop, Stopped, is_from_binding, stop_for

# An answer this many standard errors from the root has not converged, whatever the solver says.
_FAR = 1.0
# An answer this near has converged, though the solver may complain of lost precision.
_NEAR = 0.01
# The stencil has hundreds of points at this size, and the own parts take as many numbers a unit.
_MOST_PARAMETERS = 20


@dataclass(frozen=True)
class Scale:
    """What a pass has found out about a fit, and polished calls need.

    Attributes:
        shared: the full sample's polynomial.
        radius: the length of a step of its basis, in standard errors.
        tol: the error that a move may have, in such steps.
        span: how far to either side, in such steps, a polished call looks for an objective's slope.
    """

    shared: Shared
    radius: float
    tol: float
    span: float

    def require_converged(self, answer: Answer, root: Array) -> None:
        gap = np.linalg.solve(self.shared.basis, np.ravel(answer.x) - root)
        if not np.abs(gap).max() * self.radius < (_FAR if answer.converged else _NEAR):
            raise NoRule("the solver has not converged")


class Fit:
    """One call of a solver on real rows.

    Attributes:
        x: the solver's answer, as a vector.
        at_answer: the function's value there, at the time of the call.
        scale: of a rehearsed fit, set by the pass that traces it.
    """

    def __init__(self, problem: Problem, answer: Answer) -> None:
        self.problem, self.answer = problem, answer
        self.x = np.array(answer.x, float).ravel()
        self.at_answer = self.function(self.x)
        self.scale: Scale | None = None

    def parameters(self, x: Array) -> Any:
        """A vector in the form that the solver gives to its function."""
        return x.reshape(np.shape(self.answer.x)).copy()[()]

    def function(self, x: Array) -> Array:
        if np.any(x <= self.problem.lower) or np.any(x >= self.problem.upper):
            raise NoRule("a bound is active, or nearly so")
        values = np.array(self.problem.function(self.parameters(x)), float)
        if not np.isfinite(values).all():
            raise NoRule("its function is not finite near the solution")
        return values

    @cached_property
    def rough(self) -> Rough:
        if len(self.x) > _MOST_PARAMETERS:
            raise NoRule(f"it has more than {_MOST_PARAMETERS} parameters")
        return rough_root(self.function, self.x, self.problem.is_objective)

    def polished(self, scale: Scale) -> tuple[Array, float]:
        """The root, and the function's first component there."""
        shared = scale.shared
        root = polished_root(
            self.function,
            self.x,
            shared.basis,
            shared.jacobian,
            shared.is_objective,
            scale.tol,
            scale.span,
        )
        scale.require_converged(self.answer, root)
        return root, self.function(root)[0]

    @cached_property
    def own_root(self) -> tuple[Array, float]:
        assert self.scale is not None
        return self.polished(self.scale)


@contextmanager
def as_stops(stop: Callable[[str], NoReturn]) -> Iterator[None]:
    """Our own calls of the function are silent, and their failures are not the statistic's."""
    try:
        with silenced():
            yield
    except np.linalg.LinAlgError:
        stop(FLAT)
    except NoRule as error:
        stop(str(error))
    except Exception as error:
        raise Stopped(stop_for(error)) from error


@dataclass(frozen=True)
class _RealSolver:
    """The `Solver` of a real call. `finish(fit)` gives the answer that the statistic gets.

    All the solvers of one call share two lists: the names of those that are `running`, and the
    `stops` so far, which a bare `except:` in the statistic may have swallowed.
    """

    name: str
    real: Callable[[], Any]
    finish: Callable[[Fit], Answer]
    running: list[str]
    stops: list[Stopped]

    def solve(self, problem: Problem) -> Answer:
        if self.running:
            self.stop(f"it is called by the function of {self.running[0]}")
        self.running.append(self.name)
        try:
            answer = problem.run()
            with as_stops(self.stop):
                return self.finish(Fit(problem, answer))
        except Stopped as stopped:
            self.stops.append(stopped)
            raise
        finally:
            self.running.pop()

    def stop(self, why: str) -> NoReturn:
        self.stops.append(Stopped(Stop(Kind.NO_RULE, why, culprit=self.name)))
        raise self.stops[-1]


def _call_with(
    finish: Callable[[Fit], Answer], f: Function, twins: Twins, args: Any, kwargs: dict[str, Any]
) -> Any:
    """Call a copy of the statistic on real rows. Only the solvers are their twins."""
    running: list[str] = []
    stops: list[Stopped] = []

    def call(twin: Twin, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        real = partial(twin.real, *args, **kwargs)
        if twin.function is None:
            return rebind.with_methods(twin, real())
        if stops:  # the call is void, and the real solver lets a statistic that retries finish it
            return real()
        solver = _RealSolver(twin.name, real, finish, running, stops)
        try:
            return twin.function(solver, *args, **kwargs)
        except TypeError as error:
            if is_from_binding(error):
                solver.stop("its twin does not know one of these arguments")
            raise

    rebind = Rebinder(valfilter(lambda twin: twin.solves or twin.methods, twins), call, {})
    surroundings = Snapshot([f, *args, *kwargs.values()])
    try:
        # `rebind(args)` would keep each call's copy of the rows until the garbage collector runs.
        value = rebind(f)(*rebind.in_container(args), **rebind.in_container(kwargs))
    finally:
        surroundings.restore()
    if stops:
        raise stops[0]
    return value


def rehearse(f: Function, twins: Twins, args: Any, kwargs: dict[str, Any]) -> tuple[Any, list[Fit]]:
    """The statistic's value on all the rows, and its fits in the order of their calls."""
    fits: list[Fit] = []

    def noted(fit: Fit) -> Answer:
        fits.append(fit)
        return fit.answer._replace(x=fit.parameters(fit.x))

    with silenced():
        return _call_with(noted, f, twins, args, kwargs), fits


def polishing(f: Function, twins: Twins, rehearsed: list[Fit]) -> Function:
    """The statistic, with each solver's answer replaced by the rehearsed one plus the exact move."""

    def polished_call(*args: Any, **kwargs: Any) -> Any:
        waiting = iter(rehearsed)

        def moved(fit: Fit) -> Answer:
            full = next(waiting, None)
            if full is None or full.scale is None or full.x.shape != fit.x.shape:
                raise NoRule("without some unit it solves other problems")
            (root, value), (full_root, full_value) = fit.polished(full.scale), full.own_root
            x = fit.parameters(full.x + (root - full_root))
            return Answer(x, full.answer.converged, full.answer.value + (value - full_value))

        return _call_with(moved, f, twins, args, kwargs)

    return polished_call
