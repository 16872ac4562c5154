"""The search for the fewest units whose removal takes a statistic past a target.

Removing several units moves a statistic by about the sum of their single shifts. So the search ranks
the units by their shifts towards the threshold, removes as many as should suffice, and checks with a
real call. If that falls short, it jackknifes what is left and goes on.

A unit whose removal does not move the statistic is *unranked*, as every row is for a tied median.
A search that had to remove unranked units also tries the orders of `sorted_units`.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from jackfn._base.errors import warn
from jackfn._base.types import Array, Call, Function
from jackfn._closures.one_pass import replicates_of
from jackfn._closures.premises import (
    value_on,
)
from jackfn._closures.sorted_units import sorted_units
from jackfn._data.sample import Sample
from jackfn._loop.held_warnings import silenced
from jackfn._loop.options import Options
from jackfn._loop.real_calls import Loop
from jackfn._results.outcome import Outcome
from jackfn._schemes.design import Stratum
from jackfn._schemes.scheme import Plan

# A round removes at most this share of the units, since a ranking goes stale as
# units go. So a small sample loses them one by one, and a large one takes few rounds.
_MOST_IN_A_ROUND = 1 / 16
# The ranking first sorts only this many units, and more if those do not suffice.
_FIRST_SORTED = 4096


@dataclass(frozen=True, eq=False)
class Search:
    """One search. Units are known by their numbers in `plan`, and `outcome` is their jackknife."""

    f: Function
    sample: Sample
    plan: Plan
    options: Options
    outcome: Outcome
    target: float

    @property
    def estimate(self) -> float:
        return float(self.outcome.numbers.estimate[0])

    @property
    def direction(self) -> int:
        return 1 if self.target > self.estimate else -1

    def _is_past(self, value: float) -> bool:
        return bool(np.isfinite(value)) and self.direction * (value - self.target) > 0

    def _without(self, units: Array) -> float:
        """A real call without these units; NaN if it fails."""
        return float(value_on(self.f, partial(self.plan.without, units), self.outcome)[0].real)

    def fewest_units(self) -> tuple[Array, float]:
        """The units to remove and the value without them; or no units and the estimate."""
        removed, value, unranked = self._by_shifts()
        is_ranked = ~np.isin(removed, unranked)
        if not len(unranked) or (len(removed) and is_ranked.all()):
            return removed, value
        if is_ranked.any() and self._is_past(found := self._without(removed[is_ranked])):
            return self._shortened(removed[is_ranked], found, 0)
        for order in sorted_units(self.sample, self.plan):
            fewer = order[: len(removed) - 1 if len(removed) else len(self.plan.design.units) // 2]
            if len(fewer) and self._is_past(found := self._without(fewer)):
                removed, value = self._shortened(fewer, found, 0)
        # The first jackknife tried every single unit, so a set of two is known to be the least.
        if len(removed) not in (1, 2):
            noun = self.plan.design.noun
            warn(
                f"At some steps the search had nothing to guide it: leaving out one more {noun} did "
                "not move the statistic, as happens with a median of tied values. So it also tried "
                f"removing the {noun}s with the lowest or highest values of each numeric column. "
                f"That suits a quantile of one column; for another statistic, far fewer {noun}s may "
                "suffice than the answer says."
            )
        return removed, value

    def _by_shifts(self) -> tuple[Array, float, Array]:
        """What `fewest_units` gives by shifts alone, and the unranked units that were tried."""
        count, first = len(self.plan.design.units), self.outcome.numbers
        removed, unranked, value = np.arange(0), np.arange(0), self.estimate
        places, replicates = first.design.units.places, first.table[:, 0].real
        units = np.arange(len(places)) if isinstance(places, range) else places
        most = max(int(count * _MOST_IN_A_ROUND), 1)
        while usable := int(np.count_nonzero(np.isfinite(replicates))):
            room = min(most, count // 2 - len(removed), usable)
            gains = self.direction * (replicates - value)
            best = _best(gains, abs(self.target - value), room)
            is_unranked = np.abs(gains[best]) <= 4 * first.epsilon * abs(value)
            unranked = np.append(unranked, units[best[is_unranked]])
            removed, too_few = np.append(removed, units[best]), len(removed)
            if self._is_past(value := self._without(removed)):
                return *self._shortened(removed, value, too_few), unranked
            if not np.isfinite(value) or len(removed) == count // 2:
                break
            units, replicates = self._jackknife_of_the_rest(removed, value)
        return np.arange(0), self.estimate, unranked

    def _shortened(self, units: Array, value: float, too_few: int) -> tuple[Array, float]:
        """The shortest start of `units` that suffices, given that all do and the first `too_few` not."""
        enough, step = len(units), 1
        while enough - too_few > 1:
            # The ranking is seldom far off, so the search steps back from the end before it halves.
            count = max(enough - step, (too_few + enough) // 2)
            if self._is_past(found := self._without(units[:count])):
                enough, value, step = count, found, 2 * step
            else:
                too_few = count
        return units[:enough], value

    def _jackknife_of_the_rest(self, removed: Array, value: float) -> tuple[Array, Array]:
        """The units that remain, and the statistic without each of them too; NaN where it fails."""
        plan, is_left = self.plan, np.ones(len(self.plan.design.units) + 1, bool)
        is_left[removed] = False  # the last place is for rows that never leave
        units, new_numbers = np.flatnonzero(is_left[:-1]), np.cumsum(is_left) - 1
        old_owners = plan.owners or {}
        renumbered = {
            id(own): None if own is None else new_numbers[own[is_left[own]]]
            for own in old_owners.values()
        }
        owners = {key: renumbered[id(own)] for key, own in old_owners.items()}
        rest = self.sample.holding(self.sample.parts_in(plan.without(removed)))
        design = replace(plan.design, units=plan.design.units.take(units), strata=(Stratum(2),))
        own_plan = Plan(design, rest.whole, partial(_without_unit, rest, owners), owners)
        engine = "loop" if self.options.engine == "loop" else "auto"
        options = replace(self.options, engine=engine, on_failure="omit")
        loop = Loop(self.f, own_plan.without, self.outcome.layout, design, options)
        with silenced():
            table, _ = replicates_of(loop, rest, own_plan, np.array([value]))
        replicates = table[:, 0].real
        if plan.rescaled:
            replicates = value + _as_if_reweighted(replicates - value, plan, units)
        return units, replicates


def _best(gains: Array, gap: float, room: int) -> Array:
    """The places of the largest gains, as many as should close the gap, but at most `room`."""
    losses, count = (
        np.nan_to_num(-gains, nan=np.inf, posinf=np.inf, neginf=np.inf),
        min(_FIRST_SORTED, room),
    )
    while True:
        best = np.argpartition(losses, count - 1)[:count]
        best = best[np.argsort(losses[best], kind="stable")]
        # As for a mean, each removal weighs a little more when the others have gone too.
        remaining = np.maximum(len(gains) - np.arange(1, count + 1), 1)
        moves = np.cumsum(gains[best]) * (len(gains) - 1) / remaining
        if len(enough := np.flatnonzero(moves > gap)):
            return best[: enough[0] + 1]
        if count == room:
            return best
        count = min(16 * count, room)


def _without_unit(sample: Sample, owners: dict[int | str, Array | None], unit: int) -> Call:
    rows = {
        key: unit if own is None else np.flatnonzero(own == unit) for key, own in owners.items()
    }
    return sample.call({key: part.without(rows[key]) for key, part in sample.parts.items()})


def _as_if_reweighted(shifts: Array, plan: Plan, units: Array) -> Array:
    """The shifts of a survey's units, had the rest of each stratum made up for the one that goes."""
    by_unit = np.full(len(plan.design.units), np.nan)
    by_unit[units] = shifts
    for stratum in plan.design.strata:
        own = stratum.select(by_unit)
        count = np.count_nonzero(np.isfinite(own))
        # The last unit of a stratum cannot go.
        factor = count / (count - 1) if count > 1 else np.nan
        by_unit[stratum.places] = (own - np.nansum(own) / max(count, 1)) * factor
    return by_unit[units]
