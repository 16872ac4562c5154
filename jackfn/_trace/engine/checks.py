"""Checking a finished trace against real calls.

At a million rows any replicate matches the estimate to six digits. So the tolerance is a share of
the **spread**: the typical distance of a component's replicates from their mean.
"""

import math
from typing import NamedTuple

import numpy as np
from toolz import take, unique

from jackfn._base.types import EPSILON, Array
from jackfn._loop.held_warnings import Held
from jackfn._loop.real_calls import Loop
from jackfn._trace.stops import Kind, Stop, Stopped

_SAMPLED_FOR_SPREAD = 512
_MOST_SEEDED = 32
# Beyond those that are always made, the checks may copy about this many rows in all.
_ROWS_IN_ALL = 10**6
# From this many units on, plain algebra gets only the checks that are always made.
_MANY_UNITS = 10_000


class TraceReport(NamedTuple):
    """How a table was made, which decides how it is checked.

    Attributes:
        must_check: the pilot of each case, and the units on which the statistic warned or met NaN.
        replayed: whether any of the table came from replay.
        algebraic: whether all of it came from algebraic rules, without branches.
        users_closed_forms: the names of the user's functions whose `with_replicates` were used.
        fitted: whether polynomials took the place of solvers.
    """

    must_check: tuple[int, ...] = ()
    replayed: bool = False
    algebraic: bool = True
    users_closed_forms: tuple[str, ...] = ()
    fitted: bool = False

    def joined(self, other: "TraceReport", start: int) -> "TraceReport":
        """This report and that of a further split, whose units are counted from `start`."""
        return TraceReport(
            (*self.must_check, *(start + unit for unit in other.must_check)),
            self.replayed or other.replayed,
            self.algebraic and other.algebraic,
            self.users_closed_forms + other.users_closed_forms,
            self.fitted or other.fitted,
        )


def spot_check(loop: Loop, table: Array, deferred: Array, report: TraceReport, held: Held) -> None:
    """Raise `Stopped` unless some columns of the table match real calls.

    The warnings of the real calls go into `held`.
    """
    design = loop.design
    with np.errstate(all="ignore"):
        spread, extremes = survey(table)
    chosen = _units_to_check(design.n, len(deferred), extremes, report)
    units = [unit for unit in chosen if not deferred[unit]]
    if not units:
        return
    calls = loop.some(units)
    for unit, error in calls.errors.items():
        reason = f"a real call without {design.describe([unit])} failed"
        raise Stopped(Stop(Kind.DISAGREES, reason, error=error))
    with np.errstate(all="ignore"):
        close = agree(table.T[units], np.array(calls.values), spread, design.n, report)
    if not close.all():
        cause = "the statistic may be random, or lose its digits in rounding"
        if names := ", ".join(f"`{name}`" for name in unique(report.users_closed_forms)):
            cause = f"the formula that with_replicates was given for {names} is likely wrong"
        where = design.describe([units[close.argmin()]])
        reason = f"the trace disagreed with a real call without {where}; {cause}"
        raise Stopped(Stop(Kind.DISAGREES, reason))
    held |= calls.warnings


def agree(found: Array, real: Array, spread: Array, n: int, report: TraceReport) -> Array:
    """For each unit, a row of `found` and of `real`, whether all its components are close enough."""
    last_digit = EPSILON * np.abs(real)
    rounding = 16 * last_digit + np.minimum(math.sqrt(n) * last_digit, 0.05 * spread)
    close = np.abs(found - real) < _allowed_share(n, report) * spread + rounding
    if not close.all():
        close |= (found == real) | (np.isnan(found) & np.isnan(real))
    return np.asarray(close.all(axis=1))


def _allowed_share(n: int, report: TraceReport) -> float:
    """How much of the spread a difference may be. Rounding grows beside the spread as n does."""
    if report.fitted:  # a few times what the polynomials, and the polish, allow themselves
        return 5e-3
    if report.replayed:
        # Replay often ends in an optimiser, which turns a last digit into its own tolerance.
        return min(max(1e-6 * n, 1e-4), 1e-2)
    return min(max(1e-9 * n, 1e-7), 1e-3)


def _units_to_check(n: int, count: int, extremes: list[int], report: TraceReport) -> list[int]:
    """The report's units and two extremes; then, while that is cheap, more extremes and others."""
    always = [*report.must_check, *extremes[:2]]
    if report.algebraic and count >= _MANY_UNITS:
        return sorted(set(always))
    affordable = max(count // 8, 2)  # a small part of the loop's calls
    # Steps of the golden ratio leave no long run of units, and no short period, unvisited.
    steps = np.arange(min(_MOST_SEEDED, affordable)) * (math.sqrt(5) - 1) / 2 + 0.3
    seeded = (steps % 1 * count).astype(int).tolist()
    candidates = unique([*always, *take(affordable, unique(extremes)), *seeded])
    rows = _ROWS_IN_ALL // 10 if report.fitted else _ROWS_IN_ALL  # a fit is a dear call
    return sorted(take(max(rows // n, len(set(always))), candidates))


def survey(table: Array) -> tuple[Array, list[int]]:
    """Each component's spread, and the units with a component's lowest or highest replicate.

    The table has a row for each component. Units that lie far out for the spread come first.
    """
    count, components = table.shape[1], np.arange(len(table))[:, None]
    ends = np.array([table.real.argmin(axis=1), table.real.argmax(axis=1)]).T
    some = table[:, :: 1 + count // _SAMPLED_FOR_SPREAD]
    middle = np.add.reduce(some, axis=1, keepdims=True) / some.shape[1]
    reach = np.abs(table[components, ends] - middle)
    # Where few replicates differ from the rest, a sample misses them, but the extremes do not.
    typical = np.add.reduce(np.abs(some - middle), axis=1) / some.shape[1]
    spread = np.maximum(typical, np.add.reduce(reach, axis=1) / math.sqrt(count))
    spread[~np.isfinite(spread)] = 0
    order = np.argsort(-np.fmax(reach / spread[:, None], 0), axis=0, kind="stable")
    return spread, ends[order, (0, 1)].ravel().tolist()
