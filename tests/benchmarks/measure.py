"""What the benchmarks share: timing, peak memory and Markdown tables."""

import sys
import tracemalloc
from time import perf_counter


def seconds(run, budget=1.0, most=200):
    """The best time of `run()`, over as many runs as fit the budget; at least one."""
    times, stop = [], perf_counter() + budget
    while not times or (perf_counter() < stop and len(times) < most):
        start = perf_counter()
        run()
        times.append(perf_counter() - start)
    return min(times)


def side_by_side(*runs, rounds=7):
    """The best time of each, taking turns, so that a change in the machine's load hits them alike."""
    times = [[seconds(run, budget=0) for run in runs] for _ in range(rounds)]
    return [min(own) for own in zip(*times)]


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
