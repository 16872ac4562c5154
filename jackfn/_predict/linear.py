"""Linear learners, and all their leave-one-out fits from one factorisation."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from jackfn._base.errors import check_count, check_flag
from jackfn._base.types import EPSILON, Array, Function, is_sparse
from jackfn._data.sample import Sample

# Dividing by 1 - leverage loses digits; beyond this a row gets a real fit.
_MAX_LEVERAGE = 0.999
_MAX_CONDITION = 1e8


def least_squares(ridge: float = 0.0, intercept: bool = True) -> Function:
    """The learner that minimises the squared error, plus `ridge` times the squared slopes.

    Its leave-one-out fits cost one factorisation. It takes `sample_weight`.

    >>> predict = least_squares()([[0], [1], [2]], [1, 3, 5])
    >>> predict([[10]]).round(6)
    array([21.])
    """
    if not isinstance(ridge, Real) or not 0 <= float(ridge) < np.inf:
        raise ValueError(f"ridge must be a finite number that is not negative; got {ridge!r}.")
    check_flag("intercept", intercept)
    return Linear(None, float(ridge), intercept)


def polynomial(degree: int) -> Function:
    """The learner that fits a polynomial in one variable by least squares.

    Its leave-one-out fits cost one factorisation. It takes `sample_weight`.

    >>> polynomial(2)([0, 1, 2, 3], [0, 1, 4, 9])([10]).round(6)
    array([100.])
    """
    check_count("degree", degree, least=0)
    return Linear(int(degree), 0.0, True)


@dataclass(frozen=True, eq=False)
class Features:
    """The columns that a linear model is linear in: X itself, or the powers of x, scaled."""

    degree: int | None
    shift: float | Array = 0.0
    scale: float = 1.0

    def __call__(self, X: Any) -> Array:
        if isinstance(X, dict):
            X = np.column_stack(list(X.values()))
        values = np.asarray(X.toarray() if is_sparse(X) else X)
        if values.dtype.kind not in "biufO" or values.ndim > 2 or np.ma.is_masked(X):
            raise TypeError(
                "A linear learner needs X to be a matrix of real numbers; encode it first."
            )
        values = values.astype(float, copy=False)
        values = values[:, None] if values.ndim == 1 else values
        if not np.isfinite(values).all():
            raise ValueError("X has missing or infinite values; drop those rows, or fill them in.")
        if self.degree is None:
            return np.asarray(values - self.shift)
        if values.shape[1] != 1:
            raise ValueError("A polynomial takes one column; use least_squares() for several.")
        return np.vander((values[:, 0] - self.shift) / self.scale, self.degree + 1, True)[:, 1:]


@dataclass(frozen=True, eq=False, repr=False)
class LinearModel:
    """Predicts `intercept + features(X) @ slopes`; one column for each fit, if there are many."""

    _features: Features
    _intercept: float | Array
    _slopes: Array

    def __repr__(self) -> str:
        return "<jackfn predict(X): a fitted linear model>"

    def __call__(self, X: Any) -> Array:
        values = self._features(X) @ self._slopes
        values += self._intercept
        return np.asarray(values)


@dataclass(frozen=True, eq=False)
class _Problem:
    """A least-squares problem about its means, with the ridge as further rows."""

    features: Features
    centred: Array
    means: Array
    y: Array
    y_mean: float | Array
    weights: Array
    matrix: Array
    rhs: Array

    def model(self, slopes: Array, y_mean: float | Array) -> LinearModel:
        return LinearModel(self.features, y_mean - self.means @ slopes, slopes)


@dataclass(frozen=True, repr=False)
class Linear:
    """`_cutoff` is the relative size below which the learner takes a singular value for zero."""

    _degree: int | None
    _ridge: float
    _intercept: bool
    _cutoff: float = 0.0

    def __repr__(self) -> str:
        if self._degree is not None:
            return f"polynomial({self._degree})"
        return f"least_squares(ridge={self._ridge}, intercept={self._intercept})"

    @property
    def __name__(self) -> str:
        return "least_squares" if self._degree is None else f"polynomial_{self._degree}"

    def __call__(self, X: Any, y: Any, sample_weight: Any = None) -> LinearModel:
        problem = self._problem(X, y, sample_weight)
        lengths = np.linalg.norm(problem.matrix, axis=0)
        # Scaling keeps a column in small units from being taken for zero.
        scaled, _, rank, _ = np.linalg.lstsq(
            problem.matrix / np.where(lengths, lengths, 1), problem.rhs
        )
        if rank < len(lengths):
            return problem.model(np.linalg.lstsq(problem.matrix, problem.rhs)[0], problem.y_mean)
        return problem.model((scaled.T / lengths).T, problem.y_mean)

    def _problem(self, X: Any, y: Any, sample_weight: Any) -> _Problem:
        raw, y = Features(None)(X), np.asarray(y, float)
        weights = np.ones(len(raw)) if sample_weight is None else np.asarray(sample_weight, float)
        if len(y) != len(raw) or weights.shape != (len(raw),) or not np.isfinite(y).all():
            raise ValueError(
                "A linear learner needs a finite target, and any weight, for each row."
            )
        if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.any()):
            raise ValueError("sample_weight must be finite and not negative, and not all zero.")
        # Shifting by one of the rows makes a constant column exactly zero.
        shift = raw[weights.argmax()] * self._intercept
        features = Features(self._degree, shift, float(np.abs(raw - shift).max(initial=0)) or 1.0)
        columns, share, root = features(raw), weights / weights.sum(), np.sqrt(weights)
        means, y_mean = share @ columns * self._intercept, share @ y * self._intercept
        centred = columns - means
        matrix, rhs = centred * root[:, None], ((y - y_mean).T * root).T
        if self._ridge:
            matrix = np.vstack([matrix, np.sqrt(self._ridge) * np.eye(len(means))])
            rhs = np.concatenate([rhs, np.zeros((len(means), *y.shape[1:]))])
        return _Problem(features, centred, means, y, y_mean, weights, matrix, rhs)

    def _leave_one_out(
        self, X: Any, y: Array, sample_weight: Any
    ) -> tuple[LinearModel, Array, Array]:
        """The n fits, each one's prediction of its own row, and the rows that need a real fit."""
        problem = self._problem(X, y, sample_weight)
        centred, weights = problem.centred, problem.weights
        q, triangle = np.linalg.qr(problem.matrix)
        lengths, smallest = np.linalg.norm(triangle, axis=0), np.inf
        if len(lengths):
            if (
                len(triangle) < len(lengths)
                or not lengths.all()
                or np.linalg.cond(triangle / lengths) > _MAX_CONDITION
            ):
                raise NoShortcut("the columns are collinear, or nearly so")
            smallest = 1 / np.linalg.cond(triangle)
        inverse = np.linalg.inv(triangle)
        slopes, scores = inverse @ (q.T @ problem.rhs), centred @ inverse
        mean_leverage = self._intercept / weights.sum()
        leverage = weights * (mean_leverage + np.einsum("ij,ij->i", scores, scores))
        room = np.maximum(1 - leverage, EPSILON)
        residuals = problem.y - problem.y_mean - centred @ slopes
        held_out = residuals / room
        pull = weights * held_out
        fits = problem.model(
            slopes[:, None] - (inverse @ scores.T) * pull, problem.y_mean - mean_leverage * pull
        )
        # An outlier in y drags the full fit so far that taking it out again would cancel.
        outlying = weights * residuals * held_out > _MAX_LEVERAGE * (weights @ residuals**2)
        truncated = smallest * np.sqrt(room) < 2 * self._cutoff
        refit = np.flatnonzero((leverage > _MAX_LEVERAGE) | outlying | truncated)
        return fits, problem.y - held_out, refit


