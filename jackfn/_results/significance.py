"""Tests of a null value: one for each component, or one for all the components at once."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jackfn._base.errors import listing
from jackfn._base.types import Array
from jackfn._results.estimates import Estimates
from jackfn._results.outcome import Outcome
from jackfn._results.per_component import flat_df, flat_null
from jackfn._results.picking import code_to_pick

# A correlation matrix counts as singular if an eigenvalue is below this. Rounding in the replicates
# leaves far less where components are redundant.
_SINGULAR = 1e-10
# A remedy keeps a component if the earlier ones leave this share of its variance unexplained.
_CLEARLY_FREE = 1e-7
# A remedy chooses among this many components at most, so that an error comes quickly.
_MOST_CANDIDATES = 500


class Significance(NamedTuple):
    """The outcome of `t_test` or `wald_test`, as a named tuple.

    Attributes
    ----------
    statistic
        The t of each component, or the one F of the Wald test.
    pvalue
        The p-value; two-sided for a t test.
    df
        The degrees of freedom; a pair for the Wald test.
    """

    statistic: Any
    pvalue: Any
    df: Any


def t_test(outcome: Outcome, null: Any, df: Any) -> Significance:
    """See `JackknifeResult.t_test`."""
    from scipy.special import stdtr

    estimates = outcome.numbers
    distance, freedom = _distance_and_df(outcome, null, df)
    with np.errstate(all="ignore"):
        t = np.where(estimates.lost_in_rounding, np.nan, distance / estimates.se)
    build = outcome.layout.without_units().build
    return Significance(build(t), build(2 * stdtr(freedom, -np.abs(t))), build(freedom))


def wald_test(outcome: Outcome, null: Any, df: Any) -> Significance:
    """See `JackknifeResult.wald_test`."""
    from scipy.special import chdtrc, fdtrc

    distance, freedom = _distance_and_df(outcome, null, df)
    k, least = len(distance), float(freedom.min())
    if k > least * (1 + 1e-12):  # Satterthwaite's formula may miss a whole number by a last digit
        raise ValueError(
            f"A joint test of {k} components needs at least {k} degrees of freedom, and there are "
            f"{least:.4g}. {_remedy(outcome, most=least)}"
        )
    wald = _squared_distance(outcome, distance)
    if least == np.inf:
        return Significance(wald / k, float(chdtrc(k, wald)), (k, least))
    denominator_df = least - k + 1
    statistic = wald * denominator_df / (k * least)
    shown_df = int(denominator_df) if denominator_df.is_integer() else denominator_df
    return Significance(statistic, float(fdtrc(k, denominator_df, statistic)), (k, shown_df))


def _squared_distance(outcome: Outcome, distance: Array) -> float:
    """Wald's d' C^-1 d, for the covariance C. It is NaN if an error is, which has been reported."""
    estimates = outcome.numbers
    if not np.isfinite(estimates.se).all():
        return np.nan
    if len(constant := np.flatnonzero(estimates.lost_in_rounding)):
        raise ValueError(
            f"A joint test needs components that vary, but no deletion changes "
            f"{listing(outcome.labels.take(constant))}. {_remedy(outcome)}"
        )
    # On the scale of correlations, the test for singularity does not depend on the components' units.
    sizes, axes = np.linalg.eigh(estimates.correlation())
    if sizes[0] < -_SINGULAR and estimates.design.is_multi_way:
        raise ValueError(
            "The multi-way covariance is not positive definite, so there is no joint test. Test "
            "fewer components, or cluster by each way alone and report the larger p-value."
        )
    if sizes[0] < _SINGULAR:
        redundant = outcome.labels[int(np.abs(axes[:, 0]).argmax())]
        raise ValueError(
            f"The covariance is singular: {redundant!r} follows from the other components, as the "
            f"last of some shares does. {_remedy(outcome)}"
        )
    return float(np.sum((axes.T @ (distance / estimates.se)) ** 2 / sizes))


def _remedy(outcome: Outcome, most: float = np.inf) -> str:
    """Advice to test fewer components, with code that picks at most `most` that allow a test."""
    components = _testable(outcome.numbers, most)
    if not components:
        return "Test each component on its own with t_test."
    return (
        f"Test fewer, as in {code_to_pick(outcome.layout, components)}.wald_test(), with the null "
        "value of those components; or test each on its own with t_test."
    )


def _testable(estimates: Estimates, most: float) -> list[int]:
    """The first components that vary, each of which does not follow from those before it."""
    varying = np.flatnonzero(estimates.varying)
    varying = varying[:_MOST_CANDIDATES]
    if not len(varying):
        return []
    some = replace(estimates, table=estimates.table[:, varying], given=estimates.estimate[varying])
    # The correlations that are left once the kept components are regressed out.
    left = some.correlation()
    kept: list[int] = []
    for place, component in enumerate(varying.tolist()):
        if len(kept) + 1 <= most and left[place, place] > _CLEARLY_FREE:
            kept.append(component)
            left -= np.outer(left[place], left[place]) / left[place, place]
    return kept


def _distance_and_df(outcome: Outcome, null: Any, df: Any) -> tuple[Array, Array]:
    """For each component, the estimate less the null value, and the degrees of freedom."""
    estimates, given = outcome.numbers, flat_df(outcome, df)
    estimates.require_real("A test")
    distance = estimates.estimate - flat_null(outcome.layout, null)
    return distance, np.full(len(distance), estimates.df if given is None else given, float)
