"""`jack_fragility`: how few units must go for a statistic to pass a threshold.

Removing several units moves a statistic by about the sum of their single shifts. So the search ranks
the units by their shifts towards the threshold, removes as many as should suffice, and checks with a
real call. If that falls short, it jackknifes what is left and goes on.

A unit whose removal does not move the statistic is *unranked*, as every row is for a tied median.
A search that had to remove unranked units also tries the orders of `sorted_units`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from jackfn._base.docstrings import documented
from jackfn._base.errors import listing, warn
from jackfn._base.types import Array, Call, Function
from jackfn._closures.decorators import threshold_factory
from jackfn._closures.one_pass import prepare, replicates_of, run
from jackfn._closures.premises import (
    check_premises,
    value_on,
    warn_of_pairwise_data,
    warn_of_widening,
)
from jackfn._closures.sorted_units import sorted_units
from jackfn._closures.tied_options import warn_of_dropped_options
from jackfn._data.numeric import Mismatch
from jackfn._data.sample import Sample
from jackfn._data.structure import Layout, layout_of, physical_units
from jackfn._data.value_labels import unit_of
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


@documented
@dataclass(frozen=True, eq=False, repr=False)
class Fragility:
    """The fewest units that were found to take a statistic past a threshold.

    Attributes
    ----------
    units : tuple
        Their names, in the order of the data. It is empty if no such units were found.
    value
        The statistic without them, from a real call.
    estimate
        The statistic on all the data.
    """

    units: tuple[Any, ...]
    value: Any
    estimate: Any
    _sentence: str

    def __repr__(self) -> str:
        return self._sentence


@threshold_factory
def jack_fragility(f: Function, /, threshold: Any = 0, **options: Any) -> Callable[..., Fragility]:
    """The fewest units that can be found whose joint removal takes a statistic past a threshold.

    The statistic must return one number. To ask about significance, let it return a t or p value.
    A real call shows that the units suffice, but fewer might. At most half of the units are tried.

    Parameters
    ----------
    {statistic}
    threshold : float, default 0
        The value to pass, from whichever side the estimate lies on.
    {options}

    Returns
    -------
    callable
        A function with the arguments of `f`. What it returns prints as a sentence, and has the
        ``units`` that were found (empty if none were), the statistic's ``value`` without them, and
        its ``estimate`` on all the data.

    See Also
    --------
    JackknifeResult.influence : How far each single unit moves the estimate.

    Examples
    --------
    >>> from jackfn import datasets, jack_fragility
    >>> jack_fragility(lambda d: np.corrcoef(d.T)[0, 1], threshold=0.5)(datasets.law())
    Leaving out 4 of 15 rows (1, 4, 7, 8) takes the statistic from 0.7764 to 0.4425, below 0.5.
    """
    if not _is_one_real_number(threshold):
        raise ValueError(f"threshold must be one finite real number; got {threshold!r:.60}.")
    settings = Options(**options)
    warn_of_dropped_options(f, options, reads_spread=False)

    def fragility(*args: Any, **kwargs: Any) -> Fragility:
        sample, plan = prepare(f, args, kwargs, settings)
        if plan.owners is None:
            raise ValueError(
                f"Fragility removes several units at once, which {settings.delete!r} cannot. Use a "
                "scheme that splits the rows into units: single rows, by_group of one set of labels, "
                "by_block without overlap, by_sample or by_stratum."
            )
        if "along" not in options:
            warn_of_pairwise_data(sample, plan)
        target = _flat_threshold(f, sample, plan, threshold)
        outcome = run(f, sample, plan, settings, needs="")
        check_premises(f, sample, plan, outcome, settings.n_jobs)
        warn_of_widening(f, sample, sample.parts_in((list(args), kwargs)), outcome)
        search = Search(f, sample, plan, settings, outcome, target)
        return _reported(search, *search.fewest_units())

    return fragility


def _is_one_real_number(value: Any) -> bool:
    try:
        flat = layout_of(value).flatten(value)
    except (TypeError, ValueError):
        return False
    return flat.size == 1 and flat.dtype.kind == "f" and bool(np.isfinite(flat[0]))


def _flat_threshold(f: Function, sample: Sample, plan: Plan, threshold: Any) -> float:
    """The threshold as a plain number, once a call has shown that the statistic suits."""
    args, kwargs = plan.whole()
    with silenced():  # the jackknife's own first call gives the warnings
        estimate = f(*args, **kwargs)
    layout: Layout = layout_of(estimate)
    if layout.size == 1 and not np.isfinite(layout.flatten(estimate)[0]):
        gaps = "; ".join(islice(sample.missing(), 3))
        cause = f" Values are missing in {gaps}." if gaps else ""
        raise ValueError(
            f"The statistic is {layout.flatten(estimate)[0]} on all the data, so it is on neither "
            f"side of the threshold.{cause} Drop the rows that cause this, or let the statistic "
            "skip them, as np.nanmean does."
        )
    if not _is_one_real_number(estimate):
        found = f"{layout.size:,} numbers" if layout.size > 1 else repr(estimate)
        raise ValueError(
            f"Fragility is for a statistic that returns one finite real number, and this one returns "
            f"{found}. Pick the number to ask about, as in lambda d: fit(d)[1]."
        )
    try:
        target = float(layout.flatten(threshold)[0])
    except Mismatch:
        if unit_of(threshold) is not None or (threshold != 0 and physical_units(layout)):
            raise ValueError(f"Give the threshold in the unit of {estimate!r}.") from None
        target = float(np.ravel(threshold)[0])
    if layout.flatten(estimate)[0] == target:
        raise ValueError(
            f"The statistic is at the threshold {target:g} already, so there is no side to leave. "
            "Move the threshold a little to the side that you ask about."
        )
    return target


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


def _reported(search: Search, removed: Array, value: float) -> Fragility:
    """What the user gets, given the units that were `removed` and the `value` without them."""
    design, layout = search.plan.design, search.outcome.layout
    names = tuple(design.units[unit] for unit in np.sort(removed).tolist())
    count, side = len(design.units), "above" if search.direction > 0 else "below"
    shown = _distinctly(search.estimate, value, search.target)
    if names:
        sentence = (
            f"Leaving out {len(names):,} of {count:,} {design.noun}s ({listing(names)}) takes "
            f"the statistic from {shown[0]} to {shown[1]}, {side} {shown[2]}."
        )
    else:
        sentence = (
            f"No set of up to {count // 2:,} of the {count:,} {design.noun}s was found whose "
            f"removal takes the statistic from {shown[0]} to {side} {shown[2]}."
        )
        # The default threshold is out of reach for a p value, which would then seem robust.
        if search.target == 0 and 0 < search.estimate <= 1:
            sentence += (
                " If the statistic cannot be negative, that says nothing: for a p value, give "
                "threshold=0.05."
            )
    value, estimate = (layout.build(np.array([own])) for own in (value, search.estimate))
    return Fragility(names, value, estimate, sentence)


def _distinctly(estimate: float, value: float, target: float) -> list[str]:
    """The three numbers as text, with enough digits to show that neither of the first is the target."""
    for digits in range(4, 18):
        texts = [f"{number:.{digits}g}" for number in (estimate, value, target)]
        if texts[2] not in texts[:2]:
            break
    return texts
