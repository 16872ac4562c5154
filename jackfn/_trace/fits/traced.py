"""A solver's call in a pass: trace its function at a few points, and solve for all the units.

Unlike other steps, those of the function run at once and are then forgotten. Otherwise each point
would keep its arrays of rows, and the points could not depend on the spread of the units.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from jackfn._base.types import Array, Function
from jackfn._trace.fits.moves import (
    outermost,
    own_degree,
    points_for,
    require_no_wall,
    roots_of,
    shared_polynomial,
)
from jackfn._trace.fits.problem import Answer, Problem
from jackfn._trace.fits.real import Fit, Scale, as_stops
from jackfn._trace.fits.roots import FLAT, sampled
from jackfn._trace.fits.starts import Point, doubtful_units, require_steep_start
from jackfn._trace.proxies.session import Session
from jackfn._trace.stops import NoRule
from jackfn._trace.values.graph import Chunk
from jackfn._trace.values.replicates import Replicates, constant
from jackfn._trace.values.trace import Trace

# The shortest step of the stencil, in standard errors. Shorter steps would show more rounding.
_RADIUS = 0.04
# The error that a move may have, as a share of the spread: 0.5 / units, within these limits.
_LEAST_SHARE, _MOST_SHARE = 1e-5, 1e-3
# Moves that are this much smaller in one direction than in another are rounding there.
_LEAST_SPREAD = 1e-6
# The least `Scale.span`, in steps of the stencil.
_SHORTEST_SPAN = 0.1
_UNITS_AT_ONCE = 2**12


@dataclass(frozen=True)
class TracedSolver:
    """The `Solver` of a pass. `rehearsed` yields the rehearsal's fits, one for each call."""

    session: Session
    rehearsed: Iterator[Fit]
    name: str

    def real(self) -> NoReturn:
        self.stop("it needs real values")

    def stop(self, why: str) -> NoReturn:
        self.session.enter_twin(self.name)
        try:
            self.session.stop(why)
        finally:
            self.session.leave_twin()

    def solve(self, problem: Problem) -> Answer:
        session, fit = self.session, next(self.rehearsed, None)
        if fit is None:
            self.stop("without some unit it solves other problems")
        spoiled = np.zeros(session.trace.units, bool)

        def without_each(x: Array, unsure: Array) -> Array:
            """The function by (component, unit). It marks the units that it is `unsure` of."""
            with session.trace.forgetting() as steps:
                value = session.unwrap(problem.function(fit.parameters(x)))
                return _for_all_units(session.trace, value, steps(), unsure)

        def own_part(x: Array) -> Array:
            """The function without each unit, less the full sample's, by (component, unit)."""
            table = without_each(x, spoiled)
            table -= fit.function(x)[:, None]
            return table

        def nan_where_unsure(x: Array) -> Array:
            table = without_each(x, unsure := np.zeros_like(spoiled))
            table[:, unsure] = np.nan
            return table

        def point_of(vector: Any, in_full: Array) -> Point:
            if not isinstance(traced := session.unwrap(vector), Replicates):
                return Point(in_full, np.zeros((len(in_full), 1)))
            shifts = _for_all_units(session.trace, traced, [], spoiled) - in_full[:, None]
            shifts[:, spoiled] = 0
            return Point(in_full, shifts)

        with as_stops(self.stop):
            # A closure may have changed since, as when the next turn of a loop sets its variables.
            if not np.array_equal(fit.function(fit.x), fit.at_answer):
                raise NoRule("its function is random, or changes after the call")
            session.require_room(_bytes_needed(fit, len(spoiled)))
            fit.scale = _scale_of(fit, own_part, spoiled)
            for is_doubtful in doubtful_units(fit, fit.scale, problem, point_of, nan_where_unsure):
                if is_doubtful.mean() > 0.5:
                    raise NoRule(
                        "its start or bounds shift too far with the units, or near an edge"
                    )
                spoiled |= is_doubtful
            x, value = _solutions(fit, fit.scale, own_part, spoiled)
        return Answer(
            session.wrap(_replicates(session.trace, fit.parameters(fit.x), x, spoiled)),
            fit.answer.converged,
            session.wrap(_replicates(session.trace, np.float64(fit.answer.value), value, spoiled)),
        )


def _for_all_units(trace: Trace, value: Any, steps: list[Any], spoiled: Array) -> Array:
    """Run the steps of a traced vector now. Units that it does not hold for are marked `spoiled`."""
    if isinstance(value, np.ndarray):
        value = constant(trace, value)
    if not isinstance(value, Replicates):
        raise NoRule("its function does not reduce the rows")
    table = np.empty((value.nominal.size, trace.units))
    for chunk in trace.chunks():
        units = slice(chunk.start, chunk.stop)
        table[:, units] = chunk.value(value.node)
        for step in steps:  # even an unused one may defer a unit
            chunk.value(step)
        for guard in trace.guards:
            spoiled[units] |= ~chunk.value(guard)
        spoiled[units] |= chunk.deferred | ~np.isfinite(table[:, units]).all(axis=0)
    return table


