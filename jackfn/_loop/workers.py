"""Running a task for each of many units: in batches, here or on joblib's workers."""

import pickle
import sys
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from itertools import islice
from time import perf_counter
from typing import Any

import numpy as np
from toolz import valmap

from jackfn._base.errors import warn
from jackfn._loop.held_warnings import Held, forget_shown, holding_warnings, release, silenced
from jackfn._loop.transport import (
    Context,
    current_context,
    generators_in,
    portable_error,
    portable_warning,
)

BAR_AFTER_SECONDS = 2.0
NOTICE_ABOVE_SECONDS = 60.0
_BATCH_SECONDS_HERE = 0.1
_BATCH_SECONDS_ON_WORKERS = 3.0  # long enough to be worth sending the data for
_MAX_BATCH_HERE = 4096


@dataclass
class Batch:
    """What a task returned or raised for some units, and the warnings it gave."""

    units: list[int] = field(default_factory=list)
    values: list[Any] = field(default_factory=list)
    errors: dict[int, Exception] = field(default_factory=dict)
    warnings: Held = field(default_factory=dict)
    seconds: float = 0.0


def batches(
    task: Callable[[int], Any],
    units: Sequence[int],
    *,
    n_jobs: int | None = None,
    progress: bool | None = False,
    keep_going: bool = False,
    advice: str = "",
    held: Held | None = None,
    most: int = sys.maxsize,
) -> Generator[Batch, None, None]:
    """Yield the task's outcomes in order, at `most` so many at a time, and then show its warnings.

    A batch ends at its first error unless `keep_going`. `held` has the warnings of earlier calls.
    """
    pace = _Pace(len(units), count_workers(n_jobs), progress, advice)
    done = _here_or_on_workers(task, pace.split(units, most), keep_going, n_jobs, pace)
    held = dict(held or {})
    with closing(done), pace.cleanup:
        for batch in done:
            held |= batch.warnings
            yield batch
            pace.record(batch)
    release(held)


def _here_or_on_workers(
    task: Callable[[int], Any],
    pieces: Iterator[Sequence[int]],
    keep_going: bool,
    n_jobs: int | None,
    pace: "_Pace",
) -> Generator[Batch, None, None]:
    if pace.workers > 1 and (generators := generators_in(task)):
        # Workers would each replay the start of a stream, so a task that draws from one stays here.
        before = pickle.dumps(generators)
        yield from (run_batch(task, piece, keep_going) for piece in islice(pieces, 1))
        if pickle.dumps(generators) != before:
            pace.workers = 1
    if pace.workers > 1:
        yield from _on_workers(task, pieces, keep_going, n_jobs)
    else:
        yield from (run_batch(task, piece, keep_going) for piece in pieces)


def count_workers(n_jobs: int | None) -> int:
    if n_jobs == 1 or (n_jobs is None and "joblib" not in sys.modules):
        return 1
    import joblib

    return int(joblib.effective_n_jobs(n_jobs))


def run_batch(task: Callable[[int], Any], units: Sequence[int], keep_going: bool) -> Batch:
    batch, start = Batch(), perf_counter()
    with holding_warnings() as held:
        for unit in units:
            try:
                value = task(unit)
            except Exception as error:
                batch.errors[unit] = error.with_traceback(None) if batch.errors else error
                if not keep_going:
                    break
            else:
                batch.units.append(unit)
                batch.values.append(value)
                # A failed replicate is reported by name, which says more than its own warnings.
                if held and (not isinstance(value, np.ndarray) or np.isfinite(value).all()):
                    batch.warnings |= held
                    held.clear()
            if held:
                held.clear()
                forget_shown()
    batch.seconds = perf_counter() - start
    return batch


def _on_workers(
    task: Callable[[int], Any],
    pieces: Iterator[Sequence[int]],
    keep_going: bool,
    n_jobs: int | None,
) -> Generator[Batch, None, None]:
    import joblib

    streams = joblib.parallel.get_active_backend()[0].supports_return_generator
    # Large arrays would otherwise arrive as read-only memory maps.
    parallel = joblib.Parallel(
        n_jobs, batch_size=1, return_as="generator" if streams else "list", max_nbytes=None
    )
    run, context = joblib.delayed(_run_on_worker), current_context()
    done = parallel(run(task, piece, keep_going, context) for piece in pieces)
    try:
        for batch in done:  # noqa: UP028 (`yield from` would close it before we can hush it)
            yield batch
    finally:
        if streams:
            with silenced():  # joblib remarks on the tasks that an error cancels
                done.close()


def _run_on_worker(
    task: Callable[[int], Any], units: Sequence[int], keep_going: bool, context: Context
) -> Batch:
    with context.applied():
        batch = run_batch(task, units, keep_going)
    if context.is_abroad:
        batch.errors = valmap(portable_error, batch.errors)
        batch.warnings = valmap(portable_warning, batch.warnings)
    return batch


class _Pace:
    """Times a run, to size its batches, move the bar and give notice of a long wait."""

    def __init__(self, total: int, workers: int, progress: bool | None, advice: str) -> None:
        self.total, self.workers, self.progress, self.advice = total, workers, progress, advice
        self.done, self.busy, self.start = 0, 0.0, perf_counter()
        self.seconds_each = 0.0
        self.bar: Any = None
        self.cleanup = ExitStack()

    def split(self, units: Sequence[int], limit: int) -> Iterator[Sequence[int]]:
        start, size = 0, 1
        while start < len(units):
            yield units[start : start + size]
            start += size
            if self.workers > 1:
                # Shrinking towards the end lets the workers finish together.
                most = max(len(units) - start, len(units) // 8) // (2 * self.workers)
                seconds = _BATCH_SECONDS_ON_WORKERS
            else:
                most, seconds = _MAX_BATCH_HERE, _BATCH_SECONDS_HERE
            size = max(1, min(8 * size, most, limit, int(seconds / (self.seconds_each or 1e-9))))

    def record(self, batch: Batch) -> None:
        count = len(batch.units) + len(batch.errors)
        self.done += count
        self.busy += batch.seconds
        self.seconds_each = batch.seconds / count
        # The very first calls pay for imports and caches, and would predict too much.
        if self.advice and self.done > 2 * self.workers and (self.busy > 0.05 or count > 8):
            self._give_notice()
        if self.bar is not None:
            self.bar.update(count)
        elif self.progress or (self.progress is None and self._is_long_and_watched()):
            from tqdm import tqdm

            bar = tqdm(total=self.total, initial=self.done, desc="jackfn", leave=self.progress)
            self.bar = self.cleanup.enter_context(bar)

    def _give_notice(self) -> None:
        each = min(self.seconds_each, self.busy / self.done)
        left = each * (self.total - self.done) / self.workers
        if left > NOTICE_ABOVE_SECONDS:
            wait = f"{left / 60:,.0f} min" if left < 7200 else f"{left / 3600:,.0f} hours"
            warn(f"These {self.total:,} calls will take about {wait}. {self.advice}")
            self.advice = ""

    def _is_long_and_watched(self) -> bool:
        return perf_counter() - self.start > BAR_AFTER_SECONDS and (
            "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        )
