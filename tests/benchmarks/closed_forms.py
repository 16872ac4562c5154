"""Ranks, survival and fits: python tests/benchmarks/closed_forms.py [section]

The peers are R's pROC and prodlim where `Rscript` has them, and otherwise the loop.
"""

import shutil
import subprocess
import tempfile
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from measure import duration, main, peak_bytes, row, seconds, table
from scipy import stats
from sklearn.metrics import roc_auc_score

from jackfn import by_stratum, jack_pseudo_values, jack_se, jackknife, survival


def sample(n):
    rng = np.random.default_rng(0)
    x, u = rng.normal(size=(2, n))
    d = pd.DataFrame({"x": x, "u": u, "tied": (x + u).round(1), "g": rng.integers(4, size=n)})
    d["y"] = 1 * (rng.random(n) < 1 / (1 + np.exp(0.5 - x)))
    d["count"] = rng.poisson(np.exp(0.3 * x))
    return d.assign(time=rng.exponential(size=n), event=rng.integers(3, size=n))


def logistic(y, X):
    return sm.Logit(y, X).fit(disp=0).params


def wide(d):
    rng = np.random.default_rng(1)
    return d.y.to_numpy(), np.c_[np.ones(len(d)), d.x, rng.normal(size=(len(d), 18))]


def columns(*names):
    return lambda d: [d[name].to_numpy() for name in names]


def whole(d):
    return [d]


CASES = {
    "`roc_auc_score`": (roc_auc_score, columns("y", "tied")),
    "`spearmanr`": (lambda x, y: stats.spearmanr(x, y)[0], columns("x", "tied")),
    "`kendalltau`": (lambda x, y: stats.kendalltau(x, y)[0], columns("x", "tied")),
    "pandas, Spearman": (lambda d: d.x.corr(d.tied, method="spearman"), whole),
    "`kaplan_meier`": (survival.kaplan_meier(1), columns("time", "event")),
    "`cumulative_incidence`, 3 times": (
        survival.cumulative_incidence([0.5, 1, 2]),
        columns("time", "event"),
    ),
    "`restricted_mean`": (survival.restricted_mean(2), columns("time", "event")),
    "`ols` formula": (lambda d: smf.ols("u ~ x + C(g)", d).fit().params, whole),
    "`logit` formula": (lambda d: smf.logit("y ~ x + u", d).fit(disp=0).params, whole),
    "Poisson `GLM`": (
        lambda y, x: sm.GLM(y, sm.add_constant(x), sm.families.Poisson()).fit().params,
        columns("count", "x"),
    ),
    "`Logit`, 20 columns": (logistic, wide),
}


def scale():
    """the standard error at 100,000 rows and at a million; n log n grows 12 times"""
    table(
        "statistic", "100,000 rows", "plain calls", "a million", "growth", "a plain call's growth"
    )
    samples = sample(10**5), sample(10**6)
    for name, (f, arguments) in CASES.items():
        (plain, ours), (plain_large, large) = (
            [seconds(partial(g, *data), 0.5) for g in (f, jack_se(f, engine="trace"))]
            for data in map(arguments, samples)
        )
        growth = f"{large / ours:.1f}", f"{plain_large / plain:.1f}"
        row(name, duration(ours), f"{ours / plain:.1f}", duration(large), *growth)


def memory():
    """peak memory in MiB of a logistic fit with 20 columns, beside 4 x input + replicates + 128"""
    table("rows", "input", "one plain call", "peak", "allowed")
    for n in 10**5, 10**6:
        y, X = wide(sample(n))
        given = (X.nbytes + y.nbytes) / 2**20
        plain, peak = (peak_bytes(partial(g, y, X)) / 2**20 for g in (logistic, jack_se(logistic)))
        row(
            f"{n:,}",
            *(f"{v:,.0f}" for v in (given, plain, peak, 4 * given + X.nbytes / 2**20 + 128)),
        )


def in_r(package, expression, d):
    """The best of three times of an R expression of `d`, and its first value; or `None`."""
    if not shutil.which("Rscript"):
        return None
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        d.to_csv(file.name)
        code = f"""suppressMessages(library({package})); d <- read.csv("{file.name}")
            times <- sapply(1:3, function(k) system.time(value <<- {expression})[["elapsed"]])
            cat(min(times), format(value[1], digits=15))"""
        done = subprocess.run(["Rscript", "-e", code], capture_output=True, text=True)
    return None if done.returncode else list(map(float, done.stdout.split()))


def peers(n=20_000):
    """beside a specialised tool, or the loop, at 20,000 rows"""
    d = sample(n).assign(dead=lambda d: 1 * (d.event > 0))
    in_r_too = {
        "`roc_auc_score`": (
            "pROC",
            "sqrt(var(roc(d$y, d$tied, quiet=TRUE)))",
            jack_se(roc_auc_score, delete=by_stratum(d.y)),
        ),
        "`kaplan_meier`": (
            "prodlim",
            "jackknife(prodlim(Hist(time, dead) ~ 1, d), times=1)",
            jack_pseudo_values(survival.kaplan_meier(1)),
        ),
        "`cumulative_incidence`, 3 times": (
            "prodlim",
            "jackknife(prodlim(Hist(time, event) ~ 1, d), times=c(0.5, 1, 2), cause=1)",
            jack_pseudo_values(survival.cumulative_incidence([0.5, 1, 2])),
        ),
    }
    table("statistic", "jackfn", "peer", "its time", "times faster")
    for name, (f, arguments) in CASES.items():
        data = arguments(d)
        peer, expression, ours = in_r_too.get(name, (None, None, jack_se(f)))
        assert jackknife(f)(*data).engine == "trace"
        if found := peer and in_r(peer, expression, d):
            np.testing.assert_allclose(np.ravel(ours(*data))[0], found[1], 1e-6, 1e-8)
            theirs = found[0]
        else:
            peer, theirs = "the loop, as n plain calls", n * seconds(partial(f, *data), 0.2)
        time = seconds(partial(ours, *data), 0.5)
        row(name, duration(time), peer, duration(theirs), f"{theirs / time:,.1f}")


if __name__ == "__main__":
    main(scale, memory, peers)
