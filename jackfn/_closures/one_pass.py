"""One pass of the jackknife, from the arguments of a call to its result.

`prepare` finds the *sample* (the arguments whose rows are cut) and the *plan* (the calls to
make). `run` gets the replicates from an *engine*: the tracer, or the loop of real calls.
"""

import inspect
from collections.abc import Callable, Mapping, Sized
from dataclasses import replace
from typing import Any

import numpy as np

from jackfn._base.errors import TraceError, warn
from jackfn._base.memory import warm_allocator
from jackfn._base.types import Array, Function
from jackfn._closures.derived import signature_of
from jackfn._closures.premises import check_premises, warn_of_pairwise_data, warn_of_widening
from jackfn._closures.solver_noise import UNITS_FOR_FITS, uses_a_solver, warn_of_solver_noise
from jackfn._closures.tied_options import warn_of_dropped_options
from jackfn._data.containers import count_rows, is_collection
from jackfn._data.sample import Sample, sample_of
from jackfn._data.structure import layout_of
from jackfn._loop.options import Options
from jackfn._loop.real_calls import Loop
from jackfn._results.estimates import require_square, require_table
from jackfn._results.outcome import Outcome, conclude
from jackfn._results.pairing import marked
from jackfn._results.remarks import warn_about_error
from jackfn._results.result import JackknifeResult
from jackfn._results.truths import are_truths
from jackfn._schemes.samples import BySample
from jackfn._schemes.scheme import ByRow, Plan
from jackfn._trace.engine.driver import trace
from jackfn._trace.values.budget import cost_of_copying
from jackfn._twins.table import loaded_twins

# When engine="auto" tries a trace. These are counts, so that results never depend on timing.
# From this many units on, a trace is always tried.
_MANY_UNITS = 500
# Below this many units a trace is never tried: the loop is soon over, even with slow calls.
_SOME_UNITS = 16
# In between, a trace is tried if the loop would copy this much: `cost_of_copying` for each unit.
_MUCH_COPYING = 5_000_000


def leave_out(
    f: Function, /, *, needs: str = "", **keywords: Any
) -> Callable[..., JackknifeResult]:
    """The function that takes the arguments of `f` and returns their `JackknifeResult`.

    `needs` names the measure of spread that the caller will read: "se", "cov" or "dispersion".
    If one is named, a zero error draws a warning, and a matrix that cannot be had is refused early.
    """
    options = Options(**keywords)
    warn_of_dropped_options(f, keywords, reads_spread=bool(needs))

    def result(*args: Any, **kwargs: Any) -> JackknifeResult:
        sample, plan = prepare(f, args, kwargs, options)
        if "along" not in keywords:
            warn_of_pairwise_data(sample, plan)
        outcome = run(f, sample, plan, options, needs)
        check_premises(f, sample, plan, outcome, options.n_jobs)
        warn_of_widening(f, sample, sample.parts_in((list(args), kwargs)), outcome)
        warn_of_solver_noise(f, sample, plan, outcome)
        samples = [sample] if plan.paired else list(sample.parts.values())
        return JackknifeResult(marked(outcome, *(own.index() for own in samples)))

    return result


def run(f: Function, sample: Sample, plan: Plan, options: Options, needs: str) -> Outcome:
    """Compute the estimate and all the replicates. `needs` is as in `leave_out`."""
    if needs == "dispersion":
        plan.design.require_one_stratum()
    warm_allocator()
    args, kwargs = plan.whole()
    value = f(*args, **kwargs)
    layout = layout_of(value)
    estimate = layout.flatten(value)
    holds_truths = are_truths(layout, value)
    del args, kwargs, value  # a copy of the data, which may be large

    require_table(len(plan.design.units), estimate)
    if needs in ("cov", "dispersion"):
        require_square(layout.size, estimate.itemsize)

    loop = Loop(f, plan.without, layout, plan.design, options, sample.uncut())
    table, engine = replicates_of(loop, sample, plan, estimate)
    outcome = conclude(table, estimate, layout, plan.design, options, engine, sample.missing)
    if holds_truths:
        outcome = replace(outcome, holds_truths=True)
    if needs:
        warn_about_error(outcome)
    return outcome


