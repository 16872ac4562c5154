"""Tests of what the jackknife takes for granted, each at the cost of a few calls at most.

- The statistic gives the same value whenever it gets the same rows.
- Everything that has a value for each row is cut with the rows.
- Several arguments are paired by position, not by their pandas or xarray indexes.
- Widening narrow floats does not tip a comparison with a decimal, such as `dose <= 0.1`.
- In a survey, the statistic does not depend on the number of rows in each stratum.
"""

from collections.abc import Callable, Hashable, Iterator
from functools import partial
from typing import Any

import numpy as np

from jackfn._base.errors import warn
from jackfn._base.types import Array, Call, Function
from jackfn._data.axes import is_symmetric_matrix
from jackfn._data.containers import count_rows, is_record
from jackfn._data.decimals import as_decimals, converted, has_decimals
from jackfn._data.row_labels import (
    ONE_FRAME,
    clashing_indexes,
    matrices_differ_in_order,
    overlap_in_part,
    relabelled,
)
from jackfn._data.sample import Sample
from jackfn._loop.held_warnings import silenced
from jackfn._loop.workers import count_workers
from jackfn._results.estimates import Estimates
from jackfn._results.outcome import Outcome
from jackfn._schemes.scheme import Plan
from jackfn._schemes.units import UnitKind

# A bias of this many standard errors suggests a random statistic, whose bias is about sqrt(n)
# errors. The bias of a smooth statistic is about 1 / sqrt(n) errors.
_SUSPICIOUS_BIAS = 0.25
# The limit for a maximum or minimum, which has a bias of one error without being random.
_SUSPICIOUS_BIAS_OF_EXTREME = 1.1
# After this many calls, one more adds at most 1% to the time.
_MANY_CALLS = 100
NOT_A_FUNCTION = (
    "The statistic is random, or keeps state: two calls on the same data differ. The jackknife "
    "magnifies that difference, so its bias and error mean nothing. A seed does not help if the "
    "draws shift when a row goes: draw once, outside, and pass the draws as data, one for each row. "
    "Make any model anew in each call."
)


def value_on(f: Function, call: Callable[[], Call], outcome: Outcome) -> Array:
    """The statistic's flat value on the arguments that `call()` makes; NaN if anything raises."""
    try:
        args, kwargs = call()
        with silenced():
            return outcome.layout.flatten(f(*args, **kwargs))
    except Exception:
        return np.full(outcome.layout.size, np.nan)


def is_noisy(f: Function, plan: Plan, outcome: Outcome, n_jobs: int | None) -> bool:
    """Whether the statistic gives another value when an early call is repeated.

    The first replicate is the better call to repeat: a statistic that keeps a running average
    ends up back near the estimate. If workers made the replicates, the estimate is repeated
    instead, since only that call was made in this process.
    """
    numbers = outcome.numbers
    if count_workers(n_jobs) > 1:
        return numbers.differ(value_on(f, plan.whole, outcome), numbers.estimate)
    first = partial(plan.without, int(numbers.design.units.places[0]))
    return numbers.differ(value_on(f, first, outcome), numbers.table[0])


def check_premises(
    f: Function, sample: Sample, plan: Plan, outcome: Outcome, n_jobs: int | None
) -> None:
    """Warn about each premise that is seen to fail."""
    for message in _rows_in_constants(sample):
        warn(message)
    if _depends_on_shares(f, sample, plan, outcome):
        if plan.reweighted:
            column = "of weights, the one that weights= names, from its argument."
        else:
            column = "of weights, all 1 if need be, and name it: by_stratum(..., weights='w')."
        warn(
            "The statistic depends on the sizes of the strata, as a pooled mean or a total does, and "
            "leaving out a unit changes them. So the error is wrong. Let the statistic read a column "
            + column
        )
    # A statistic of matrices seldom aligns them, so the order alone is reason to warn.
    is_misordered = plan.paired and matrices_differ_in_order(sample.parts.values())
    if is_misordered:
        warn(
            "The arguments have different indexes, with the same labels in another order, but jackfn "
            "pairs subjects by position. Put them in one order first: b.loc[a.index, a.columns], "
            "b.loc[a.index] for a vector, or xr.align(a, b)."
        )
    # A traced statistic has already agreed with real calls, and never aligns labels.
    if outcome.engine == "trace":
        return
    if _is_worth_a_call(outcome.numbers) and is_noisy(f, plan, outcome, n_jobs):
        warn(NOT_A_FUNCTION)
    elif plan.paired and not is_misordered and _aligns_labels(f, sample, plan, outcome):
        warn(
            "The arguments have different indexes, which the statistic aligns, but jackfn pairs "
            "rows by position. So the result is wrong. " + _remedy_for_labels(sample)
        )


def warn_of_pairwise_data(sample: Sample, plan: Plan) -> None:
    """For a call without `along=`: warn if an argument seems to have the observations on two axes."""
    if plan.design.kind in (UnitKind.CELL, UnitKind.REPLICATE):  # no rows leave
        return
    if any(is_symmetric_matrix(part.data) for part in sample.parts.values()):
        warn(
            "The data are a symmetric square matrix, and a replicate leaves out rows but keeps their "
            "columns. For distances or similarities that gives a wrong error: use along=(0, 1). If "
            "only the rows are observations, say so with along=0."
        )


