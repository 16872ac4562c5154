"""Running a task for each of many units: in batches, here or on joblib's workers."""

import os
import pickle
import sys
import traceback
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import numpy as np

from jackfn._base.errors import warn
from jackfn._loop.held_warnings import Held, holding_warnings, release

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
) -> Generator[Batch, None, None]:
    """Yield the task's outcomes in order. A batch ends at its first error unless `keep_going`."""
    workers = _count_workers(n_jobs)
    pace = _Pace(len(units), workers, progress, advice)
    pieces = pace.split(units)
    done = (
        _on_workers(task, pieces, keep_going, n_jobs)
        if workers > 1
        else (_run(task, piece, keep_going) for piece in pieces)
    )
    held: Held = {}
    with closing(done), pace.cleanup:
        for batch in done:
            held |= batch.warnings
            yield batch
            pace.record(batch)
    release(held)


def _count_workers(n_jobs: int | None) -> int:
    if n_jobs == 1 or (n_jobs is None and "joblib" not in sys.modules):
        return 1
    import joblib

    return int(joblib.effective_n_jobs(n_jobs))


def _run(task: Callable[[int], Any], units: Sequence[int], keep_going: bool) -> Batch:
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
    parallel = joblib.Parallel(n_jobs, batch_size=1, return_as="generator" if streams else "list")
    run = joblib.delayed(_run_on_worker)
    done = parallel(run(task, piece, keep_going, os.getpid(), np.geterr()) for piece in pieces)
    try:
        for batch in done:  # noqa: UP028 (`yield from` would close it before we can hush it)
            yield batch
    finally:
        if streams:
            with holding_warnings():  # joblib remarks on the tasks that an error cancels
                done.close()


def _run_on_worker(
    task: Callable[[int], Any], units: Sequence[int], keep_going: bool, home: int, errstate: Any
) -> Batch:
    with np.errstate(**errstate):
        batch = _run(task, units, keep_going)
    if os.getpid() != home:
        batch.errors = {unit: _portable(error) for unit, error in batch.errors.items()}
    return batch


def _portable(error: Exception) -> Exception:
    """The error in a form that survives the way home, with its traceback as a note."""
    from joblib.externals.loky.backend.reduction import dumps

    note = "".join(traceback.format_tb(error.__traceback__))
    try:
        pickle.loads(dumps(error))
    except Exception:
        error = type(type(error).__name__, (Exception,), {})(str(error))
    error.add_note(f"On the worker:\n{note}")
    return error


class _Pace:
    """Times a run, to size its batches, move the bar and give notice of a long wait."""

    def __init__(self, total: int, workers: int, progress: bool | None, advice: str) -> None:
        self.total, self.workers, self.progress, self.advice = total, workers, progress, advice
        self.done, self.busy, self.start = 0, 0.0, perf_counter()
        self.seconds_each = 0.0
        self.bar: Any = None
        self.cleanup = ExitStack()

    def split(self, units: Sequence[int]) -> Iterator[Sequence[int]]:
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
            size = max(1, min(8 * size, most, int(seconds / (self.seconds_each or 1e-9))))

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
