"""Which units of a split the passes have dealt with, and which ones a new pass holds for."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from jackfn._base.types import Array
from jackfn._trace.stops import Untraceable
from jackfn._trace.values.graph import Chunk
from jackfn._trace.values.trace import Trace


@dataclass(frozen=True, eq=False)
class Progress:
    """The arrays that passes write to, with the units along the last axis.

    Attributes:
        table: the replicates.
        pending: the units that no pass has held for yet.
        deferred: the units that are left to real calls.
        witnesses: units on which the statistic warned or met a NaN, by what happened. The checks
            make real calls for them, so that the user gets the warnings that the loop would give.
    """

    table: Array
    pending: Array
    deferred: Array
    witnesses: dict[object, int] = field(default_factory=dict)

    @property
    def left(self) -> int:
        return int(np.count_nonzero(self.pending))

    def wanted(self, trace: Trace, chunk: Chunk) -> Array:
        """Which units of the chunk are pending and pass the guards. All steps are run for them."""
        wanted = self.pending[chunk.start : chunk.stop].copy()
        faults: list[str] = []
        under: Literal["call", "ignore"] = "call" if trace.minds_underflow else "ignore"
        with np.errstate(all="call", under=under, call=lambda kind, _: faults.append(kind)):
            for guard in trace.guards:
                if wanted.any():
                    wanted &= chunk.value(guard)
            if not wanted.any():
                return wanted
            # Even a step whose value is not returned may fail for a unit, or change a shape.
            values = list(map(chunk.value, trace.nodes))
        if "underflow" in faults:  # which leaves a finite value, so no witness can be found
            raise Untraceable("it makes an error of underflow, which some replicates meet")
        # In a real call NumPy would warn of a fault. And a library's test for NaN never sees one
        # in a stand-in, so it may have taken the wrong branch.
        if faults or not trace.is_algebraic:
            for step, value in enumerate(values):
                self._find_witnesses(step, value, chunk, wanted)
        return wanted

    def _find_witnesses(self, step: int, value: object, chunk: Chunk, wanted: Array) -> None:
        """Note the first and the last unit of the chunk for which this step is not finite."""
        if type(value) is not np.ndarray or not value.ndim or value.dtype.kind != "f":
            return
        if np.isfinite(value.sum()):
            return
        is_finite = np.isfinite(value).reshape(-1, chunk.size).all(axis=0)
        places = np.flatnonzero(wanted & ~chunk.deferred & ~is_finite)
        if len(places):
            self.witnesses.setdefault((step, "first"), chunk.start + int(places[0]))
            self.witnesses.setdefault((step, "last"), chunk.start + int(places[-1]))

    def settle(self, chunk: Chunk, done: Array) -> None:
        """Mark the units of the chunk that are `done`, and take over what its steps deferred."""
        self.pending[chunk.start : chunk.stop] &= ~done
        if chunk.deferred.any():
            self.deferred[chunk.start : chunk.stop] |= done & chunk.deferred

    def defer_the_pending(self) -> None:
        if self.pending.any():
            self.deferred[self.pending] = True
