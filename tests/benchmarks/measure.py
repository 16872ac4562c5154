"""What the benchmarks share: timing, peak memory and Markdown tables."""

import signal
import sys
import tracemalloc
from contextlib import suppress
from time import process_time
from unittest.mock import patch

from jackfn import TraceError


def seconds(run, budget=1.0, most=200, clock=process_time):
    """The best time of `run()`, over as many runs as fit the budget; at least one.

    It is processor time. On a busy machine the wall clock would flatter a short run, which may find
    a free moment, beside a long one, which cannot. Work in other processes needs `perf_counter`.
    """
    times, stop = [], clock() + budget
    while not times or (clock() < stop and len(times) < most):
        start = clock()
        run()
        times.append(clock() - start)
    return min(times)


def side_by_side(*runs, rounds=7, clock=process_time):
    """The best time of each, taking turns, so that a change in the machine's load hits them alike."""
    times = [[seconds(run, budget=0, clock=clock) for run in runs] for _ in range(rounds)]
    return [min(own) for own in zip(*times)]


class _CutShort(BaseException):
    pass


def _cut_short(*_):
    raise _CutShort


def until_it_loops(run):
    """What `run()` returns, or `None` as soon as it falls back on the loop."""
    with patch("jackfn._loop.real_calls.Loop.run", _cut_short), suppress(_CutShort):
        return run()


def within(limit, run):
    """The time of `run()`, or `None` if it takes longer than the limit, or cannot be traced."""
    signal.signal(signal.SIGPROF, _cut_short)
    with suppress(_CutShort, TraceError):
        # The signal repeats, since a bare `except:` in a library may swallow the first one.
        signal.setitimer(signal.ITIMER_PROF, max(limit, 1e-4), 0.05)
        try:
            return seconds(run, budget=0)
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)


def peak_bytes(run):
    """The most memory that Python and NumPy held at once during `run()`."""
    tracemalloc.start()
    try:
        run()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def table(*head):
    print(f"\n| {' | '.join(head)} |\n|{'---|' * len(head)}")


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def duration(time):
    return f"{time:.2f} s" if time >= 1 else f"{1000 * time:.3g} ms"


def main(*sections):
    """Run the sections named on the command line, or all of them."""
    for section in sections:
        if len(sys.argv) == 1 or section.__name__ in sys.argv:
            print(f"\n### {section.__name__}: {section.__doc__}")
            section()
