"""Published values, and faults that users of other jackknife tools have met."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from support import DATA, X, Z, correlation, dataset, plain_loop

from jackfn import (
    JackknifeWarning,
    ReplicateError,
    by_block,
    by_cell,
    by_group,
    by_sample,
    by_stratum,
    by_subset,
    combine,
    datasets,
    from_replicates,
    jack_average,
    jack_bias,
    jack_cov,
    jack_dispersion,
    jack_me,
    jack_pseudo_values,
    jack_se,
    jackknife,
)


@pytest.fixture(params=["loop", "trace"])
def engine(request):
    return request.param


def close(value, digits=10):
    return approx(value, abs=0.6 * 10.0**-digits, nan_ok=True)


def test_pseudo_values_of_the_maximum(rng, engine):
    x = rng.normal(size=5)
    second, top = np.sort(x)[-2:]
    expected = np.where(x == top, top + 4 * (top - second), top)
    assert_allclose(jack_pseudo_values(np.max, engine=engine)(x), expected)


def test_singular_values_of_a_list_of_vectors(rng, engine):
    def singular_values(vectors):
        return np.linalg.svd(np.vstack(vectors), compute_uv=False)

    x = list(rng.normal(size=(100, 4)))
    pseudo_values, mean, spread = jack_me(singular_values, engine=engine)
    expected = 100 * singular_values(x) - 99 * plain_loop(singular_values, x)
    assert_allclose(pseudo_values(x), expected, atol=1e-10)
    assert_allclose(mean(x), expected.mean(axis=0))
    assert_allclose(spread(x), np.cov(expected.T, bias=True), atol=1e-9)
    assert mean(x) == approx(1.5 * singular_values(x), rel=0.1)
    assert np.diag(spread(x)).mean() == approx(50, rel=0.25)


def test_a_whole_svd_has_no_jackknife_but_its_right_half_has(rng):
    def right_half(x):
        _, s, vt = np.linalg.svd(x, full_matrices=False)
        return s, vt * np.sign(vt[:, :1])

    x = rng.normal(size=(20, 3))
    with pytest.raises(ReplicateError, match=r"shape \(19, 19\).*shape \(20, 20\)"):
        jack_average(np.linalg.svd)(x)
    assert jack_dispersion(right_half)(x).shape == (12, 12)


def test_law(engine):
    result = jackknife(correlation, engine=engine)(datasets.law())
    found = result.estimate, result.bias, result.se, result.average, result.dispersion
    assert found == close((0.7763744913, -0.0064736230, 0.1425186186, 0.7828481143, 0.2843617931))
    assert result.ci() == close((0.47070246, 1.08204653), 8)
    assert result.ci(transform="fisher") == close((0.09077114, 0.96268490), 8)


def test_anscombe(engine):
    *sets, fourth = datasets.anscombe()
    results = [jackknife(correlation, engine=engine)(points) for points in sets]
    with pytest.warns(JackknifeWarning, match="row 7 ") as caught:
        results.append(jackknife(correlation, engine=engine)(fourth))
    assert len(caught) == 1 and caught[0].filename == __file__
    assert [r.bias for r in results] == close([-0.0051558143, 0.0007961063, 0.1514336037, np.nan])
    assert [r.se for r in results] == close([0.1054413191, 0.1025585264, 0.1729702755, np.nan])
    assert results[3].failed == (7,)


def test_shipped_data_match_their_sources():
    steam, anscombe = dataset("robustbase", "steamUse"), dataset("datasets", "anscombe")
    assert_allclose(datasets.steam(), steam[["temperature", "Steam"]])
    assert_allclose(datasets.anscombe(), [anscombe[[f"x{k}", f"y{k}"]] for k in (1, 2, 3, 4)])


def test_auto(engine):
    result = jackknife(lambda d: d.horsepower.corr(d.mpg), engine=engine)(dataset("ISLR", "Auto"))
    assert (result.estimate, result.se) == close((-0.7784267839, 0.0154194141))


def test_sim1(engine):
    x, y = np.loadtxt(DATA / "sim1.csv", delimiter=",", skiprows=1).T
    mean, var = (jackknife(f, engine=engine)(y) for f in (np.mean, np.var))
    assert mean.replicates[0] == close(15.8940587, 7)
    assert (mean.bias, mean.se, var.bias, var.se) == close(
        (0, 1.1634024725, -1.3535053131, 8.1303885526)
    )
    line = jackknife(np.polyfit, engine=engine)(x, y, 1)
    assert line.replicates.mean(axis=0) == close([2.05151584, 4.22138658], 8)
    assert line.se == close([0.15281377, 0.97820427], 8)


def test_flights_are_traced():
    flights = dataset("nycflights13", "flights")[["dep_delay", "arr_delay"]].dropna().to_numpy()
    result = jackknife(correlation)(flights)
    assert (result.n, result.engine) == (327_346, "trace")
    assert result.estimate == close(0.9148027589) and result.se == close(0.000905709163, 12)


def test_petersen_by_firm(engine):
    line = jack_se(lambda d: np.polyfit(d.x, d.y, 1), delete=by_group("firm"), engine=engine)
    assert line(dataset("sandwich", "PetersenCL")) == close([0.05076512, 0.06707597], 8)


def test_log_odds_ratio_by_cell():
    def log_odds_ratio(p):
        return np.log(p[0, 0] * p[1, 1] / (p[0, 1] * p[1, 0]))

    r = jackknife(log_odds_ratio, delete=by_cell())([[30, 10], [15, 45]])
    found = r.estimate, r.average, r.dispersion, r.se
    assert found == close((2.1972245773, 2.1376531437, 23.4810585662, 0.4870137675))


def difference(a, b):
    return np.mean(a) - np.mean(b)


CATEGORIES = pd.Categorical([0, 0, 3, 3, 7, 7], categories=range(8))
FRAME = pd.DataFrame({"v": X, "name": list("abcd")}, index=[10, 10, 7, 3])
NINE = [10, 27, 31, 40, 46, 50, 52, 104, 146]
STANDARD_ERRORS = {
    "overlap": (np.mean, by_block(size=2, overlap=True), [Z], 1.058301),
    "disjoint": (np.mean, by_block(size=2), [Z], 1.154701),
    "uneven blocks": (np.mean, by_block(count=3), [[*Z, 11]], 2.224860),
    "samples": (difference, by_sample(), [[1, 2, 6], [0, 1, 3, 4, 12]], 2.614065),
    "samples swapped": (difference, by_sample(), [[0, 1, 3, 4, 12], [1, 2, 6]], 2.614065),
    "pairs": (
        lambda a, b: np.corrcoef(a, b)[0, 1],
        None,
        [[1, 2, 3, 4, 6], [2, 1, 4, 3, 7]],
        0.249826,
    ),
    "unused categories": (np.mean, by_group(CATEGORIES), [Z], 1.154701),
    "median": (np.median, None, [NINE], 6.681465),
    "median by subsets": (np.median, by_subset(4), [NINE], 7.163907),
    "frame": (lambda d: d["v"].mean(), None, [FRAME], 1.779513),
    "offset": (np.mean, None, [X + 1e9], 1.779513),
    "float32": (np.mean, None, [(X + 1e7).astype(np.float32)], 1.779513),
}


@pytest.mark.parametrize("name", STANDARD_ERRORS)
def test_standard_errors(name, engine):
    f, delete, data, expected = STANDARD_ERRORS[name]
    engine = "auto" if name in ("overlap", "median by subsets") else engine
    assert jack_se(f, delete=delete, engine=engine)(*data) == close(expected, 6)


def test_what_the_schemes_count():
    assert jack_bias(np.mean, delete=by_block(count=3))([*Z, 11]) == close(0)
    assert jackknife(np.mean, delete=by_group(CATEGORIES))(Z).units == (0, 3, 7)
    total = jackknife(
        lambda y, w: w @ y, delete=by_stratum(list("aabbb"), weights="w"), per_row="w"
    )
    result = total(np.array([1, 3, 2, 4, 9]), w=np.ones(5))
    assert (result.cov, result.df) == (approx(43), 3)


def test_covariance_scale(engine):
    found = jack_cov(np.mean, engine=engine)(np.column_stack([X, [2, 1, 5, 4]]), axis=0)
    assert_allclose(found, [[3.166667, 1], [1, 0.833333]], atol=1e-6)


def test_one_treated_row_is_named(engine):
    effect = jack_se(lambda y, t: y[t == 1].mean() - y[t == 0].mean(), engine=engine)
    with pytest.warns(JackknifeWarning, match="row 2 "):
        assert np.isnan(effect(X, np.array([0, 0, 1, 0])))


def test_one_bad_component_leaves_the_others(engine):
    def log_ratios(rows):
        means = rows.mean(axis=0)
        return np.log(means[:-1] / means[1:])

    rows = np.array([[8, 4, 3], [10, 5, -1], [9, 4, -1], [9, 5, 0]])
    with pytest.warns(JackknifeWarning, match="row 0 "):
        assert jack_se(log_ratios, engine=engine)(rows) == close([0.045386, np.nan], 6)


def test_a_change_of_shape_names_the_row(engine):
    with pytest.raises(ReplicateError, match=r"row 4 .*\(2,\).*\(3,\)"):
        jack_se(np.bincount, engine=engine)([0, 0, 1, 1, 2])


def test_no_spread_warns(engine):
    with pytest.warns(JackknifeWarning, match="zero"):
        assert jack_se(np.median, engine=engine)([1, 2, 5, 5, 5, 8, 30]) == 0


def test_keywords(engine):
    assert jack_se(lambda x, cut: (x > cut).mean(), engine=engine)(X, cut=3) == close(0.288675, 6)
    result = jackknife(np.average, per_row="weights", engine=engine)(X, weights=[1, 1, 1, 5])
    assert (result.estimate, result.se) == close((6.5, 3.581415), 6)


def test_combine_keeps_the_correlation():
    a, b = (jackknife(np.mean)(x) for x in ([2, 3.5, 4.5, 10], X))
    assert combine(np.subtract, a, b).se == close(0.204124, 6)


def test_scale_of_replicates_made_elsewhere(rng):
    y = rng.normal(size=(10, 2))
    assert_allclose(from_replicates(y).se, y.std(axis=0, ddof=1) * 9 / np.sqrt(10))
    assert_allclose(from_replicates(y).cov, 81 / 10 * np.cov(y.T))
    y[[2, 5], 0] = np.nan
    with pytest.warns(JackknifeWarning, match="rows 2, 5"):
        result = from_replicates(y[:, 0], on_failure="omit")
    assert result.se == approx(np.sqrt(9 / 8 * np.nansum((y[:, 0] - np.nanmean(y[:, 0])) ** 2)))


def test_windows_of_two_agree_with_single_rows(rng):
    x = rng.normal(size=1000)
    windows = [np.delete(x, [i, i + 1]).mean() for i in range(999)]
    result = from_replicates(windows, delete=by_block(size=2, overlap=True))
    assert result.n == 1000 and result.se / jack_se(np.mean)(x) == approx(1, abs=0.06)
