"""Each unit's move, from a polynomial that all units share and a smaller one of the unit's own.

Without a unit, the function is the full sample's plus the unit's **own part**, which for a sum is
minus the unit's summands. The full sample's polynomial needs real values only, so it can afford a
high degree. An own part is about 1 / n of the whole, so a low degree is enough for it.

Both are also sampled at some **test points**. What a polynomial misses there is its **remainder**,
from which follows an estimate of the error of each move.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from jackfn._base.types import EPSILON, Array, Function, read_only
from jackfn._formulas.polynomials import interpolator, monomials, stencil
from jackfn._trace.fits.roots import FLAT, equations_of, sampled
from jackfn._trace.stops import NoRule

_TEST_POINTS = 4
# Test points lie about this many steps out along each axis.
_TEST_DISTANCE = 2
# The test points may miss the worst direction, so an estimated error counts this many times.
_SAFETY = 2.5
# Interpolation errs at the centre about as much as a Taylor series does this many steps out.
_OFFSET = 0.5
# Beyond this many parameters the shared polynomial has a degree less, or it would take 1,000 points.
_FEW_PARAMETERS = 5
_FEW_UNITS = 10_000
# A sum over the rows, with a few operations after it, is off by about this share of its size.
_ROUNDING = 2 * EPSILON
# A unit that holds more of the Jacobian than this gets a real call. Below it, the iteration contracts.
_MOST_LEVERAGE = 0.5
_MOST_ITERATIONS = 40
# The function is tested at this many of the farthest roots.
_FARTHEST = 8
# If the polynomial misses the function at such a root by enough to shift the root this many
# tolerances, the function is not smooth. See `require_no_wall`.
_WALL = 10


class Shared(NamedTuple):
    """The full sample's polynomial, in the coordinates of `centre + basis @ z`.

    Attributes:
        is_objective: whether the function is an objective.
        degree: the degree of the equations.
        own_degree: the degree that the equations of an own part get.
        coefficients: the function's coefficients, by term and component.
        jacobian: the derivative of the equations at the centre.
        equations: the equations' coefficients, scaled so that their Jacobian is the identity.
        remainder: how far those equations are off at the test points.
        rounding: the rounding error in each component of the function.
    """

    centre: Array
    basis: Array
    is_objective: bool
    degree: int
    own_degree: int
    coefficients: Array
    jacobian: Array
    equations: Array
    remainder: float
    rounding: Array


@cache
def points_for(k: int, degree: int) -> Array:
    """The stencil for a function of this degree, and after it the test points."""
    random = np.random.default_rng(0)
    # No coordinate is near 0 or 1, where the polynomial would be right by construction.
    sizes = _TEST_DISTANCE * random.uniform(0.7, 1.3, (_TEST_POINTS // 2, k))
    tests = sizes * random.choice([-1, 1], sizes.shape)
    others = tests * random.choice([-1, 1], sizes.shape) if k > 2 else tests
    return read_only(np.vstack([stencil(k, degree), tests, -others]))


def own_degree(k: int, units: int) -> int:
    """The equations of an own part are straight, unless the units are few and so move far."""
    return 2 if k <= _FEW_PARAMETERS and units <= _FEW_UNITS else 1


def _reach(k: int) -> float:
    """How far the test points are from the centre."""
    return _TEST_DISTANCE * math.sqrt(k)


def _interpolated(values: Array, k: int, degree: int, rounding: Array) -> tuple[Array, Array]:
    """Coefficients from `values` by (point, component, unit), and the misses beyond rounding."""
    on_stencil, at_tests = values[:-_TEST_POINTS] - values[0], values[-_TEST_POINTS:] - values[0]
    coefficients = np.tensordot(interpolator(k, degree), on_stencil, 1)
    weights = monomials(points_for(k, degree)[-_TEST_POINTS:].T, degree).T @ interpolator(k, degree)
    noise = np.outer(1 + np.linalg.norm(weights, axis=1), rounding)[..., None]
    misses = np.abs(at_tests - np.tensordot(weights, on_stencil, 1)) - noise
    coefficients[0] = values[0]
    return coefficients, np.maximum(misses, 0).max(axis=0)


def _remainder(misses: Array, inverse: Array, degree: int, is_objective: bool) -> Array:
    """For each unit, how far a function's `misses` would shift a root at the test points."""
    if is_objective:  # a miss that grows as z^p has the slope p miss / z
        return np.asarray(
            misses[0] * (degree + 1) / _reach(len(inverse)) * np.linalg.norm(inverse, 2)
        )
    return np.asarray(np.linalg.norm(np.abs(inverse) @ misses, axis=0))


