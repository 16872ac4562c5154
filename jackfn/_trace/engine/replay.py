"""Replay: one call of the statistic for each unit, in which the work on the rows costs nothing.

It serves a statistic that reduces the rows, and then hands the results to code that wants real
numbers, such as a root finder. The first call has put each operation on a tape. In the later calls
the session looks the operations up, and hands out the real values of one unit.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from jackfn._base.nested import map_nested
from jackfn._base.types import Array
from jackfn._data.structure import Leaf
from jackfn._loop.held_warnings import silenced
from jackfn._trace.engine.progress import Progress
from jackfn._trace.proxies.session import Session
from jackfn._trace.stops import ENDS_A_PASS
from jackfn._trace.values.budget import REPLAYED_OPERATION
from jackfn._trace.values.core import Value
from jackfn._trace.values.graph import Chunk
from jackfn._trace.values.last_digits import defer_unsteady

# Replay gives up when it fails for this many units, and a few more for each that it has served.
_MISSES_AT_FIRST = 16
_MISSES_PER_HIT = 4


def replay(
    session: Session, call_statistic: Callable[[], list[tuple[Leaf, Any]]], progress: Progress
) -> None:
    """Fill the table for the pending units that the recorded pass holds for."""

    def replicate(chunk: Chunk, place: int) -> Array:
        session.turn_to_unit(chunk, place)
        parts = [
            leaf.flatten(map_nested(part, Value, session.real)) for leaf, part in call_statistic()
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    trace = session.trace
    trace.budget.spend(progress.left * (session.operations + 2) * REPLAYED_OPERATION)
    hits = misses = 0
    for chunk in trace.chunks():
        places = np.flatnonzero(progress.wanted(trace, chunk)).tolist()
        lender, done = chunk.lending(), np.zeros(chunk.size, bool)
        with silenced() as warnings, np.errstate(all="warn", under="ignore"):
            for place in places:
                unit = chunk.start + place
                try:
                    np.copyto(progress.table[:, unit], replicate(lender, place))
                except ENDS_A_PASS:  # another pass, or a real call, will see to this unit
                    misses += 1
                    if misses > _MISSES_AT_FIRST + _MISSES_PER_HIT * hits:
                        raise
                else:
                    hits += 1
                    done[place] = True
                while warnings:
                    warning, _ = warnings.popitem()
                    progress.witnesses.setdefault(warning, unit)
        served = np.flatnonzero(done)
        defer_unsteady(lender, replicate, served, progress.table[:, chunk.start + served])
        progress.settle(chunk, done)
