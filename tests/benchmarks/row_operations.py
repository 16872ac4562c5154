"""Peak memory as a statistic's row operations grow: python tests/benchmarks/row_operations.py"""

from functools import partial

import numpy as np
import pandas as pd
from measure import main, peak_bytes, row, table, until_it_loops
from scipy import stats

from jackfn import by_block, jackknife


def density(x, count):
    return np.array([np.exp(-((x - point) ** 2)).mean() for point in np.linspace(-2, 2, count)])


def peak_of_density(x, count):
    return np.max(density(x, count))


def density_in_replay(x, count):
    return np.ma.array(density(x, count)).max()


def accumulated(x, count):
    total = x * 0
    for frequency in range(count):
        total += np.cos(frequency * x)
    return total.mean()


# name: (statistic, container)
CASES = {
    "a density on a grid": (density, np.asarray),
    "the same on a Series": (density, pd.Series),
    "its maximum": (peak_of_density, np.asarray),
    "its maximum, by replay": (density_in_replay, np.asarray),
    "a series summed in place": (accumulated, np.asarray),
}


def operations(n=250_000, blocks=50):
    """peak MiB under "auto" for 250,000 rows in 50 blocks, beside 4 x input + replicates + 128"""
    counts = 10, 100, 1000
    table("statistic", *(f"{count:,} operations" for count in counts), "allowed")
    x = np.random.default_rng(0).normal(size=n)
    for name, (f, container) in CASES.items():
        cells = []
        for count in counts:
            results = []
            run = partial(jackknife(f, delete=by_block(count=blocks)), container(x), count)
            # The loop would take minutes, and holds no more than one real call at a time. So a run
            # that falls back on it ends there, after the estimate's real call and the failed trace.
            peak = peak_bytes(lambda: results.append(until_it_loops(run))) / 2**20  # noqa: B023
            engine = "loop" if results[0] is None else results[0].engine
            cells.append(f"{peak:,.0f} ({engine})")
        row(name, *cells, f"{4 * x.nbytes / 2**20 + 128:,.0f}")


def share_of_the_mode(x):
    return stats.mode(np.asarray(x), axis=None).count / len(x)


def repeats(n=2_000_000):
    """peak MiB of the shortcut for rows that repeat, for two million ratings"""
    table("container", "peak", "bytes a row", "allowed for other traces")
    ratings = np.random.default_rng(0).integers(0, 3, n)
    for name, data in ("an array", ratings), ("a Series", pd.Series(ratings)):
        peak = peak_bytes(partial(jackknife(share_of_the_mode), data))
        row(
            name,
            f"{peak / 2**20:,.0f}",
            round(peak / n),
            f"{5 * ratings.nbytes / 2**20 + 128:,.0f}",
        )


if __name__ == "__main__":
    main(operations, repeats)
