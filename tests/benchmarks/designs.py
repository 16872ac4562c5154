"""Large designs, and work on large results: python tests/benchmarks/designs.py [section]"""

from functools import partial

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from measure import duration, main, peak_bytes, row, seconds, side_by_side, table
from scipy import stats

from jackfn import by_group, by_weights, jack_se, jackknife

N = 10**6


def weighted_mean(d):
    return np.average(d.y, weights=d.w)


def swapping(d, names):
    values = np.array([weighted_mean(d.assign(w=d[name])) for name in names])
    return np.sqrt(4 / len(names) * np.sum((values - weighted_mean(d)) ** 2))


def weights():
    """a weighted mean of a million rows, with its replicate weights as columns beside them"""
    table("replicates", "jackfn", "a plain loop", "ratio", "peak MiB")
    rng = np.random.default_rng(0)
    for count in 20, 80:
        names = [f"w{r}" for r in range(count)]
        d = pd.DataFrame({name: rng.uniform(1, 3, N) for name in ["y", "w", *names]})
        ours = partial(jack_se(weighted_mean, delete=by_weights(names, "w", method="sdr")), d)
        np.testing.assert_allclose(ours(), swapping(d, names))
        time, plain = side_by_side(ours, partial(swapping, d, names), rounds=4)
        row(
            count,
            duration(time),
            duration(plain),
            f"{time / plain:.2f}",
            f"{peak_bytes(ours) / 2**20:.0f}",
        )


def two_ways():
    """a line through a million rows, clustered by 5,000 firms and 200 dates"""
    rng = np.random.default_rng(0)
    d = pd.DataFrame({"x": rng.normal(size=N), "firm": rng.integers(5000, size=N)})
    d = d.assign(date=rng.integers(200, size=N), y=d.x + rng.normal(size=N))
    table("statistic", "replicates", "engine", "time", "plain calls")
    for name, f in {
        "`np.linalg.lstsq`": lambda d: np.linalg.lstsq(np.c_[np.ones(len(d)), d.x], d.y)[0],
        "`ols` formula": lambda d: smf.ols("y ~ x", d).fit().params,
    }.items():
        found, run = [], jackknife(f, delete=by_group("firm", "date"))
        time = seconds(lambda: found.append(run(d)), 0)  # noqa: B023
        count = f"{len(found[0].replicates):,}"
        row(name, count, found[0].engine, duration(time), f"{time / seconds(partial(f, d)):.0f}")


def arithmetic():
    """expressions of results with a million replicates, beside the same NumPy on their tables"""
    x = np.random.default_rng(0).gamma(9, size=(N, 8))
    results = jackknife(np.mean)(x[:, 0]), jackknife(np.std)(x[:, 1]), jackknife(np.mean)(x, axis=0)
    tables = [result.replicates.T for result in results]
    table("expression", "results", "NumPy", "ratio")
    for source in "a / b", "np.log(a)", "np.log(c[:-1] / c[1:])":
        f = eval(f"lambda a, b, c: {source}")
        ours, plain = side_by_side(partial(f, *results), partial(f, *tables))
        row(f"`{source}`", duration(ours), duration(plain), f"{ours / plain:.1f}")


def variation(x, axis=-1):
    return np.std(x, axis) / np.mean(x, axis)


def bca():
    """a BCa interval from 200 given bootstrap values; SciPy makes its own jackknife"""
    table("rows", "jackfn", "SciPy")
    for n in 20_000, 200_000:
        x = np.random.default_rng(0).gamma(3, size=n)
        bootstrap = partial(stats.bootstrap, [x], variation, batch=20, random_state=0)
        done = bootstrap(n_resamples=200, method="percentile")
        ours = lambda: jackknife(variation)(x).ci(bootstrap=done.bootstrap_distribution)  # noqa: B023, E731
        theirs = "not run"
        if n == 20_000:
            found = []
            again = partial(bootstrap, n_resamples=0, bootstrap_result=done, method="BCa")
            theirs = duration(seconds(lambda: found.append(again()), 0))  # noqa: B023
            np.testing.assert_allclose(ours(), found[0].confidence_interval)
        row(f"{n:,}", duration(seconds(ours)), theirs)


if __name__ == "__main__":
    main(weights, two_ways, arithmetic, bca)
