"""The jackknife's numbers, as flat vectors of k components."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jackfn._base.memory import require_memory
from jackfn._base.types import Array, Function, Transform
from jackfn._results.intervals import critical_value, inverse_pair
from jackfn._schemes.design import Design

_FEWER = "Let the statistic return fewer numbers, or leave out groups or blocks."
# A variance below this is near underflow (about 1e-308), where its squares have lost digits.
_SMALLEST_SAFE_VARIANCE = 1e-280


@contextmanager
def _on_the_table() -> Iterator[None]:
    """Silence NumPy's warnings, and turn a lack of memory into an error with a remedy."""
    try:
        # NaN stands for a failure that has been reported already; NumPy need not remark on it again.
        with np.errstate(all="ignore"):
            yield
    except MemoryError:
        raise ValueError(f"Too little memory is free to work on the replicates. {_FEWER}") from None


# The decorator for methods that compute on the whole table.
_quietly = _on_the_table()


class NotAvailableError(ValueError, AttributeError):
    """This result has no such member. As an `AttributeError`, it lets `hasattr` answer."""


class NotRealError(TypeError, AttributeError):
    """A result of complex numbers has no such member."""


@contextmanager
def _if_the_design_has_it() -> Iterator[None]:
    """Mark a design's refusal, such as that of a bias under replicate weights, as a missing member."""
    try:
        yield
    except ValueError as refusal:
        raise NotAvailableError(*refusal.args) from None


