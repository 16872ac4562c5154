"""The units without which a solver might fail to start, or might end at another solution.

The polynomials know a fit only near its solution, and a solver begins elsewhere. Its **first
points** are its start, or the points of its bracket. These may depend on the data, as `x.min()`
does, and so may its bounds. A unit gets a real fit unless, without that unit,

- no first point or bound shifts by more than a standard error;
- the first points stay on their side of the bounds;
- the function stays finite at the first points, and clear of any constant penalty;
- a bracket still encloses the solution.
"""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from jackfn._base.types import Array
from jackfn._formulas.polynomials import stencil
from jackfn._trace.fits.problem import Problem
from jackfn._trace.fits.real import Fit, Scale
from jackfn._trace.fits.roots import sampled
from jackfn._trace.stops import NoRule

# A start is far from the solution beyond this many standard errors.
_FAR_START = 3
# Values of the function that differ by less than this share may differ by rounding alone.
_ROUNDING = 1e-6


class Point(NamedTuple):
    """A first point or a bound.

    Attributes:
        in_full: its parameters for all the rows, as a vector.
        shifts: their changes by (parameter, unit). One column of zeros stands for a constant.
    """

    in_full: Array
    shifts: Array

    @property
    def by_unit(self) -> Array:
        return np.asarray(self.in_full[:, None] + self.shifts)


def require_steep_start(fit: Fit, scale: Scale) -> None:
    """On a ridge between two minima, one unit may decide which way the solver goes."""
    shared, problem = scale.shared, fit.problem
    if not shared.is_objective or len(problem.first_points) != 1:
        return
    (start,) = problem.first_points
    if np.linalg.norm(np.linalg.solve(shared.basis, start - fit.x)) * scale.radius < _FAR_START:
        return
    try:
        values = sampled(fit.function, start, shared.basis, stencil(len(start), 1))[:, 0]
    except NoRule:  # the start is on a bound, or where the objective is infinite
        return
    # A slope that would move the root by less than a standard error is within the units' reach.
    pull = np.linalg.solve(shared.jacobian, values[1:] - values[0])
    if np.linalg.norm(pull) * scale.radius < 1:
        raise NoRule("the solver starts on a ridge or a plateau, and could end elsewhere")


def doubtful_units(
    fit: Fit,
    scale: Scale,
    problem: Problem,
    point_of: Callable[[Any, Any], Point],
    without_each: Callable[[Array], Array],
) -> Iterator[Array]:
    """Masks of the units that fail each of the tests above.

    `problem` is that of the pass. `point_of` makes a `Point` from one of its vectors and the
    rehearsal's. `without_each(x)` is the function by (component, unit), with NaN where unsure.
    """
    real = fit.problem
    points = list(map(point_of, problem.first_points, real.first_points))
    lower, upper = point_of(problem.lower, real.lower), point_of(problem.upper, real.upper)
    errors = np.linalg.norm(scale.shared.basis, axis=1, keepdims=True) / scale.radius
    for point in [*points, lower, upper]:
        yield (np.abs(point.shifts) > errors).any(axis=0)
    if not real.is_bracket:  # whose ends are its own bounds
        for point in points:
            yield _changes_order(lower, point) | _changes_order(point, upper)
    spans = [_span_near(fit, point, without_each) for point in points]
    for span in filter(None, spans):
        yield np.asarray(np.isnan(span.least).any(axis=0))
    if real.is_bracket:
        yield from _broken_bracket(fit, points, spans)


def _changes_order(low: Point, high: Point) -> Array:
    """Which units make `low <= high` true where it was false, or false where it was true."""
    in_full = low.in_full <= high.in_full
    return np.asarray(((low.by_unit <= high.by_unit) != in_full[:, None]).any(axis=0))


class _Span(NamedTuple):
    """Limits on the function at each unit's own first point, by (component, unit); or NaN."""

    least: Array
    most: Array


def _span_near(fit: Fit, point: Point, without_each: Callable[[Array], Array]) -> _Span | None:
    """The function's span about a first point; `None` if it is not finite there on all the rows.

    The function cannot be traced at a different point for each unit. So it is traced at the full
    sample's point, and at corners that enclose the others. With one parameter the corners are the
    lowest and the highest of the units' points. Each unit reads the corners on its own side.
    """
    at_point = _real_value(fit, point.in_full)
    if not np.isfinite(at_point).all():
        return None
    least = most = without_each(point.in_full)
    shifting = np.flatnonzero(point.shifts.any(axis=1))
    for parameter, side in product(shifting, (-1, 1)):
        reach = side * point.shifts[parameter]
        if not (is_on_side := reach > 0).any():
            continue
        step = np.zeros_like(point.in_full)
        step[parameter] = side * len(shifting) * reach.max()
        corner = point.in_full + step
        at_corner = _real_value(fit, corner)
        is_penalty = np.array_equal(at_corner, _real_value(fit, corner + step)) and not np.allclose(
            at_corner, at_point, rtol=_ROUNDING, atol=0
        )
        is_sound = np.isfinite(at_corner).all() and not is_penalty
        values = without_each(corner) if is_sound else np.nan
        least = np.where(is_on_side, np.minimum(least, values), least)
        most = np.where(is_on_side, np.maximum(most, values), most)
    return _Span(least, most)


def _real_value(fit: Fit, x: Array) -> Array:
    """The function on all the rows, at a point that may lie outside its domain; NaN if it raises."""
    try:
        return np.array(fit.problem.function(fit.parameters(x)), float)
    except Exception:
        return np.full_like(fit.at_answer, np.nan)


def _broken_bracket(fit: Fit, points: list[Point], spans: list[_Span | None]) -> Iterator[Array]:
    """Masks of the units without which SciPy might refuse the bracket."""
    if not fit.problem.is_objective:  # the equation must keep its sign at each end
        for point, span in zip(points, spans):
            if span:
                sign = np.sign(_real_value(fit, point.in_full))
                yield (np.sign(span.least[0]) != sign) | (np.sign(span.most[0]) != sign)
    elif len(spans) == 3 and (middle := spans[1]):  # the objective must be least in the middle
        for end in filter(None, spans[::2]):
            yield middle.most[0] >= end.least[0]
