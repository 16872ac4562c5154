"""Results derived from results: `map`, `combine`, arithmetic and indexes.

Replicate i of g(a, b) is g of replicate i of a and replicate i of b. `derive` makes those calls
one by one, unless a shortcut from `arithmetic` gives the whole table at once.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from jackfn._base.errors import warn
from jackfn._base.nested import map_nested
from jackfn._base.operators import is_elementwise
from jackfn._base.types import Array, Call, Function
from jackfn._data.structure import Branch, Layout, Leaf, labels_of, layout_of
from jackfn._data.value_labels import Labels
from jackfn._loop.held_warnings import silenced
from jackfn._loop.options import Options
from jackfn._loop.real_calls import Loop
from jackfn._results import arithmetic
from jackfn._results.estimates import require_table
from jackfn._results.frame_arithmetic import respecting_keys
from jackfn._results.outcome import Outcome, conclude, engine_source
from jackfn._results.pairing import require_paired, with_marks_of
from jackfn._results.remarks import warn_about_error
from jackfn._results.steps import warn_about_steps
from jackfn._results.truths import are_truths
from jackfn._schemes.units import named


def index(outcome: Outcome, key: Any) -> Outcome:
    """The outcome for `statistic[key]`."""

    def at_once(_: Layout, centre: Array) -> Array | None:
        return arithmetic.indexed(outcome, key, centre)

    return derive(lambda value: arithmetic.item(value, key), [outcome], at_once)


def apply(op: Function, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Outcome:
    """The outcome for `op(*args, **kwargs)`, whose arguments hold outcomes and constants."""
    outcomes: list[Outcome] = []
    map_nested((args, kwargs), Outcome, outcomes.append)
    if any(isinstance(outcome.layout, Branch) for outcome in outcomes):
        raise TypeError(
            "This result is a tuple, dict or record of values, which has no arithmetic. "
            "Pick one first, as in result[0] or result['slope'], or use map."
        )

    operation = respecting_keys(op, list(map(_labels, args))) if is_elementwise(op) else op

    def g(*values: Any) -> Any:
        remaining = iter(values)
        given, options = map_nested((args, kwargs), Outcome, lambda _: next(remaining))
        return operation(*given, **options)

    def at_once(layout: Layout, _: Array) -> Array | None:
        if kwargs or sum(isinstance(arg, Outcome) for arg in args) < len(outcomes):
            return None  # the shortcuts take neither keywords nor outcomes nested in lists
        if is_elementwise(op):
            return arithmetic.elementwise(op, args, layout)
        is_linear = op in arithmetic.LINEAR and len(outcomes) == 1
        return arithmetic.linear(g, outcomes[0], layout) if is_linear else None

    return derive(g, outcomes, at_once)


def derive(
    g: Function,
    outcomes: Sequence[Outcome],
    at_once: Callable[[Layout, Array], Array | None] | None = None,
) -> Outcome:
    """The outcome for g(a, b, ...).

    `at_once(layout, estimate)` gets the layout and the flat numbers of g's value. It returns the
    whole new table, or `None` if g must be called for each replicate.
    """
    first = outcomes[0]
    design = first.numbers.design
    for other in outcomes[1:]:
        require_paired(first, other)
    options = Options(mse=first.numbers.mse, on_failure=first.on_failure)
    value = _on_estimates(g, outcomes)
    layout = layout_of(value)
    estimate = layout.flatten(value)
    require_table(len(design.units), estimate)
    table = None if at_once is None else at_once(layout, estimate)
    is_looped = table is None
    if table is None:
        loop = Loop(g, partial(_replicates_of, outcomes), layout, design, options)
        table = loop.run(estimate.dtype)
    has_estimate = all(outcome.numbers.given is not None for outcome in outcomes)
    source = engine_source(outcomes)
    engine = source.engine, source.engine_reason
    outcome = conclude(table, estimate if has_estimate else None, layout, design, options, engine)
    if options.on_failure == "omit" and len(first.failed):
        outcome = replace(outcome, failed=named((*first.failed, *outcome.failed)))
    if are_truths(layout, value) or all(source.holds_truths for source in outcomes):
        outcome = replace(outcome, holds_truths=True)  # as from np.isnan, where no error is due
    else:
        warn_about_error(outcome, is_derived=True)
    if is_looped:
        _warn_if_random(g, outcomes, outcome, value)
    warn_about_steps(g, outcomes, layout, table)
    return with_marks_of(outcomes, outcome)


def _warn_if_random(g: Function, sources: Sequence[Outcome], derived: Outcome, first: Any) -> None:
    """Call g on the estimates once more. `first` is the value of the first such call."""
    with silenced():
        values = _on_estimates(g, sources), first
    if derived.numbers.differ(*(np.nan_to_num(derived.layout.flatten(own)) for own in values)):
        warn(
            "This function is random, or keeps state: two calls on the same value differ. The "
            "jackknife magnifies that difference, so the bias and error mean nothing. Make any "
            "random draws once, outside the function."
        )


def _on_estimates(g: Function, outcomes: Iterable[Outcome]) -> Any:
    return g(*(outcome.layout.build(outcome.numbers.centre) for outcome in outcomes))


def _replicates_of(outcomes: Iterable[Outcome], unit: int) -> Call:
    return [outcome.layout.build(outcome.numbers.table[unit]) for outcome in outcomes], {}


def _labels(operand: Any) -> Labels:
    """The labels of an outcome that is one array or frame, or those of a constant."""
    return cast(Leaf, operand.layout).labels if isinstance(operand, Outcome) else labels_of(operand)
