"""The tracing engine: passes until few units are left, then real calls for those, and checks."""

import numpy as np

from jackfn._errors import TraceError
from jackfn._held import holding_warnings
from jackfn._loop import Loop
from jackfn._memory import warm_allocator
from jackfn._sample import Sample
from jackfn._schemes.base import Plan
from jackfn._trace import checks
from jackfn._trace.owners import Owners
from jackfn._trace.passes import NeedsReplay, Work
from jackfn._types import Array, is_pandas

FEW_UNITS = 20
FEWEST_ROWS_TO_REPLAY = 20_000
_MAX_PASSES = 40
_MAX_STALLS = 2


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
    with holding_warnings(), np.errstate(all="ignore"):
        pilots, replayed = _run_passes(work, may_replay=_replay_pays(loop, sample))
        unsure |= work.pending
        if not np.isfinite(table).all():
            unsure |= ~np.isfinite(table)[np.isfinite(estimate)].all(axis=0)
        units = np.flatnonzero(unsure)
        if len(units) > max(FEW_UNITS, count // 4):
            raise TraceError(
                f"{len(units):,} replicates are not finite, or could be spoiled by cancellation"
            )
        table[:, units] = estimate[:, None]  # for now, so that they are not the extremes
        checks.spot_check(loop, table, unsure, pilots, replayed)
    advice = "They replace traced replicates that cancellation could have spoiled."
    return loop.fill(table.T, units.tolist(), advice) if len(units) else table.T


def _replay_pays(loop: Loop, sample: Sample) -> bool:
    """Whether replay, at some microseconds an operation, is quicker than real calls."""
    if loop.options.engine == "trace" or loop.design.n >= FEWEST_ROWS_TO_REPLAY:
        return True
    return any(is_pandas(part.data) for part in sample.parts.values())


def _run_passes(work: Work, may_replay: bool) -> tuple[list[int], bool]:
    """Trace each case of the statistic's branches in turn, and replay if there are too many."""
    pilots: list[int] = []
    left, stalls, replay = len(work.pending), 0, False
    pilot = left // 2
    for _ in range(_MAX_PASSES):
        try:
            work.run(pilot, replay)
        except NeedsReplay as stop:
            if not may_replay:
                raise TraceError(f"{stop}, and the rows are too few for replay to pay") from stop
            replay = True
            continue
        pilots.append(pilot)
        before, left = left, int(np.count_nonzero(work.pending))
        if left <= FEW_UNITS:
            return pilots, replay
        stalls += before - left < 1 + before / 50
        if stalls == (_MAX_STALLS if may_replay else 1):
            if replay or not may_replay:
                break
            replay, stalls = True, 0
        candidates = np.flatnonzero(work.pending)
        pilot = int(candidates[(left // 2 + len(pilots)) % left])
    if left > len(work.pending) // 50:
        raise TraceError(
            "its branches, lengths or masks differ in too many ways between replicates"
        )
    return pilots, replay