def _bytes_needed(fit: Fit, units: int) -> int:
    """The size of the table in `_own_parts`."""
    k, degree = len(fit.x), own_degree(len(fit.x), units) + fit.problem.is_objective
    return units * len(fit.at_answer) * 4 * (len(points_for(k, degree)) + k + 1)


def _scale_of(fit: Fit, own_part: Function, spoiled: Array) -> Scale:
    """Find rough moves, and from them a basis in which all directions have the same error."""
    rough, k, units = fit.rough, len(fit.x), len(spoiled)
    is_objective = fit.problem.is_objective
    equations = own_part(rough.centre)
    if is_objective:
        equations = sampled(own_part, rough.centre, rough.basis, np.eye(k))[:, 0] - equations
    equations[:, spoiled] = 0
    moves = np.linalg.inv(rough.jacobian) @ equations
    squares = moves @ moves.T
    sizes = np.sqrt(np.diag(squares))
    if (
        not sizes.all()
        or np.linalg.eigvalsh(squares / np.outer(sizes, sizes))[0] < _LEAST_SPREAD**2
    ):
        raise NoRule("the units do not move the fit in every direction")
    radius = max(_RADIUS, math.sqrt(k / units))  # at least the length of a typical move
    basis = radius * rough.basis @ np.linalg.cholesky(squares)
    shared = shared_polynomial(fit.function, rough.centre, basis, is_objective, units)
    spread = 1 / (radius * math.sqrt(units))
    noise = np.abs(np.linalg.inv(shared.jacobian)).sum(axis=1).max() * shared.rounding.max()
    if is_objective and noise > _MOST_SHARE * spread:
        raise NoRule("rounding in its objective hides the part of one unit")
    tol = max(spread * min(max(0.5 / units, _LEAST_SHARE), _MOST_SHARE), noise * is_objective)
    # Over a long span the objective's bends distort its slope, and over a short one rounding does.
    span = min(max(4 * noise / tol, _SHORTEST_SPAN), 1)
    scale = Scale(shared, radius, tol, span)
    scale.require_converged(fit.answer, rough.centre)
    require_steep_start(fit, scale)
    return scale


def _own_parts(scale: Scale, own_part: Function) -> Callable[[slice], Array]:
    """Trace the points, and return a function that gives the own parts of some units.

    The first k + 1 points fix a plane. The others are near it, so their distance from the plane
    needs few digits. It is kept in single precision, which nearly halves the memory.
    """
    centre, basis = scale.shared.centre, scale.shared.basis
    k = len(centre)
    points = points_for(k, scale.shared.own_degree + scale.shared.is_objective)
    weights = np.column_stack([1 - points.sum(axis=1), points])  # of the plane's values
    first = own_part(centre)
    plane = np.empty((k + 1, *first.shape))
    plane[0] = first
    for place in range(1, k + 1):
        plane[place] = own_part(centre + basis @ points[place])
    size = np.abs(scale.shared.jacobian).max(axis=1)[: len(first), None]  # to stay within range
    rest = np.empty((len(points) - k - 1, *first.shape), np.float32)
    for place in range(k + 1, len(points)):
        used = np.flatnonzero(weights[place])
        values = own_part(centre + basis @ points[place])
        for corner in used:
            values -= weights[place, corner] * plane[corner]
        rest[place - k - 1] = values / size

    def of_units(units: slice) -> Array:
        values: Array = np.tensordot(weights, plane[..., units], 1)
        values[k + 1 :] += rest[..., units] * size
        return values

    return of_units


def _solutions(fit: Fit, scale: Scale, own_part: Function, spoiled: Array) -> tuple[Array, Array]:
    """The parameters and the objective's value without each unit, with the units last."""
    shared, units = scale.shared, len(spoiled)
    own_parts = _own_parts(scale, own_part)
    no_part = np.zeros_like(own_parts(slice(0, 1)))
    full_root, full_value, is_unsure = roots_of(shared, no_part, scale.tol)
    if is_unsure.any():
        raise NoRule(FLAT)
    x, value = np.empty((len(fit.x), units)), np.empty(units)
    outer_roots = full_root
    for start in range(0, units, _UNITS_AT_ONCE):
        some = slice(start, start + _UNITS_AT_ONCE)
        roots, values, is_unsure = roots_of(shared, own_parts(some), scale.tol)
        x[:, some] = fit.x[:, None] + shared.basis @ (roots - full_root)
        value[some] = fit.answer.value + (values - full_value)
        spoiled[some] |= is_unsure
        outer_roots = outermost(shared, np.hstack([outer_roots, roots[:, ~spoiled[some]]]))
    if spoiled.mean() > 0.5:
        raise NoRule("its function has a kink, or bends too much over the units' moves")
    require_no_wall(shared, fit.function, outer_roots, scale.tol)
    x[:, spoiled], value[spoiled] = fit.x[:, None], fit.answer.value
    return x, value


def _replicates(trace: Trace, nominal: Any, table: Array, spoiled: Array) -> Replicates:
    def step(chunk: Chunk) -> Array:
        units = slice(chunk.start, chunk.stop)
        chunk.defer_to_loop(spoiled[units])
        return table[..., units].reshape(*nominal.shape, chunk.size)

    return Replicates(trace, nominal, trace.node(step, (), nominal.size))