def warn_of_widening(f: Function, sample: Sample, given: dict[Any, Any], outcome: Outcome) -> None:
    """Warn if the statistic jumps when narrow floats widen. `given` has the caller's own parts."""
    if not any(map(has_decimals, given.values())):
        return

    def value_with(convert: Callable[[Array], Array]) -> Array:
        parts = sample.parts_in(sample.whole())
        data = {key: converted(given[key], parts[key], convert) for key in parts}
        return value_on(f, partial(sample.call, data), outcome)

    def is_far(a: Array, b: Array) -> bool:
        allowed = np.fmax(0.1 * outcome.numbers.se, 1e-3 * np.abs(a) * (outcome.numbers.se == 0))
        return bool((np.abs(a - b) > allowed).any())

    # Decimals show a jump without the noise of narrow arithmetic. Only then is a narrow call made.
    with np.errstate(all="ignore"):
        if not is_far(decimal := value_with(as_decimals), outcome.numbers.estimate):
            return
        widened, narrow = value_on(f, sample.whole, outcome), value_with(np.copy)
        if is_far(narrow, widened) and not is_far(narrow, decimal):
            warn(
                "The estimate is not what the statistic gives on your own data. jackfn widens narrow "
                "floats, so that a float32 0.1 becomes 0.10000000149, and that tips a comparison "
                "such as x <= 0.1. Convert the data yourself, and round them to the digits that "
                "they have, as in x.astype(float).round(3)."
            )


def _is_worth_a_call(numbers: Estimates) -> bool:
    """Whether one more call is as good as free, or else the bias is suspiciously large."""
    if len(numbers.table) >= _MANY_CALLS:
        return True
    if not numbers.has_bias:
        return True
    # An extreme shows itself by replicates that equal the estimate.
    is_extreme = (numbers.table == numbers.estimate).any(axis=0)
    limit = np.where(is_extreme, _SUSPICIOUS_BIAS_OF_EXTREME, _SUSPICIOUS_BIAS)
    return bool((np.abs(numbers.bias) > limit * numbers.se).any())


def _depends_on_shares(f: Function, sample: Sample, plan: Plan, outcome: Outcome) -> bool:
    """Whether replicates change when the rows of their stratum are taken three times over.

    A pooled mean changes, and a mean of the strata's means does not. The smallest, the middle
    and the largest stratum are tried. A statistic that reads the weights passes without that
    test.
    """
    numbers, row_strata = outcome.numbers, plan.row_strata
    if row_strata is None or plan.owners is None:
        return False
    owners, units = next(iter(plan.owners.values())), numbers.design.units.places
    strata = sorted(numbers.design.strata, key=lambda stratum: len(stratum.select(numbers.table)))
    varying = numbers.varying
    if (
        plan.reweighted
        and (value_on(f, plan.reweighted, outcome) != numbers.estimate)[varying].any()
    ):
        return False

    def tripled(place: int) -> Array:
        """The replicate at `place`, with the remaining rows of its stratum taken three times."""
        dropped = owners == units[place]
        rows = np.flatnonzero(~dropped)
        again = rows[row_strata[rows] == row_strata[np.argmax(dropped)]]
        return value_on(f, partial(sample.repeated, np.concatenate([rows, again, again])), outcome)

    for stratum in dict.fromkeys([strata[0], strata[len(strata) // 2], strata[-1]]):
        places, replicates = (
            stratum.select(np.arange(len(units))),
            stratum.select(numbers.table).real,
        )
        # Look at the component that varies most here, and at its lowest and highest replicate.
        spread = np.where(varying, np.ptp(replicates, axis=0) / np.where(varying, numbers.se, 1), 0)
        component = np.argmax(spread)
        ends = places[[replicates[:, component].argmin(), replicates[:, component].argmax()]]
        before, after = numbers.table[ends], np.array(list(map(tripled, ends)))
        has_moved = varying & (np.abs(after - before) > numbers.se).all(axis=0)
        if has_moved.any():
            return True
        # Where the strata are alike a pooled mean hardly moves, but the gap between the two
        # replicates does. The gap says nothing for an order statistic, which takes few values.
        is_smooth = len(np.unique(replicates[:200, component])) >= min(len(replicates), 4)
        gap, new_gap = np.diff(before[:, component]), np.diff(after[:, component])
        if is_smooth and varying[component] and abs(new_gap - gap) > 0.3 * abs(gap) > 0:
            return True
    return False


def _rows_in_constants(sample: Sample) -> Iterator[str]:
    """A warning for each record among the arguments that has a field with a value for each row."""
    for place, record in enumerate(sample.args):
        fields = getattr(record, "__dict__", {}) if is_record(record) else {}
        names = [name for name, field in fields.items() if count_rows(field) == sample.first.n]
        if names:
            yield (
                f"The field {names[0]!r} of argument {place + 1} has a value for each row, but is not "
                "cut with the rows. Pass it as an argument of its own, or a constant by keyword."
            )


def _aligns_labels(f: Function, sample: Sample, plan: Plan, outcome: Outcome) -> bool:
    """Whether a replicate changes when all its labelled arguments get the first one's index."""
    if not any(clashing_indexes(sample.parts.values())):
        return False

    def with_one_index(unit: int) -> Call:
        leaders: dict[Hashable, Any] = {}
        taken = sample.parts_in(plan.without(unit))
        return sample.call(
            {key: relabelled(sample.parts[key], taken[key], leaders) for key in taken}
        )

    table, units = outcome.numbers.table, outcome.numbers.design.units.places
    return any(
        outcome.numbers.differ(
            value_on(f, partial(with_one_index, int(units[place])), outcome), table[place]
        )
        for place in (0, len(table) // 3)
    )


def _remedy_for_labels(sample: Sample) -> str:
    if overlap_in_part(sample.parts.values()):
        return f"The indexes overlap in part. {ONE_FRAME}."
    return (
        "Align them first: b.loc[a.index], a.align(b, join='inner') or xr.align(a, b). "
        "For independent samples use delete=by_sample()."
    )
