"""The weights that a statistic reads, and replicate weights that come with a survey file."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jackfn._base.docstrings import documented
from jackfn._base.errors import check_choice, check_df, listing, warn
from jackfn._base.types import Array, Call, is_a, is_finite, is_pandas
from jackfn._data.axes import AxisMoved
from jackfn._data.containers import PandasRows, is_collection
from jackfn._data.named_columns import column_names, in_order_of, like, with_column, without_columns
from jackfn._data.sample import Sample
from jackfn._schemes.design import Design, Stratum
from jackfn._schemes.per_row import per_row_floats
from jackfn._schemes.scheme import Plan, Scheme, require_two
from jackfn._schemes.units import UnitKind, named

_METHODS = "jk1", "jk2", "brr", "fay", "sdr"
_HADAMARD_METHODS = "brr", "fay", "sdr"  # whose number of replicates is a multiple of 4
_ROWS_COMPARED = 1000  # enough to tell multipliers from weights, without another pass over the file
_CLEARLY_NEARER = 3  # noise in true replicate weights does not bring them this much nearer to 1
_ALL_REPLICATES = "Give all that the survey has."


@documented
def by_weights(
    replicates: Any,
    weights: Hashable,
    *,
    method: str | None = None,
    scale: ArrayLike | None = None,
    rho: float | None = None,
    df: float | None = None,
) -> Scheme:
    """Keep every row, and swap in each set of a survey's replicate weights in turn.

    The variance is the sum of scale_r (t_r - t)^2, where t is the estimate and t_r the statistic
    under the r-th of R sets of weights. Give either `method` or `scale`, as the survey's
    documentation says. The result has no bias, pseudo-values or dispersion.

    Parameters
    ----------
    replicates : list of str, or array of shape (n, R)
        The replicate weights, or the names of their columns, which the statistic then does not
        get. They must be whole weights, not multipliers. Leave out the full-sample weight.
        An array is not copied, so do not change it while the scheme is in use.
    weights : str
        The name of the column or ``per_row`` keyword from which the statistic reads the weights.
    method : {"jk1", "jk2", "brr", "fay", "sdr"}, optional
        How the weights were made, in upper or lower case. The scales are, in that order,
        (R - 1) / R, 1, 1 / R, 1 / (R (1 - rho)^2) and 4 / R.
    scale : float or array_like, optional
        One scale for all the replicates, or one for each.
    rho : float, optional
        Fay's coefficient, from 0 to below 1. Only the method "fay" takes it, and needs it.
    df : float, optional
        The degrees of freedom. The default is R - 1.

    Returns
    -------
    scheme
        Pass it as ``delete=`` to `jackknife`, `jack_se` or another factory.

    See Also
    --------
    by_stratum : For a survey whose strata and clusters are known.
    pool_imputations : For plausible values.

    Examples
    --------
    >>> from jackfn import by_weights, jack_se
    >>> d = {"y": np.array([3, 5]), "w": [1, 1], "r1": [2, 0], "r2": [0, 2]}
    >>> jack_se(lambda d: d["y"] @ d["w"], delete=by_weights(["r1", "r2"], "w", method="brr"))(d)
    2.0
    """
    check_weights_name(weights)
    names, columns = _sets(replicates)
    count = len(names)
    require_two(count, "replicate", _ALL_REPLICATES)
    if (method is None) == (scale is None):
        raise ValueError(
            f"by_weights needs exactly one of method= ({listing(_METHODS)}) and scale=. "
            "The survey's documentation gives its variance formula."
        )
    if method is not None:
        method = method.lower() if isinstance(method, str) else method
        check_choice("method", method, _METHODS)
    if (rho is not None) != (method == "fay") or not (
        rho is None or (isinstance(rho, Real) and 0 <= rho < 1)
    ):
        raise ValueError(f'method="fay", and no other, needs a rho from 0 to below 1; got {rho!r}.')
    check_df(df)
    if method is not None:
        scale = _scale_of(method, count, rho or 0)
    return ByWeights(names, columns, weights, method, scales(scale, names), df)


def _scale_of(method: str, count: int, rho: float) -> float:
    """The factor on each squared deviation, in a method's variance from `count` replicates."""
    half_samples = 1 / (count * (1 - rho) ** 2)  # BRR is Fay's method with rho = 0
    return {
        "jk1": (count - 1) / count,
        "jk2": 1,
        "brr": half_samples,
        "fay": half_samples,
        "sdr": 4 / count,
    }[method]


