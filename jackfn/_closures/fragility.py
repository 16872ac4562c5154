"""`jack_fragility`: how few units must go for a statistic to pass a threshold.

This file checks the call and words the answer. `fragility_search.py` finds the units.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from jackfn._base.docstrings import documented
from jackfn._base.errors import listing
from jackfn._base.types import Array, Function
from jackfn._closures.decorators import threshold_factory
from jackfn._closures.fragility_search import Search
from jackfn._closures.one_pass import prepare, run
from jackfn._closures.premises import (
    check_premises,
    warn_of_pairwise_data,
    warn_of_widening,
)
from jackfn._closures.tied_options import warn_of_dropped_options
from jackfn._data.numeric import Mismatch
from jackfn._data.sample import Sample
from jackfn._data.structure import Layout, layout_of, physical_units
from jackfn._data.value_labels import unit_of
from jackfn._loop.held_warnings import silenced
from jackfn._loop.options import Options
from jackfn._schemes.scheme import Plan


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
