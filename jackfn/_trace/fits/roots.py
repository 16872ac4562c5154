"""Finding the root of one real function closely, starting from a solver's answer.

A **basis** is a matrix whose columns are small steps of the parameters. The coordinates z then
stand for the parameters `centre + basis @ z`.
"""

from typing import NamedTuple

import numpy as np

from jackfn._base.types import Array, Function
from jackfn._formulas.polynomials import differentiator, interpolator, stencil
from jackfn._trace.stops import NoRule

FLAT = "the fit has a flat direction or a kink, or is no minimum"
# A step should raise an objective by this share of its size: far above rounding, and yet local.
_RISE = 1e-7
# The first steps are this share of each parameter, or of `_SMALLEST_SCALE` if that is more.
_FIRST_STEP = 1e-5
_SMALLEST_SCALE = 1e-3
_MOST_ROUNDS = 8
_MOST_POLISHES = 30


class Rough(NamedTuple):
    """A function's root and slope, to a few digits.

    Attributes:
        centre: the root.
        basis: steps over which the equations are nearly straight.
        jacobian: the derivative of the equations in the coordinates of that basis.
    """

    centre: Array
    basis: Array
    jacobian: Array


def sampled(function: Function, centre: Array, basis: Array, points: Array) -> Array:
    """The function's values, with a row for each of the `points`, which are coordinates."""
    return np.array([function(centre + basis @ point) for point in points])


def equations_of(coefficients: Array, k: int, degree: int, is_objective: bool) -> Array:
    """Coefficients by (equation, term, ...), from a function's by (term, component, ...)."""
    if is_objective:
        return np.tensordot(differentiator(k, degree), coefficients[:, 0], 1)
    return coefficients.swapaxes(0, 1)


def _tangent(
    function: Function, centre: Array, basis: Array, is_objective: bool
) -> tuple[Array, Array]:
    """The equations at the centre, and their Jacobian."""
    k, degree = len(centre), 2 if is_objective else 1
    values = sampled(function, centre, basis, stencil(k, degree))
    coefficients = interpolator(k, degree) @ (values - values[0])
    coefficients[0] = values[0]
    equations = equations_of(coefficients, k, degree, is_objective)
    return equations[:, 0], equations[:, 1:]


def rough_root(function: Function, answer: Array, is_objective: bool) -> Rough:
    """Newton's method from a solver's answer, with no knowledge of the parameters' scales.

    For an objective, each round stretches the basis until all its steps rise alike. Along a flat
    direction that never happens.
    """
    centre = answer
    basis = np.diag(_FIRST_STEP * np.maximum(np.abs(answer), _SMALLEST_SCALE))
    rise = _RISE * abs(function(answer)[0])
    for _ in range(_MOST_ROUNDS):
        equations, jacobian = _tangent(function, centre, basis, is_objective)
        if is_objective:
            rises, directions = np.linalg.eigh(jacobian / rise)
            if not (np.abs(rises - 1) < 0.5).all():
                basis = basis @ directions / np.sqrt(np.maximum(np.abs(rises), _RISE))
                continue
        step = np.linalg.solve(jacobian, equations)
        centre = centre - basis @ step
        if np.abs(step).max() < 1:
            return Rough(centre, basis, jacobian)
    raise NoRule(FLAT)


def polished_root(
    function: Function,
    start: Array,
    basis: Array,
    jacobian: Array,
    is_objective: bool,
    tol: float,
    span: float,
) -> Array:
    """The root near `start`, to within `tol` in the coordinates of `basis`.

    `jacobian` is a guess, which is replaced whenever the steps shrink slowly. An objective's slope
    comes from its values at `span` steps to either side.
    """
    axes, root, last_size = span * np.eye(len(start)), start, np.inf
    for _ in range(_MOST_POLISHES):
        if is_objective:
            rises = sampled(function, root, basis, axes) - sampled(function, root, basis, -axes)
            equations = rises[:, 0] / (2 * span)
        else:
            equations = function(root)
        step = np.linalg.solve(jacobian, equations)
        if np.abs(step).max() > last_size / 4:
            _, jacobian = _tangent(function, root, basis, is_objective)
            if is_objective and np.linalg.eigvalsh(jacobian)[0] <= 0:
                break
            step = np.linalg.solve(jacobian, equations)
        root, last_size = root - basis @ step, np.abs(step).max()
        if last_size < tol:
            return np.asarray(root)
    raise NoRule("without some unit the fit does not converge")