def _sets(replicates: Any) -> tuple[list[Any], list[Any] | None]:
    """The names of the sets of replicate weights, and their values.

    The values are `None` if `replicates` only names columns of the data.
    """
    if is_a(replicates, "xarray", "Dataset"):  # whose coordinates are no weights
        replicates = dict(replicates.data_vars)
    if is_a(replicates, "xarray", "DataArray"):
        if replicates.ndim == 2:
            return list(range(replicates.shape[1])), list(replicates.T)
    elif (names := column_names(replicates)) is not None:
        return list(names), [replicates[name] for name in names]
    items = list(replicates) if isinstance(replicates, list | tuple | range) else None
    if items is not None and not any(map(is_collection, items)):
        matrix = np.array(items, object)
    else:
        matrix = np.asarray(replicates) if is_collection(replicates) else np.array(None)
    if matrix.ndim == 2:
        if np.ma.is_masked(replicates):
            matrix = np.ma.filled(replicates, np.nan)
        # The weights may be most of a large file, so the columns are views rather than copies.
        return list(range(matrix.shape[1])), list(matrix.T)
    if matrix.ndim != 1 or len(set(matrix.tolist())) < len(matrix) or matrix.dtype.kind == "f":
        raise ValueError(
            "by_weights takes a list of distinct column names, or an array with a row for each row "
            "of the data and a column for each replicate."
        )
    return matrix.tolist(), None


def scales(scale: Any, names: Sequence[Any]) -> Array:
    """The factor on each named replicate's squared deviations, from one number or one for each."""
    count = len(names)
    require_two(count, "replicate", _ALL_REPLICATES)
    if is_pandas(scale):
        scale = _matched_by_name(scale, names)
    try:
        factors = np.broadcast_to(np.array(scale, float), count)
    except (TypeError, ValueError):
        raise ValueError(
            f"scale must be one number, or one for each of the {count} replicates."
        ) from None
    if not (np.isfinite(factors).all() and factors.min() >= 0 and factors.any()):
        raise ValueError(f"scale must be finite, not negative and not all zero; got {scale!r:.60}.")
    return factors


def _matched_by_name(scale: Any, names: Sequence[Any]) -> Any:
    """A Series of scales in the order of the replicates, if its index names them."""
    matched = in_order_of(names, scale)
    if set(names) != set(range(len(names))):
        return matched
    # The numbers 0, 1, 2 and so on may name the replicates, or be left over from a sorted table.
    if matched is not scale and not np.array_equal(matched, scale):
        warn(
            "The index of scale numbers the replicates in another order, but the scales were taken "
            "by position. Give scale.to_numpy() if that is right. If the numbers name the "
            "replicates, sort both by them first, as with sort_index()."
        )
    return scale


def scaled_design(
    scheme: str, n: int, names: Sequence[Any], factors: Array, df: float | None = None
) -> Design:
    """The design whose variance is the sum of factors[r] * (t_r - t)^2."""
    # With h = 2 a replicate's shift, (h - 1)(t_r - t), is simply its deviation.
    stratum = Stratum(
        2, variance_weights=factors, correction=float(factors.sum()), about_estimate=True
    )
    return Design(
        scheme,
        UnitKind.REPLICATE,
        n,
        df or len(names) - 1,
        named(names),
        (stratum,),
        variance_only=True,
    )