class NoShortcut(Exception):
    """Every fold needs a real fit, for this reason."""


def as_linear(learner: Any, sample: Sample) -> Linear:
    """The linear learner that fits exactly as `learner` does on these data."""
    if sample.kwargs.keys() - ({"sample_weight"} & sample.parts.keys()):
        raise NoShortcut("the learner gets keywords other than a per-row sample_weight")
    if isinstance(learner, Linear):
        return learner
    name = type(learner).__name__
    if not type(learner).__module__.startswith("sklearn.") or name not in (
        "LinearRegression",
        "Ridge",
    ):
        raise NoShortcut("the learner is not polynomial, least_squares, LinearRegression or Ridge")
    settings = learner.get_params()
    alpha, solver = settings.get("alpha", 0.0), settings.get("solver", "auto")
    if settings["positive"] or np.ndim(alpha) or solver not in ("auto", "cholesky", "svd"):
        raise NoShortcut(f"these settings of {name} are not plain least squares")
    if is_sparse(sample.first.data):
        raise NoShortcut(f"{name} fits sparse rows by an approximate method")
    # LinearRegression drops small singular values, and Ridge squares them.
    cutoff = 1e-5 if name == "Ridge" else max(settings.get("tol", 0), EPSILON * sample.n)
    return Linear(None, float(alpha), settings["fit_intercept"], cutoff)
