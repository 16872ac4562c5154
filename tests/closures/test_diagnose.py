import numpy as np
import pytest
from diagnosis_cases import CASES, correlation, rate

from jackfn import (
    by_block,
    by_cell,
    by_group,
    by_sample,
    by_stratum,
    by_subset,
    by_weights,
    datasets,
    jack_diagnose,
)


def kinds(f, *data, **options):
    return [finding.kind for finding in jack_diagnose(f, **options)(*data)]


@pytest.mark.parametrize("name", CASES)
def test_rates_at_300_rows(name):
    assert rate(name, 30) >= 0.9 if CASES[name][0] else rate(name, 100) < 0.05


def test_anscombes_third_set():
    [finding] = jack_diagnose(correlation)(datasets.anscombe()[2])
    assert finding.kind == "dominant_unit" and "row 2;" in finding.message


def test_it_costs_a_few_dozen_calls(rng):
    calls = []
    jack_diagnose(lambda x: calls.append(1) or x.mean())(rng.normal(size=10_000))
    assert len(calls) <= 40


def test_a_median_of_ties():
    assert kinds(np.median, np.repeat([1, 2, 3], 100)) == ["non_smooth"]


@pytest.mark.parametrize(
    "delete",
    [
        by_group(np.arange(600) // 3),
        by_block(size=4),
        by_block(size=4, overlap=True),
        by_sample(),
        by_stratum(np.arange(600) % 4),
    ],
)
def test_under_other_schemes(delete, rng):
    x = rng.normal(size=600)
    assert kinds(np.mean, x, delete=delete) == []
    assert kinds(np.median, x, delete=delete) == ["non_smooth"]


def test_the_remedies_clear_their_findings(rng):
    x = np.convolve(rng.normal(size=2000), np.ones(4))
    assert kinds(np.mean, x) == ["serial_dependence"]
    assert kinds(np.mean, x, delete=by_block(size=50)) == []
    assert kinds(np.median, x, delete=by_subset(100, draws=200, rng=0)) == []


def test_totals_of_surveys_and_tables_of_counts_pass(rng):
    d = {"y": rng.gamma(3, size=200), "w": np.ones(200)}
    assert (
        kinds(lambda d: d["y"] @ d["w"], d, delete=by_stratum(np.arange(200) % 5, weights="w"))
        == []
    )
    assert kinds(lambda p: (p**2).sum(), rng.integers(5, 50, (4, 4)), delete=by_cell()) == []


def test_small_samples():
    assert kinds(np.median, [10, 27, 31, 40, 46, 50, 52, 104, 146]) == ["non_smooth"]
    with pytest.warns(UserWarning, match="row 7"):
        assert kinds(correlation, datasets.anscombe()[3]) == ["dominant_unit"]


def test_the_printout_names_the_tests_that_were_not_run(rng):
    x = rng.normal(size=200)

    def median(x, w):
        order = np.argsort(x)
        return x[order][np.searchsorted(np.cumsum(w[order]), w.sum() / 2)]

    delete = by_weights(rng.choice([0.5, 1.5], (200, 40)), "w", method="fay", rho=0.5)
    findings = jack_diagnose(median, delete=delete, per_row="w")(x, w=np.ones(200))
    assert findings == ()
    for kind in "non_smooth", "grows_with_n", "serial_dependence":
        assert f"Not tested for {kind}: " in repr(findings)
    assert repr(jack_diagnose(np.mean)(x)) == "No findings."
    assert "non_smooth: there are too few units" in repr(jack_diagnose(np.mean)(x[:5]))


def test_a_test_whose_calls_fail_was_not_run(rng):
    printed = repr(jack_diagnose(lambda x: {99: x, 100: x}[len(x)].mean())(rng.normal(size=100)))
    assert "non_smooth: the statistic fails" in printed
    assert "grows_with_n: the statistic fails" in printed


def test_a_weighted_mean_of_paired_clusters_is_smooth(rng):
    rows = np.arange(400)
    survey = {"x": rng.normal(size=400) + 3 * (rows % 4), "w": rng.uniform(1, 5, 400)}
    pairs = by_stratum(rows % 40, groups=rows % 80, weights="w")
    assert not jack_diagnose(lambda d: np.average(d["x"], weights=d["w"]), delete=pairs)(survey)
