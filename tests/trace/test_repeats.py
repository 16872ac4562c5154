"""One real call for each distinct row serves any statistic that ignores the order."""

import gc
import statistics
from collections import Counter
from itertools import groupby

import numpy as np
import pandas as pd
import polars as pl
import pytest
from support import assert_same_replicates, plain_loop, traced

from jackfn import TraceError, by_sample, by_stratum, jack_replicates, jackknife
from jackfn._trace.engine.index_probe import _Probe

_rng = np.random.default_rng(0)
K, FLAG = _rng.integers(4, size=120), _rng.random(120) < 0.4


def diversity(items):
    shares = np.array(list(Counter(map(repr, items)).values())) / len(items)
    return -shares @ np.log(shares)


CONTAINERS = {
    "array": (K, list),
    "matrix": (np.column_stack([K / 2, FLAG]), np.ndarray.tolist),
    "text": (K.astype(str), list),
    "list": ([[1, 1.0, True, None][k] for k in K], list),
    "signed zeros and NaN": (np.array([0.0, -0.0, np.nan, 1])[K], list),
    "nullable floats": (pd.Series([[0.0, -0.0, None, 1][k] for k in K], dtype="Float64"), list),
    "dicts": ([{"k": int(k)} for k in K], list),
    "masked": (np.ma.array(K, mask=FLAG), np.ma.MaskedArray.tolist),
    "records": (np.rec.fromarrays([K, FLAG]), np.ndarray.tolist),
    "frame": (
        pd.DataFrame({"k": pd.Categorical.from_codes(K - 1, [0, 1, 2]), "f": FLAG}),
        lambda d: d.values.tolist(),
    ),
    "columns": ({"k": K, "f": pd.Series(FLAG)}, lambda d: list(zip(d["k"], d["f"]))),
    "nanoseconds": (pl.Series(K + 5000).cast(pl.Duration("ns")), lambda s: s.to_physical()),
    "polars": (pl.DataFrame({"k": K, "f": FLAG}), lambda d: d.rows()),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_a_call_for_each_distinct_row(name, unchecked_real_calls):
    data, rows = CONTAINERS[name]
    found = traced(lambda d: diversity(rows(d)), data)
    assert len(unchecked_real_calls) <= 16
    expected = jack_replicates(lambda d: diversity(rows(d)), engine="loop")(data)
    assert_same_replicates(found, expected[:, None])


@pytest.mark.parametrize("delete", [by_sample(), by_stratum(np.arange(120) % 3, weights=1)])
def test_under_other_schemes(delete):
    def f(a, b):
        return diversity(a[:, 0].tolist()) * sum(a[:, 1].tolist()) + diversity(b) + np.ma.sum(b)

    data = np.column_stack([K, 1 + FLAG]), FLAG
    expected = jackknife(f, delete=delete, engine="loop")(*data)._numbers.table
    assert_same_replicates(traced(f, *data, delete=delete), expected)


@pytest.mark.parametrize(
    "f",
    [
        lambda s: max(len(list(run)) for _, run in groupby(s)),
        lambda s: s.diff().abs().mean(),
        lambda s: diversity(s) + s.iloc[0],
        lambda s: diversity(s[s.index % 2 == 0]),
        lambda s: diversity(s) + s.index.max(),
        lambda s: diversity(s.sample(50)),
    ],
)
@pytest.mark.parametrize("values", [K, np.sort(K)])
def test_order_and_index_are_not_ignored(f, values):
    with pytest.raises(TraceError):
        traced(f, pd.Series(values))


def test_a_failure_is_shared_by_its_class():
    f = lambda x: 1 / np.float64(Counter(x)[3] - (K == 3).sum() + 1)  # noqa: E731
    assert_same_replicates(traced(f, K), plain_loop(f, K))


def test_order_that_matters_only_once_a_deletion_makes_a_tie():
    values = [1, 2] + [1] * 30 + [2] * 29 + [k for k in range(3, 60) for _ in range(10)]
    with pytest.raises(TraceError):
        traced(statistics.mode, values)


def test_counts_summed_by_their_index():
    rng = np.random.default_rng(0)
    ids = rng.permutation(np.r_[rng.integers(0, 60, 570), np.arange(100, 130)])
    counts = pd.Series(rng.integers(1, 4, 600), ids)
    result = jackknife(lambda s: s.groupby(level=0).sum().mean())(counts)
    assert result.se == pytest.approx(0.841009, abs=1e-6)


DAYS = pd.date_range("2024-01-01", periods=120)
IDS = _rng.permutation(np.r_[_rng.integers(12, size=114), np.arange(100, 106)])
INDEXES = {
    "numbers": pd.RangeIndex(120),
    "dates": DAYS,
    "text": pd.Index([f"r{k}" for k in range(120)]),
    "repeated": pd.Index(IDS, name="id"),
    "categories": pd.CategoricalIndex(IDS),
    "two levels": pd.MultiIndex.from_arrays([IDS, DAYS]),
}


@pytest.mark.parametrize(
    "index, f",
    [
        ("dates", lambda s: (s.index.dayofweek >= 5).mean()),
        ("dates", lambda s: s.resample("W").size().std()),
        ("dates", lambda s: diversity(s) + (DAYS[50] in s.index)),
        ("numbers", lambda s: diversity(s) + (50 in s.index)),
        ("numbers", lambda s: diversity(s) + (50 not in s.index)),
        ("numbers", lambda s: diversity(s) + np.isin([50], s.index, invert=True).sum()),
        ("numbers", lambda s: diversity(s) + s.reindex(range(40, 60)).isna().mean()),
        ("numbers", lambda s: diversity(s) + s.index.to_series().var()),
        ("text", lambda s: diversity(s) + s.index.str.len().to_numpy().mean()),
        ("text", lambda s: diversity(s) + sum(str(label) == "r50" for label in s.index)),
        ("repeated", lambda s: diversity(s) + s.index.nunique()),
        ("repeated", lambda s: diversity(s) + s.groupby("id").size().min()),
        ("repeated", lambda s: diversity(s) + s.index.duplicated().mean()),
        ("categories", lambda s: s.groupby(level=0, observed=True).size().var()),
        ("two levels", lambda s: s.groupby(level=0).size().var()),
    ],
)
@pytest.mark.parametrize("container", [pd.Series, dict])
def test_an_index_that_is_read_does_not_pass_for_repeats(index, f, container, checks_off):
    series = pd.Series(K, INDEXES[index])
    with pytest.raises(TraceError):
        traced(f, series) if container is pd.Series else traced(lambda d: f(d["k"]), {"k": series})


@pytest.mark.parametrize("index", INDEXES)
@pytest.mark.parametrize(
    "f",
    [
        lambda d: diversity(d.k[d.flag]) + d.k.nunique(),
        lambda d: diversity(d.k * d.flag) + d.groupby("k").flag.apply(np.mean).max(),
        lambda d: diversity(d.sort_values("k").reset_index().k),
    ],
)
def test_an_index_that_is_not_read_does_no_harm(index, f, unchecked_real_calls):
    d = pd.DataFrame({"k": K, "flag": FLAG}, INDEXES[index])
    assert_same_replicates(traced(f, d), plain_loop(f, d))
    assert len(unchecked_real_calls) <= 16


@pytest.mark.parametrize("index", ["numbers", "dates", "text"])
@pytest.mark.parametrize(
    "f",
    [
        lambda d: pd.crosstab(d.k, d.flag, normalize=True).to_numpy(),
        lambda d: diversity(d.k[d.flag].add(d.k[d.k > 1], fill_value=0)),
        lambda d: diversity(d.loc[d.index[d.flag]].sort_index().k),
    ],
)
def test_aligning_by_unique_labels_is_no_reading(index, f, checks_off):
    d = pd.DataFrame({"k": K, "flag": FLAG}, INDEXES[index])
    assert_same_replicates(traced(f, d), plain_loop(f, d))


def test_an_index_that_repeats_with_the_rows_is_part_of_them(unchecked_real_calls):
    def f(s):
        return diversity(s.loc["a"]) + s.groupby(level=0).size().std()

    s = pd.Series(K, np.where(FLAG, "a", "b"))
    assert_same_replicates(traced(f, s), plain_loop(f, s))
    assert len(unchecked_real_calls) <= 16


def test_a_branch_on_the_type_of_the_index():
    def f(s):
        return (s.asfreq("D").interpolate() if isinstance(s.index, pd.DatetimeIndex) else s).mean()

    with pytest.raises(TraceError):
        traced(f, pd.Series(np.repeat([0.0, 1, 0], 40), DAYS))


def by_three_days_if_dated(s):
    try:
        return s.resample("3D").mean().mean()
    except TypeError:
        return s.mean()


PANEL = pd.MultiIndex.from_product([range(60), range(2)], names=["firm", "year"])
BALANCED = {
    "a level": (PANEL, lambda s: s.groupby(level=0).mean().mean()),
    "its values": (PANEL, lambda s: s.groupby(s.index.get_level_values(0)).mean().mean()),
    "a branch": (PANEL, lambda s: (s.groupby("firm").mean() if s.index.nlevels > 1 else s).mean()),
    "a handler": (DAYS, by_three_days_if_dated),
}


@pytest.mark.parametrize("usual, rare", [(0, 1), (1000, 1001), (0, 1e-7)])
@pytest.mark.parametrize("index, f", BALANCED.values(), ids=BALANCED)
def test_an_index_that_matters_only_once_the_groups_are_unequal(index, f, usual, rare):
    events = pd.Series(float(usual), index)
    events.iloc[[4, 13, 25, 33, 41, 52]] = rare
    with pytest.raises(TraceError):
        traced(f, events)


def test_a_date_given_as_text():
    def f(s):
        return diversity(s[s.index != "2020-01-09"])

    with pytest.raises(TraceError):
        traced(f, pd.Series(K, pd.date_range("2020", periods=len(K))))


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(
    "f",
    [
        lambda s: ((s == 2) & (s.shift() != 0)).mean(),
        lambda s: np.abs(np.diff(s.to_numpy())).max() + s.mean(),
        lambda s: "".join(map(str, s)).count("212") + s.mean(),
    ],
    ids=["a lag", "the largest step", "a pattern"],
)
def test_neighbours_that_matter_only_among_rare_rows(f, seed):
    s = pd.Series(np.random.default_rng(seed).choice(3, 600, p=[0.02, 0.96, 0.02]))
    with pytest.raises(TraceError):
        traced(f, s)


def test_the_blind_labels_are_freed():
    def count_probes():
        gc.collect()
        return sum(type(item) is _Probe for item in gc.get_objects())

    before = count_probes()
    assert jackknife(diversity, engine="trace")(pd.Series(K)).engine == "trace"
    assert count_probes() <= before
