"""Running the recorded steps of a pass, a chunk of units at a time, to fill the table."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from jackfn._loop.held_warnings import silenced
from jackfn._trace.engine.progress import Progress
from jackfn._trace.values.graph import Chunk
from jackfn._trace.values.replicates import Replicates
from jackfn._trace.values.trace import Trace

# Threads pay only for many small matrices. Other work is bound by memory, and BLAS has threads of
# its own for larger matrices.
_MAX_THREADS = 4
_WIDEST_FOR_THREADS = 128
_UNITS_FOR_THREADS = 2**15


def evaluate(trace: Trace, leaves: Sequence[Replicates], progress: Progress) -> None:
    """Write the `leaves` of the statistic's value for the pending units that the pass holds for."""

    def fill(chunk: Chunk) -> None:
        wanted = progress.wanted(trace, chunk)
        if not wanted.any():
            return
        where = True if wanted.all() else wanted  # a plain copy is quicker than a masked one
        row = 0
        for leaf in leaves:
            out = progress.table[row : row + leaf.nominal.size, chunk.start : chunk.stop]
            np.copyto(out, chunk.value(leaf.node).reshape(out.shape), where=where)
            row += leaf.nominal.size
        progress.settle(chunk, wanted)

    small_matrices = trace.uses_lapack and trace.widest <= _WIDEST_FOR_THREADS
    if small_matrices and trace.units > _UNITS_FOR_THREADS and _count_cores() > 1:
        _in_threads(fill, trace.chunks())
    else:
        for chunk in trace.chunks():
            fill(chunk)


def _count_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_threads(fill: Callable[[Chunk], None], chunks: Iterator[Chunk]) -> None:
    def quietly(chunk: Chunk) -> None:
        with silenced():
            fill(chunk)

    with ThreadPoolExecutor(min(_count_cores(), _MAX_THREADS)) as pool:
        list(pool.map(quietly, chunks))
