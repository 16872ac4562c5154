"""The linear learners, `least_squares` and `polynomial`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from jackfn._base.docstrings import documented
from jackfn._base.errors import check_count, check_flag
from jackfn._base.types import Array, Function, is_sparse, is_xarray
from jackfn._data.named_columns import column_names, in_order_of
from jackfn._predict.quantities import PhysicalUnits, in_units, units_of


@documented
def least_squares(ridge: float = 0.0, intercept: bool = True) -> Function:
    """The learner that minimises the squared error, plus `ridge` times the squared slopes.

    All its leave-one-out fits together cost one factorisation. If the columns are collinear, as a
    full set of dummies is with the intercept, it takes the shortest slopes that fit.

    Parameters
    ----------
    ridge : float, default 0.0
        The penalty on the sum of the squared slopes. The intercept is not penalised.
    intercept : bool, default True
        Whether to fit an intercept.

    Returns
    -------
    callable
        The learner ``fit(X, y, sample_weight=None)``, which returns a function ``predict(X)``.

    See Also
    --------
    polynomial : A learner for curves in one variable.
    cross_validate, jack_predict : The functions that take a learner.

    Examples
    --------
    >>> from jackfn import least_squares
    >>> predict = least_squares()([[0], [1], [2]], [1, 3, 5])
    >>> predict([[10]]).round(6)
    array([21.])
    """
    if not isinstance(ridge, Real) or not 0 <= float(ridge) < np.inf:
        raise ValueError(f"ridge must be a finite number that is not negative; got {ridge!r}.")
    check_flag("intercept", intercept)
    return Linear(None, float(ridge), intercept)


@documented
def polynomial(degree: int) -> Function:
    """The learner that fits a polynomial in one variable by least squares.

    All its leave-one-out fits together cost one factorisation.

    Parameters
    ----------
    degree : int
        The highest power: 0 fits a constant, and 1 a line.

    Returns
    -------
    callable
        The learner ``fit(X, y, sample_weight=None)``, which returns a function ``predict(X)``.

    See Also
    --------
    least_squares : A learner for several variables.
    cross_validate, jack_predict : The functions that take a learner.

    Examples
    --------
    >>> from jackfn import polynomial
    >>> polynomial(2)([0, 1, 2, 3], [0, 1, 4, 9])([10]).round(6)
    array([100.])
    """
    check_count("degree", degree, least=0)
    return Linear(int(degree), 0.0, True)


@dataclass(frozen=True, eq=False)
class Features:
    """Makes the columns that a model is linear in.

    Without a `degree` they are X - shift. With one they are the powers 1 to `degree` of
    (x - shift) / scale.
    """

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


@documented
@dataclass(frozen=True, eq=False, repr=False)
class LinearModel:
    """A fitted linear model, which is the function `predict(X)`.

    It predicts `intercept + features(X) @ slopes`, with a column for each fit if there are many.
    """

    _features: Features
    _intercept: float | Array
    _slopes: Array
    # The names and physical units of the training columns, where they had any.
    _names: Sequence[Any] | None = None
    _units: PhysicalUnits = None

    def __repr__(self) -> str:
        return "<jackfn predict(X): a fitted linear model>"

    def __call__(self, X: Any) -> Array:
        """Predict the target of some rows.

        Parameters
        ----------
        X : array_like
            The rows, with the columns of the training data. Named columns may be in any order.

        Returns
        -------
        ndarray
            A prediction for each row.
        """
        if self._names:
            X = in_order_of(self._names, X)
        if self._units is not None and units_of(X) is not None:
            X = in_units(X, self._units, "X", "the training X")
        values = self._features(X) @ self._slopes
        values += self._intercept
        return np.asarray(values)


@dataclass(frozen=True, eq=False)
class _Problem:
    """A weighted least-squares problem, centred on its means.

    - `features`: makes the columns from X.
    - `centred`, `means`: the columns less their weighted means, and those means.
    - `y`, `y_mean`: the targets, and their weighted mean.
    - `weights`: the weight of each row.
    - `matrix`, `rhs`: the system to solve. It has the centred rows times the roots of their
      weights, and then a row for each slope if there is a ridge.

    Without an intercept nothing is centred, and the means are zero.
    """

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


@documented
@dataclass(frozen=True, repr=False)
class Linear:
    """The learner `fit(X, y, sample_weight=None)` that `least_squares` and `polynomial` return."""

    _degree: int | None  # of the polynomial, or None to use the columns of X as they are
    _ridge: float  # the penalty on the squared slopes
    _intercept: bool  # whether to fit an intercept
    # When this learner stands for one of scikit-learn's: the relative size below which that
    # estimator takes a singular value for zero.
    _cutoff: float = 0.0

    def __repr__(self) -> str:
        if self._degree is not None:
            return f"polynomial({self._degree})"
        return f"least_squares(ridge={self._ridge}, intercept={self._intercept})"

    @property
    def __name__(self) -> str:
        return "least_squares" if self._degree is None else f"polynomial_{self._degree}"

    def __call__(self, X: Any, y: Any, sample_weight: Any = None) -> LinearModel:
        """Fit the model.

        Parameters
        ----------
        X : array_like
            A row for each observation and a column for each variable. A polynomial has one variable.
        y : array_like
            The target of each row.
        sample_weight : array_like, optional
            The weight of each row's squared error.

        Returns
        -------
        callable
            The function ``predict(X)``.
        """
        problem = self._problem(X, y, sample_weight)
        lengths = np.linalg.norm(problem.matrix, axis=0)
        # Scaling keeps a column in small units from being taken for zero.
        scaled, _, rank, _ = np.linalg.lstsq(
            problem.matrix / np.where(lengths, lengths, 1), problem.rhs
        )
        if rank < len(lengths):
            slopes = np.linalg.lstsq(problem.matrix, problem.rhs)[0]
        else:
            slopes = (scaled.T / lengths).T
        names = None if is_xarray(X) else column_names(X)
        return replace(problem.model(slopes, problem.y_mean), _names=names, _units=units_of(X))

    def _problem(self, X: Any, y: Any, sample_weight: Any) -> _Problem:
        raw, y = Features(None)(X), np.asarray(y.toarray() if is_sparse(y) else y, float)
        weights = np.ones(len(raw)) if sample_weight is None else np.asarray(sample_weight, float)
        if len(y) != len(raw) or weights.shape != (len(raw),) or not np.isfinite(y).all():
            raise ValueError(
                "A linear learner needs a finite target, and any weight, for each row."
            )
        if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.any()):
            raise ValueError("sample_weight must be finite and not negative, and not all zero.")
        # Shifting by one of the rows makes a constant column exactly zero.
        shift = raw[weights.argmax()].copy() if self._intercept else np.zeros(raw.shape[1])
        features = Features(self._degree, shift, float(np.abs(raw - shift).max(initial=0)) or 1.0)
        columns, share, root = features(raw), weights / weights.sum(), np.sqrt(weights)
        means, y_mean = share @ columns, share @ y
        if not self._intercept:
            means, y_mean = np.zeros_like(means), np.zeros_like(y_mean)
        centred = columns - means
        matrix, rhs = centred * root[:, None], ((y - y_mean).T * root).T
        if self._ridge:
            matrix = np.vstack([matrix, np.sqrt(self._ridge) * np.eye(len(means))])
            rhs = np.concatenate([rhs, np.zeros((len(means), *y.shape[1:]))])
        return _Problem(features, centred, means, y, y_mean, weights, matrix, rhs)