@dataclass(frozen=True, eq=False, repr=False)
class ByWeights(Scheme):
    """The scheme that `by_weights` returns and describes. Pass it to a factory as `delete=`."""

    _names: list[Any]
    _columns: list[Any] | None
    _weights: Hashable
    _method: str | None
    _scales: Array
    _df: float | None

    def __repr__(self) -> str:
        how = f"method={self._method!r}" if self._method else "scale=..."
        return f"by_weights(<{len(self._names):,} replicates>, {self._weights!r}, {how})"

    def _plan(self, sample: Sample) -> Plan:
        n, weights = sample.n, read_weights(sample, self._weights, "by_weights")
        columns = self._columns or [
            sample.column(name, "by_weights", "or pass an n x R array") for name in self._names
        ]
        self._check_against(weights, columns, sample)
        if self._columns is None:
            # Drop the replicate weights from the data: copying them all for each call would cost
            # more than the calls.
            key = next(iter(sample.parts))
            sample = sample.holding({key: without_columns(sample.first.data, self._names)})
        scheme = "with replicate weights"
        if self._method:
            scheme += f" ({self._method})"
        design = scaled_design(scheme, n, self._names, self._scales, self._df)
        swapped = partial(_swapped, sample, self._weights, [*columns, weights])
        whole = partial(swapped, len(columns))  # the full-sample weights come last
        return Plan(design, whole, swapped, stride=0, rescaled=True)

    def _check_against(self, weights: Array, columns: list[Any], sample: Sample) -> None:
        """Check that `columns` are replicates of the full-sample `weights`."""
        some = slice(None, None, max(sample.n // _ROWS_COMPARED, 1))
        sums, copies = np.zeros_like(weights[some]), []
        for name, column in zip(self._names, columns):
            what = f"The replicate weight {name!r}"
            values = _finite_values(column, sample, what, is_own=self._columns is None)
            sums += values[some]
            if _same(values[some], weights[some]) and _same(values, weights):
                copies.append(name)
        if copies:
            self._check_copies(copies)
        # Over the replicates, a row's weights average near its full weight, and multipliers near 1.
        means = sums / len(columns)
        if _CLEARLY_NEARER * np.abs(means - 1).sum() < np.abs(means - weights[some]).sum():
            warn(
                "The replicate weights look like multipliers: they average near 1, and not near "
                f"each row's {self._weights!r}. They replace the weights, so multiply them first, "
                "as in replicates * weights[:, None]."
            )

    def _check_copies(self, copies: list[Any]) -> None:
        """Object if one of `copies`, the sets that equal the full-sample weights, is no replicate.

        A true replicate can equal them: under "jk2" if its stratum has no row in the data, and
        under "sdr" for the constant column of the Hadamard matrix. A copy adds nothing to the sum
        of squares, so it changes the variance only where the method's factor depends on the count.
        """
        count = len(self._names)
        is_numbered = self._columns is not None and self._names == list(range(count))
        if self._weights in copies and not is_numbered:
            raise ValueError(
                f"The full-sample weight {self._weights!r} is among the {count} replicate weights, "
                "which makes one replicate too many. Leave that column out of the replicates."
            )
        message = (
            f"The replicate weight {copies[0]!r} equals the full-sample weight {self._weights!r}, "
            f"and method={self._method!r} would count it among {count} replicates. Leave that "
            "column out. If it is a true replicate, give scale= in place of method=."
        )
        is_hadamard = self._method in _HADAMARD_METHODS
        if is_hadamard and count % 4 == 1:
            raise ValueError(message)
        if self._method == "jk1" or (is_hadamard and count % 4):
            warn(message)


def _same(values: Array, weights: Array) -> bool:
    return np.allclose(values, weights, rtol=1e-6, atol=0)  # one may have been stored as float32


def _finite_values(column: Any, sample: Sample, what: str, is_own: bool) -> Array:
    """`column` as an array, checked to have a finite number for each row.

    `is_own` says that the column comes from the data. One quick pass then settles a sound column.
    """
    if is_own and not np.ma.is_masked(column):
        values = np.asarray(column)
        is_vector = values.dtype.kind in "iuf" and values.shape == (sample.n,)
        if is_vector and is_finite(values[:, None]):
            return values
    values = per_row_floats(column, sample, what)
    if not np.isfinite(values).all():
        raise ValueError(f"{what} has infinite values; correct them.")
    return values


def _swapped(sample: Sample, name: Hashable, columns: list[Any], replicate: int) -> Call:
    """The call on all rows, with `columns[replicate]` in place of the weights called `name`."""
    weights = np.array(columns[replicate], float)
    key, part = next(iter(sample.parts.items()))
    if name not in sample.kwargs and isinstance(part, PandasRows) and part.is_plain_frame:
        others = {own: rows.whole() for own, rows in sample.parts.items() if own != key}
        return sample.call(others | {key: part.whole_with(name, weights)})
    return with_weights(sample, sample.whole(), name, weights)


def check_weights_name(weights: object) -> None:
    if is_collection(weights):
        raise TypeError(
            "weights= takes the name of the column or per_row keyword that the statistic reads, "
            "not the weights themselves: the statistic must get to see them change."
        )


def read_weights(sample: Sample, name: Any, scheme: str) -> Array:
    """The sample's weights, from the column or `per_row` keyword called `name`."""
    what = f"{scheme}'s weights"
    if name not in sample.kwargs:
        source = sample.column(name, what, "or name a per_row keyword")
    elif name in sample.parts:
        source = sample.parts[name].data
    else:
        raise ValueError(f"Add per_row={name!r}, so that the weights are cut with the rows.")
    weights = per_row_floats(source, sample, what)
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise ValueError(f"{what} must be finite and not negative; correct them.")
    return weights


def with_weights(sample: Sample, call: Call, name: Any, weights: Array) -> Call:
    """`call` with other weights. The call's data must be copies, as they may be changed in place."""
    parts, first = sample.parts_in(call), next(iter(sample.parts))
    if name in sample.kwargs:
        parts[name] = like(parts[name], weights)
    elif isinstance(part := sample.first, AxisMoved):
        parts[first] = with_column(np.moveaxis(parts[first], part.axis, 0), name, weights).T
    else:
        parts[first] = with_column(parts[first], name, weights)
    return sample.call(parts)