@dataclass(frozen=True, eq=False)
class Estimates:
    """The replicates, and the numbers that are computed from them on demand.

    - `table`: a row for each replicate, and a column for each component.
    - `given`: the estimate, or `None` if `from_replicates` was given none.
    - `design`: how the replicates combine.
    - `mse`: whether the variance is about the estimate rather than the replicates' mean.
    - `epsilon`: the relative precision of the type that the statistic returned.
    """

    table: Array
    given: Array | None
    design: Design
    mse: bool
    epsilon: float

    @property
    def estimate(self) -> Array:
        if self.given is None:
            raise NotAvailableError(
                "This needs the statistic on the full sample, which was not given. "
                "Pass it as from_replicates(replicates, estimate)."
            )
        return self.given

    @cached_property
    @_quietly
    def centre(self) -> Array:
        """The estimate, or else the replicates' mean. Subtracting it keeps small differences."""
        return self.table.mean(axis=0) if self.given is None else self.given

    @cached_property
    @_quietly
    def pseudo_values(self) -> Array:
        with _if_the_design_has_it():
            return self.design.pseudo_values(self.table, self.estimate)

    @cached_property
    @_quietly
    def bias(self) -> Array:
        with _if_the_design_has_it():
            return _nan_if_infinite(self.design.bias(self.table, self.estimate))

    @property
    def average(self) -> Array:
        return np.asarray(self.estimate - self.bias)

    @cached_property
    @_quietly
    def _variances(self) -> tuple[Array, float | Array]:
        """Each stratum's variances, and the scale by which the replicates were divided first.

        The scale is 1, unless the squares would overflow or underflow. Then it is a power of two
        for each component, so that the division is exact.
        """
        variances = self.design.variances(self.table, self.centre, self.mse)
        total = variances.sum(axis=0)
        if ((total > _SMALLEST_SAFE_VARIANCE) & (total < np.inf)).all():
            return variances, 1.0
        scale = np.ldexp(1.0, np.frexp(np.abs(self.table).max(axis=0))[1] - 1)
        return self.design.variances(self.table / scale, self.centre / scale, self.mse), scale

    @property
    def negative(self) -> Array:
        """Which components have a negative variance, as can happen with multi-way clusters."""
        return np.asarray(self._variances[0].sum(axis=0) < 0)

    @cached_property
    @_quietly
    def se(self) -> Array:
        variances, scale = self._variances
        return _nan_if_infinite(np.sqrt(variances.sum(axis=0)) * scale)

    @property
    @_quietly
    def df(self) -> float | Array:
        return self.design.df or self.design.satterthwaite(self._variances[0])

    @cached_property
    @_quietly
    def cov(self) -> Array:
        require_square(self.table.shape[1], self.table.itemsize)
        cov = _nan_if_infinite(self.design.cov(self.table, self.centre, self.mse))
        if self.design.is_multi_way:
            cov[self.negative, self.negative] = np.nan
        return cov

    def correlation(self) -> Array:
        """A new matrix of the correlations between the components."""
        return np.asarray(self.cov / np.outer(self.se, self.se))

    @cached_property
    @_quietly
    def dispersion(self) -> Array:
        require_square(self.table.shape[1], self.table.itemsize)
        with _if_the_design_has_it():
            return _nan_if_infinite(self.design.dispersion(self.table, self.centre, self.mse))

    @property
    @_quietly
    def acceleration(self) -> Array:
        self.require_real("The acceleration")
        with _if_the_design_has_it():
            return np.asarray(self.design.acceleration(self.table, self.centre))

    @_quietly
    def contributions(self) -> Array:
        """Each replicate's part of each component's variance."""
        return self.design.contributions(self.table, self.centre, self.mse)

    @property
    def clearly_varies(self) -> bool:
        """Whether the first few replicates prove that some error is not lost in rounding.

        This spares a pass over the whole table. False only means that the full test is needed.
        """
        stratum = self.design.strata[0]
        first = self.table[:32] if stratum.members is None else self.table[stratum.members[:32]]
        # The margin of 1000 covers a finite-population correction down to 1 / 1000.
        rounding = 1e3 * float(self.epsilon) * math.sqrt(len(self.table))
        # Usually the first pair settles it, which plain Python finds out sooner than NumPy.
        columns = map(np.ndarray.tolist, first.real.T)
        return stratum.correction > 1e-3 and any(
            abs(value - column[0]) > rounding * size
            for column, size in zip(columns, np.abs(self.centre).tolist())
            for value in column
        )

    @property
    def lost_in_rounding(self) -> Array:
        """The components whose error is no more than rounding the replicates would give."""
        rounding = 2 * self.epsilon * np.abs(self.centre) * np.sqrt(self.design.gain)
        return np.asarray(self.se <= rounding)

    @property
    def varying(self) -> Array:
        """The components whose error is finite, and more than rounding."""
        return np.asarray(np.isfinite(self.se) & ~self.lost_in_rounding)

    @_quietly
    def differ(self, found: Array, wanted: Array) -> bool:
        """Whether two values differ beyond rounding, and enough to move the bias by 0.1 errors."""
        harmless = np.maximum(0.1 * self.se / self.design.gain, 1e-13 * np.abs(wanted))
        return bool((np.isfinite(self.se) & ~(np.abs(found - wanted) <= harmless)).any())

    @property
    def has_bias(self) -> bool:
        return self.given is not None and not self.design.variance_only

    @property
    def large_bias(self) -> Array:
        """The components whose bias exceeds their error."""
        return np.asarray((np.abs(self.bias) > self.se) & ~self.lost_in_rounding)

    @cached_property
    def noise_in_bias(self) -> str:
        """A warning if the bias is mostly noise and matters beside the error; otherwise ""."""
        gain, count = self.design.gain, len(self.table)
        # Constant components are ignored, unless all are constant and still show a bias.
        lost = self.lost_in_rounding
        judged = self.bias != 0 if lost.all() else ~lost

        def spoils(noise: Array) -> bool:
            size = np.abs(self.bias)
            matters = np.maximum(noise, size) > self.se
            is_noise = 5 * noise > size  # the bias is within five times its own noise
            return bool((judged & matters & is_noise).any())

        if spoils(gain * self.epsilon * np.abs(self.estimate) / 2):
            return (
                "The bias, and so the average, is mostly rounding noise: the last digit of the "
                f"statistic is magnified {gain:,.0f} times. Use the plain estimate, or subtract a "
                "large offset from the data first, and work in float64."
            )
        if self.design.drawn and spoils(self.se * np.sqrt(gain / count)):
            return (
                f"The bias, and so the average, is mostly sampling noise: {count:,} random subsets "
                f"are too few to fix it. Use the plain estimate, or draws={math.ceil(100 * gain)}."
            )
        return ""

    @_quietly
    def interval(
        self,
        level: float,
        center: str,
        dist: str,
        transform: Transform | None,
        df: Array | None = None,
    ) -> tuple[Array, Array]:
        """The flat ends of the interval. The options are those of `JackknifeResult.ci`."""
        self.require_real("An interval")
        if transform is None:
            middle = self.estimate if center == "estimate" else self.average
            freedom = self.df if df is None else df
            half_width = critical_value(level, freedom if dist == "t" else None) * self.se
            return middle - half_width, middle + half_width
        forward, back = inverse_pair(transform)
        if not isinstance(transform, str):
            forward, back = _on_arrays(forward), _on_arrays(back)
        transformed = replace(self, table=forward(self.table), given=forward(self.estimate))
        sound = np.isfinite(self.se)
        if not np.isfinite(transformed.se[sound]).all():
            raise ValueError(
                "The estimate or a replicate lies outside the domain of the transform: log needs "
                "values above 0, logit between 0 and 1, fisher between -1 and 1. Use another, or none."
            )
        restored, scale = back(transformed.estimate), np.abs(self.estimate) + self.se
        if not (np.abs(restored - self.estimate) <= 1e-6 * scale)[sound].all():
            raise ValueError("The transform's second function must undo its first, and does not.")
        ends = np.array(transformed.interval(level, center, dist, None, df))
        low, high = np.sort(back(ends), axis=0)
        # The named transforms can be undone on the whole line. A user's pair may not: np.square
        # does not undo np.sqrt at a negative end.
        if not isinstance(transform, str):
            middle = back(ends.mean(axis=0))
            undone = np.isclose(forward(back(ends)), ends, rtol=1e-3, atol=1e-9).all(axis=0)
            if not (undone & (low <= middle) & (middle <= high))[sound].all():
                raise ValueError(
                    "The interval reaches beyond the range on which the transform can be undone. "
                    "Use another transform, or a lower level."
                )
        return low, high

    def require_real(self, what: str) -> None:
        if self.table.dtype.kind == "c":
            raise NotRealError(
                f"{what} needs real values. Take them apart: result.map(lambda z: (z.real, z.imag))."
            )


def require_table(count: int, estimate: Array) -> None:
    """Raise unless memory can hold `count` replicates and a working copy of them."""
    require_memory(
        2 * count * estimate.nbytes,
        f"A table of {count:,} replicates of {estimate.size:,} numbers, with room to work on it,",
        _FEWER,
    )


def require_square(size: int, itemsize: int) -> None:
    """Raise unless memory can hold a covariance matrix and two working copies."""
    require_memory(
        3 * size * size * itemsize,
        f"The {size:,} x {size:,} covariance",
        "Use se, which needs no matrix, or let the statistic return fewer numbers.",
    )


def _nan_if_infinite(values: Array) -> Array:
    values[np.isinf(values)] = np.nan
    return values


def _on_arrays(g: Function) -> Function:
    """`g` for each number of an array, so that `math.log` serves as well as `np.log`."""
    return g if isinstance(g, np.ufunc) else np.vectorize(g, otypes=[float])