def replicates_of(
    loop: Loop, sample: Sample, plan: Plan, estimate: Array
) -> tuple[Array, tuple[str, str]]:
    """The table of replicates, and the pair (engine, reason why the loop ran)."""
    engine, count = loop.options.engine, len(plan.design.units)
    if engine == "loop":
        reason = 'engine="loop" was asked for'
    elif engine == "auto" and not _is_worth_tracing(loop.f, count, sample):
        reason = f"there are only {count} units, too few for tracing to pay"
    else:
        try:
            return trace(loop, sample, plan, estimate, loaded_twins()), ("trace", "")
        except TraceError as stop:
            if engine == "trace":
                failure = TraceError(
                    f'The statistic cannot be traced: {stop}. engine="auto" falls back on the loop.'
                )
                failure.__notes__ = getattr(stop, "__notes__", [])
                raise failure from stop.__cause__
            reason = str(stop)
    advice = (
        f"They are not traced: {reason}. It may help to write the statistic in plain NumPy or "
        "pandas, to use more cores (n_jobs=-1), or to leave out fewer, larger units "
        "(delete=by_block(count=100))."
    )
    return loop.run(estimate.dtype, advice), ("loop", reason)


def _is_worth_tracing(f: Function, count: int, sample: Sample) -> bool:
    if count < _SOME_UNITS:
        return False
    if count >= _MANY_UNITS:
        return True
    if count * cost_of_copying(sample) >= _MUCH_COPYING:
        return True
    return count >= UNITS_FOR_FITS and uses_a_solver(f)  # whose noise would spoil the loop's bias


def prepare(
    f: Function, args: tuple[Any, ...], kwargs: dict[str, Any], options: Options
) -> tuple[Sample, Plan]:
    """The sample and plan of one call, allowing for data that are passed by keyword."""
    per_row = options.per_row
    for name in per_row:
        if name not in kwargs and name not in _parameters(f):
            raise TypeError(
                f"per_row names {name!r}, but the call has no such keyword. "
                f"Pass {name}=..., or correct the name."
            )
    by_sample = isinstance(options.delete, BySample)
    if by_sample and not args:
        raise TypeError("by_sample() takes its samples by position, as in jack_se(f, ...)(x, y).")
    if not args:  # as in f(x=data): the statistic's first parameter is taken to be the data
        first = next(iter(_parameters(f)), None)
        collections = [
            keyword
            for keyword, value in kwargs.items()
            if is_collection(value) and keyword not in per_row
        ]
        if collections == [first]:
            per_row = (*collections, *per_row)
        elif first in collections:
            raise TypeError(
                f"It is unclear which of {collections} are data. Pass data by position, "
                "or name them in per_row."
            )
    sample = sample_of(args, kwargs, per_row, options.along)
    plan = (options.delete or ByRow())._plan(sample)
    if by_sample:
        _check_for_samples_by_keyword(f, sample)
        _check_for_bundled_samples(sample)
    return sample, plan


def _check_for_bundled_samples(sample: Sample) -> None:
    """Under `by_sample`, warn if the only argument looks like a list of samples: a few long rows."""
    data = sample.first.data
    if len(sample.parts) > 1 or not isinstance(data, list | tuple | np.ndarray):
        return
    if (count_rows(data[0]) or 0) > len(data):
        warn(
            "by_sample() got one argument, and takes it for one sample. If its rows are the samples, "
            "pass each by position, as in (*samples). If it is one sample, drop by_sample."
        )


def _check_for_samples_by_keyword(f: Function, sample: Sample) -> None:
    """Under `by_sample`, refuse or warn of a keyword that may hold a sample, as `control=y` does.

    A keyword passes as a constant, and so adds nothing to the error. There are two signs of a sample.
    One is that only one sample came by position, though `by_sample` is meant for several. The other
    is that the keyword fills a required positional parameter, and is at least half as long as the
    shortest sample. One sign draws a warning, and both together a refusal.
    """
    shortest = min(part.n for part in sample.parts.values())
    for name, value in sample.kwargs.items():
        if (rows := _rows_of(value)) < 2:
            continue
        parameter = _parameters(f).get(name)
        looks_like_a_sample = (
            parameter is not None
            and parameter.default is parameter.empty
            and parameter.kind is not parameter.KEYWORD_ONLY
            and 2 * rows >= shortest
        )
        message = (
            f"by_sample() takes its samples by position, so {name}= would pass as a constant and "
            "add nothing to the error. If it is a sample, pass it by position. If it is a "
            f"constant, bind it to the statistic: functools.partial(f, {name}=...)."
        )
        is_alone = len(sample.parts) == 1
        if is_alone and looks_like_a_sample:
            raise TypeError(message)
        if is_alone or looks_like_a_sample:
            warn(message)


def _rows_of(value: Any) -> int:
    """The number of rows that an argument would have as data; 0 if it cannot be data."""
    if isinstance(value, Mapping):  # a dict of columns
        return max(map(_rows_of, value.values()), default=0)
    if not is_collection(value):
        return 0
    return count_rows(value) or (len(value) if isinstance(value, Sized) else 0)


def _parameters(f: Function) -> Mapping[str, inspect.Parameter]:
    signature = signature_of(f)
    return {} if signature is None else signature.parameters
