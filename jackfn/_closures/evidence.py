"""Evidence on whether a finished jackknife is sound, computed when a test first asks for it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from jackfn._base.types import Array, Call, Function
from jackfn._closures.premises import value_on
from jackfn._data.sample import Sample
from jackfn._results.intervals import critical_value
from jackfn._results.outcome import Outcome
from jackfn._results.summary import short
from jackfn._schemes.scheme import Plan
from jackfn._schemes.units import UnitKind

# The chance that a test of significance reports sound data: that of three standard deviations.
FALSE_ALARMS = 0.003


class CannotTest(Exception):
    """Raised by a test that cannot be run on this case, with the reason."""


class _Drops(NamedTuple):
    """The changes in the statistic when several units are dropped at once.

    - `size`: how many units each drop removes.
    - `whole`: how many units there are to choose from.
    - `joint`: the change that a real call finds, with a row for each drop.
    - `singles`: the change that the same units' own replicates add up to.
    """

    size: int
    whole: int
    joint: Array
    singles: Array


@dataclass(frozen=True, eq=False)
class Case:
    """The jackknife under test, with the evidence that several tests share.

    `drops` is the number of extra calls that each drop several units at once.
    """

    f: Function
    sample: Sample
    plan: Plan
    outcome: Outcome
    drops: int = 30

    @cached_property
    def flipped(self) -> Array:
        """Which replicates are near minus the estimate, in components that are clear of zero."""
        table, estimate = self.outcome.numbers.table, self.outcome.numbers.estimate
        size, replicate_sizes = np.abs(estimate), np.abs(table)
        # An estimate within its error of zero may change sign for no other reason.
        clear_of_zero = size > 2 * np.sqrt(len(table)) * replicate_sizes.std(axis=0)
        return np.asarray((np.abs(table + estimate) < 0.25 * size) & clear_of_zero)

    @cached_property
    def shares(self) -> Array:
        """Each unit's share of the variance, where that is too large to be chance; otherwise 0."""
        numbers = self.outcome.numbers
        parts = np.maximum(numbers.contributions(), 0)
        count, shares = len(parts), parts / parts.sum(axis=0)
        # Grubbs's test: among a few normal values, one often carries half of the variance.
        critical = critical_value(1 - 10 * FALSE_ALARMS / parts.size, count - 2)
        by_chance = (count - 1) / count * critical**2 / (count - 2 + critical**2)
        is_dominant = (shares > max(by_chance, 0.5)) & numbers.varying & ~self.flipped.any(axis=0)
        return np.where(is_dominant, shares, 0)

    @cached_property
    def joint_drops(self) -> _Drops:
        """Random drops of about sqrt(M) of the M ordinary units.

        A unit is ordinary if it does not dominate the variance, and the plan can drop it
        together with others.
        """
        numbers, plan = self.outcome.numbers, self.plan
        table, estimate, design = numbers.table, numbers.estimate, numbers.design
        units = np.asarray(design.units.places)
        ordinary = np.flatnonzero(~self.shares.any(axis=1) & (units % (plan.stride or 1) == 0))
        if design.is_multi_way:  # the groups of different ways overlap
            ordinary = np.intersect1d(ordinary, design.strata[0].select(np.arange(len(units))))
        if not plan.stride:
            raise CannotTest("this scheme cannot leave out several units at once")
        if len(ordinary) < 6:
            raise CannotTest("there are too few units to leave out several at once")
        size, rng = round(math.sqrt(len(ordinary))), np.random.default_rng(0)
        draws = (rng.choice(ordinary, size, replace=False) for _ in range(10 * self.drops))
        picks = list(islice(filter(self._spares_every_stratum, draws), self.drops))
        if not picks:
            raise CannotTest("the strata are too small to leave out several units at once")
        joint = (
            np.array([self.value(partial(plan.without, units[pick])) for pick in picks]) - estimate
        )
        if np.isnan(joint).all():
            raise CannotTest("the statistic fails when several units are left out at once")
        singles = np.array([(table[pick] - estimate).sum(axis=0) for pick in picks])
        # Without one of M units a mean moves by 1 / (M - 1) of that unit's deviation. Without
        # `size` units it moves by 1 / (M - size) of each, so the single changes are scaled up.
        whole = design.n if design.kind is UnitKind.CELL else len(ordinary)
        return _Drops(size, whole, joint, singles * (whole - 1) / (whole - size))

    def _spares_every_stratum(self, pick: Array) -> bool:
        """A stratum that loses all its units has none left to stand for it."""
        numbers = self.outcome.numbers
        is_dropped = np.zeros(len(numbers.table), bool)
        is_dropped[pick] = True
        return not any(stratum.select(is_dropped).all() for stratum in numbers.design.strata)

    @cached_property
    def misfit(self) -> Array:
        """For each component, the share by which the joint drops differ from their single changes.

        It is near 0 for a smooth statistic, and near 1 if the single changes say nothing.
        """
        table, estimate = self.outcome.numbers.table, self.outcome.numbers.estimate
        _, _, joint, singles = self.joint_drops
        squared_error = np.nansum(np.abs(joint - singles) ** 2, axis=0)
        squared_change = np.nansum(np.abs(joint) ** 2, axis=0)
        squared_singles = np.sum(np.abs(singles) ** 2, axis=0)
        misfit = np.sqrt(squared_error / np.maximum(squared_change, squared_singles))
        # A component is stuck if no single deletion moves it, but the joint ones do.
        has_moved = np.sqrt(squared_change) > 1e-9 * np.abs(estimate)
        is_stuck = (table == estimate).all(axis=0) & has_moved
        is_judged = (self.outcome.numbers.varying | is_stuck) & ~self.flipped.any(axis=0)
        return np.where(is_judged, np.nan_to_num(misfit), 0)

    def require_an_error(self) -> None:
        if not np.isfinite(self.outcome.numbers.se).any():
            raise CannotTest("the standard error is NaN")

    def value(self, call: Callable[[], Call]) -> Array:
        """The statistic on an altered sample. A failed call gives NaN, which no test reports."""
        return value_on(self.f, call, self.outcome)

    def name(self, component: int | np.intp) -> str:
        layout = self.outcome.layout
        if layout.size == 1:
            return "the statistic"
        return f"component {short(layout.label(int(component)))}"
