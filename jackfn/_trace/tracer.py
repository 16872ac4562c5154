"""The tracing engine: passes until few units are left, then real calls for those, and checks."""

import numpy as np

from jackfn._base.errors import TraceError
from jackfn._base.memory import warm_allocator
from jackfn._base.types import Array, is_pandas
from jackfn._data.sample import Sample
from jackfn._loop.held_warnings import Held, silenced
from jackfn._loop.real_calls import Loop
from jackfn._schemes.scheme import Plan
from jackfn._trace import checks
from jackfn._trace.owners import Owners
from jackfn._trace.passes import NeedsReplay, Work

FEW_UNITS = 20
FEWEST_ROWS_TO_REPLAY = 20_000
_MAX_PASSES = 100
_MAX_STALLS = 3
_MAX_WITNESSES = 10


def trace(loop: Loop, sample: Sample, plan: Plan, estimate: Array) -> Array:
    """The table of replicates, with a row for each. Raises `TraceError` if the loop must run."""
    if plan.owners is None:
        raise TraceError(f"{plan.design.scheme} does more than split the rows into units")
    warm_allocator()
    count = len(plan.design.units)
    # Paired arguments share their owners, by which the rules know that their rows pair up.
    shared = {id(u): Owners(sample.parts[key].n, count, u) for key, u in plan.owners.items()}
    work = Work(
        loop.f,
        sample,
        {key: shared[id(unit)] for key, unit in plan.owners.items()},
        loop.layout,
        table=np.empty((len(estimate), count), estimate.dtype),
        pending=np.ones(count, bool),
        unsure=np.zeros(count, bool),
    )
    table, unsure = work.table, work.unsure
    with silenced():
        passes = _run_passes(work, may_replay=_replay_pays(loop, sample))
        unsure |= work.pending
        if not np.isfinite(table).all():
            unsure |= ~np.isfinite(table)[np.isfinite(estimate)].all(axis=0)
        units = np.flatnonzero(unsure)
        if len(units) > _most_real_calls(count):
            raise TraceError(
                f"{len(units):,} replicates are not finite, or could be spoiled by cancellation"
            )
        table[:, units] = estimate[:, None]  # for now, so that they are not the extremes
    held: Held = {}
    checks.spot_check(loop, table, unsure, passes, held)
    advice = "They are for the replicates that the trace could not vouch for."
    return loop.fill(table.T, units.tolist(), advice, held) if len(units) or held else table.T


def _replay_pays(loop: Loop, sample: Sample) -> bool:
    """Whether replay, at some microseconds an operation, is quicker than real calls."""
    if loop.options.engine == "trace" or loop.design.n >= FEWEST_ROWS_TO_REPLAY:
        return True
    return any(is_pandas(part.data) for part in sample.parts.values())


def _run_passes(work: Work, may_replay: bool) -> checks.Passes:
    """Trace each case of the statistic's branches in turn, and replay if there are too many.

    Some units may stay pending.
    """
    pilots: list[int] = []
    count = left = len(work.pending)
    pilot, stalls, replay = count // 2, 0, False
    plain = not any(is_pandas(part.data) for part in work.sample.parts.values())
    stop = TraceError("its branches, lengths or masks differ in too many ways between replicates")
    for _ in range(_MAX_PASSES):
        try:
            plain &= work.run(pilot, replay)
        except TraceError as error:
            if isinstance(error, NeedsReplay) and may_replay:
                replay = True
                continue
            too_few = ", and the rows are too few for replay to pay" * isinstance(
                error, NeedsReplay
            )
            stop = TraceError(f"{error}{too_few}")
            stop.__cause__ = error.__cause__
            break
        pilots.append(pilot)
        before, left = left, int(np.count_nonzero(work.pending))
        if left <= FEW_UNITS:
            break
        # A pass costs about as much as a few real calls, or as replaying a small share of the units.
        stalls += before - left <= max(min(before / 50, FEW_UNITS), before / 500, 1)
        if stalls == (_MAX_STALLS if may_replay else 1):
            if replay or not may_replay:
                break
            replay, stalls = True, 0
        pilot = int(np.flatnonzero(work.pending)[(left // 2 + len(pilots)) % left])
    if not pilots or left > _most_real_calls(count):
        raise stop
    witnesses = list(dict.fromkeys(work.witnesses.values()))[:_MAX_WITNESSES]
    return checks.Passes(pilots + witnesses, replay, plain)


def _most_real_calls(count: int) -> int:
    """Beyond this many, the result is the loop's in all but name."""
    return max(FEW_UNITS, count // 4)