def shared_polynomial(
    function: Function, centre: Array, basis: Array, is_objective: bool, units: int
) -> Shared:
    k = len(centre)
    of_equations = 3 if k <= _FEW_PARAMETERS else 2
    degree = of_equations + is_objective
    values = sampled(function, centre, basis, points_for(k, degree))
    rounding = _ROUNDING * np.abs(values).max(axis=0)
    coefficients, misses = _interpolated(values[..., None], k, degree, rounding)
    equations = equations_of(coefficients[..., 0], k, degree, is_objective)
    jacobian = equations[:, 1 : k + 1]
    if is_objective and np.linalg.eigvalsh(jacobian)[0] <= 0:
        raise NoRule(FLAT)
    inverse = np.linalg.inv(jacobian)
    (remainder,) = _remainder(misses, inverse, degree, is_objective)
    return Shared(
        centre,
        basis,
        is_objective,
        of_equations,
        own_degree(k, units),
        coefficients[..., 0],
        jacobian,
        inverse @ equations,
        remainder,
        rounding,
    )


def roots_of(shared: Shared, own: Array, tol: float) -> tuple[Array, Array, Array]:
    """Solve the polynomials of some units, whose `own` parts are by (point, component, unit).

    Returns:
        The roots, as coordinates by (axis, unit); the function's first component there; and
        whether each root may be off by more than `tol`.
    """
    k, is_objective = len(shared.centre), shared.is_objective
    degree, inverse = shared.own_degree + is_objective, np.linalg.inv(shared.jacobian)
    coefficients, misses = _interpolated(own, k, degree, shared.rounding)
    equations = np.tensordot(inverse, equations_of(coefficients, k, degree, is_objective), 1)
    is_tame = np.linalg.norm(equations[:, 1 : k + 1], axis=(0, 1)) < _MOST_LEVERAGE
    z, has_converged = _iterated(shared, np.where(is_tame, equations, 0), tol / 1000)

    # A remainder grows with the next power of the distance, and is not quite 0 at the centre.
    distance = np.linalg.norm(z, axis=0)
    near, far = _OFFSET / _reach(k), (_OFFSET + distance) / _reach(k)
    growth = far ** (shared.own_degree + 1)
    if not is_objective:  # equations are sampled at the centre, and so are right there
        growth -= near ** (shared.own_degree + 1)
    error = _remainder(misses, inverse, degree, is_objective) * growth
    # The full sample's root has the shared error of the centre too, so that much cancels.
    error += shared.remainder * (far ** (shared.degree + 1) - near ** (shared.degree + 1))
    is_close = (_SAFETY * error < tol) & (distance < 2 * _reach(k))

    # At a minimum the terms beyond the cubic are far below the spread of the objective's values.
    terms = monomials(z, min(shared.degree + is_objective, 3))
    value = shared.coefficients[: len(terms), 0] @ terms
    value += np.einsum("tu,tu->u", coefficients[:, 0], terms[: len(coefficients)])
    return z, value, ~(is_tame & has_converged & is_close)


def outermost(shared: Shared, z: Array) -> Array:
    """Of some roots by (axis, unit), the farthest few, and the extremes of each parameter."""
    if z.shape[1] <= _FARTHEST:
        return z
    parameters = shared.basis @ z
    farthest = np.argpartition(-np.linalg.norm(z, axis=0), _FARTHEST)[:_FARTHEST]
    return z[:, np.unique([*farthest, *parameters.argmin(axis=1), *parameters.argmax(axis=1)])]


def require_no_wall(shared: Shared, function: Function, z: Array, tol: float) -> None:
    """Check the full sample's polynomial at some roots, which may lie beyond the test points.

    A **wall** is a limit that the function sets itself, as with `if p[2] < 0: return np.inf`.
    """
    values = sampled(function, shared.centre, shared.basis, z.T)
    degree = shared.degree + shared.is_objective
    terms = monomials(z, degree).T
    weights = terms @ interpolator(len(z), degree)
    noise = np.outer(1 + np.linalg.norm(weights, axis=1), shared.rounding)
    misses = np.maximum(np.abs(values - terms @ shared.coefficients) - noise, 0).T
    error = _remainder(misses, np.linalg.inv(shared.jacobian), degree, shared.is_objective)
    if error.max() > _WALL * tol:
        raise NoRule("its function has a jump or a kink that some units' solutions pass")


def _iterated(shared: Shared, own: Array, tol: float) -> tuple[Array, Array]:
    """Newton's method with the shared Jacobian. `own` has equations by (equation, term, unit)."""
    z, active = np.zeros_like(own[:, 0]), np.arange(own.shape[-1])
    for _ in range(_MOST_ITERATIONS):
        terms = monomials(z[:, active], shared.degree)
        step = shared.equations @ terms + np.einsum("etu,tu->eu", own, terms[: own.shape[1]])
        z[:, active] -= step
        goes_on = ~(np.abs(step).max(axis=0) < tol)
        if not goes_on.all():
            active, own = active[goes_on], own[..., goes_on]
        if not len(active):
            break
    has_converged = np.ones(z.shape[1], bool)
    has_converged[active] = False
    return z, has_converged
