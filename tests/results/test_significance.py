"""t tests and Wald tests, and other degrees of freedom."""

import re
from collections import namedtuple

import astropy.units as u
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from pytest import approx
from scipy import stats
from support import X

from jackfn import by_group, by_sample, by_weights, from_replicates, jack_ci, jackknife

A, B = [1, 2, 4, 9, 3, 7], [2, 1, 5, 4, 3, 8]
FRAME = pd.DataFrame({"a": A, "b": B})


def test_a_mean_has_rs_t_test():
    assert jackknife(np.mean)(X).t_test(1) == approx((1.685854, 0.190410, 3), abs=1e-6)


@pytest.mark.parametrize(
    "f, null",
    [
        (lambda d: d.mean(), 1),
        (lambda d: d.mean(), (1, 1)),
        (lambda d: d.mean().add([0, 5]), {"b": 6, "a": 1}),
        (lambda d: d.mean().add([0, 5]).to_dict(), pd.Series({"b": 6, "a": 1})),
        (lambda d: d.mean(), pd.Series({"b": 1, "a": 1})),
        (lambda d: d.to_numpy().mean(0) * [1e-9, 1e9], [1e-9, 1e9]),
        (lambda d: {"a": d.a.mean(), "rest": [d.b.mean()]}, {"a": 1, "rest": [1]}),
        (lambda d: (d.a.mean(), d.b.mean()), np.ones(2)),
        (lambda d: d.to_numpy().mean(0) * u.m, 100 * u.cm),
    ],
)
def test_two_means_have_hotellings_test(f, null):
    statistic, pvalue, df = jackknife(f)(FRAME).wald_test(null)
    assert (statistic, pvalue) == approx((3.581737, 0.12839), abs=1e-5) and df == (2, 4)


def test_each_field_has_the_structure_and_the_null_is_aligned():
    test = jackknife(lambda d: {"means": d.mean()})(FRAME).t_test(
        {"means": pd.Series({"b": 2, "a": 1})}
    )
    expected = stats.ttest_1samp(FRAME, [1, 2])
    for found, wanted in zip(test, (expected.statistic, expected.pvalue, expected.df)):
        assert found["means"].to_dict() == approx(dict(zip("ab", wanted)))


@pytest.mark.parametrize(
    "f",
    [
        lambda d: d.mean(),
        lambda d: d.mean().to_dict(),
        lambda d: namedtuple("Means", "a b")(*d.mean()),
    ],
)
def test_a_named_tuple_as_the_null_is_matched_by_its_fields(f):
    wald_test = jackknife(f)(FRAME).wald_test
    expected = wald_test([1, 2])
    assert wald_test(namedtuple("Null", "b a")(2, 1)) == expected
    assert wald_test(namedtuple("Null", "a other")(1, 2)) == expected
    with pytest.raises(ValueError, match="same names, or give a plain list"):
        wald_test(namedtuple("Null", "other a")(2, 1))


def test_one_component_is_the_t_test_squared():
    result = jackknife(np.mean, delete=by_group([0, 0, 1, 1, 2, 2]))(A)
    t, wald = result.t_test(2), result.wald_test(2)
    assert (wald.statistic, wald.pvalue) == approx((t.statistic**2, t.pvalue)) and wald.df == (1, 2)


def test_samples_have_welchs_test_and_a_joint_test_takes_the_least_df():
    result = jackknife(lambda a, b: [np.mean(a) - np.mean(b), np.mean(a)], delete=by_sample())(A, X)
    welch = stats.ttest_ind(A, X, equal_var=False)
    assert [field[0] for field in result.t_test()] == approx([*welch, welch.df])
    assert result.wald_test().df == approx((2, min(result.df) - 1))


def test_replicate_weights():
    d = {"y": np.array([3, 5]), "w": [1, 1], "r1": [2, 0], "r2": [0, 2]}
    scheme = by_weights(["r1", "r2"], "w", method="brr")
    test = jackknife(lambda d: d["y"] @ d["w"], delete=scheme)(d).t_test()
    assert test == approx((4, 2 * stats.t.sf(4, 1), 1))


def test_other_degrees_of_freedom_and_another_level():
    result = jackknife(np.mean)(A)
    expected = stats.t.interval(0.9, 2.5, result.estimate, result.se)
    assert result.ci(0.9, df=2.5) == approx(expected)
    assert jack_ci(np.mean, level=0.9, df=2.5)(A) == approx(expected)
    assert from_replicates(result.replicates, result.estimate, df=2.5).ci(0.9) == approx(expected)
    assert result.t_test(expected[0], df=2.5).pvalue == approx(0.1)
    logged = np.log(result)
    assert result.ci(transform="log", df=2) == approx(np.exp(logged.ci(df=2)))
    assert result.to_frame(level=0.5).loc["value", ["low", "high"]].tolist() == approx(
        result.ci(0.5)
    )


def test_infinite_df_give_the_normal_and_the_chi_square():
    result = jackknife(lambda d: d.mean())(FRAME)
    wald = result.estimate @ np.linalg.solve(result.cov, result.estimate)
    assert result.wald_test(df=np.inf)[:2] == approx((wald / 2, stats.chi2.sf(wald, 2)))
    assert result["a"].ci(df=np.inf) == approx(result["a"].ci(dist="normal"))


def test_components_without_a_joint_test_and_their_remedies(rng):
    x = rng.normal(size=(30, 3))
    correlations = jackknife(lambda x: np.corrcoef(x.T))(x)
    assert np.isnan(np.diag(correlations.t_test().pvalue)).all()
    with pytest.raises(ValueError, match="triu_indices"):
        correlations.wald_test()
    assert correlations[np.triu_indices(3, 1)].wald_test().df == (3, 27)
    shares = jackknife(lambda x: np.bincount(x.argmax(1)) / len(x))(x)
    with pytest.raises(ValueError, match=r"singular.*result\[:2\]"):
        shares.wald_test(1 / 3)
    assert shares[:-1].wald_test(1 / 3).pvalue == approx(shares[1:].wald_test(1 / 3).pvalue)
    with pytest.raises(ValueError, match="at least 3 degrees of freedom, and there are 2"):
        jackknife(np.mean)(x[:3], axis=0).wald_test()


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda r: r.t_test([1, 2, 3]), "has length 3, but the estimate has size 2"),
        (lambda r: r.t_test({"a": 1, "c": 1}), "labels"),
        (lambda r: r.ci(df=[1, 2, 3]), "df has length 3"),
        (lambda r: r.ci(df=[1, 0]), "above 0; got 0 for 'b'"),
        (lambda r: r.ci(df=[1, 2], dist="normal"), "one or the other"),
        (lambda r: r.t_test(pd.Series({"a": 1, "c": 1})), "labels"),
        (lambda r: r.t_test(np.nan), "finite"),
        (lambda r: r.t_test("1"), "one number for all"),
        (lambda r: r.t_test(r), "test a - b"),
        (lambda r: r.map(lambda m: m.to_numpy() * u.m).t_test(1), "no unit"),
        (lambda r: r.wald_test(df=0), "above 0"),
        (lambda r: r.ci(df=3, dist="normal"), "one or the other"),
        (lambda r: r.to_frame(95), "between 0 and 1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call(jackknife(lambda d: d.mean())(FRAME))


@pytest.mark.parametrize("df", [[2, 7], pd.Series({"b": 7, "a": 2}), {"b": 7, "a": 2}])
def test_a_df_for_each_component(df):
    result = jackknife(lambda d: d.mean())(FRAME)
    expected = stats.t.interval(0.95, [2, 7], result.estimate, result.se)
    assert np.array(result.ci(df=df)) == approx(np.array(expected))
    assert result.t_test(df=df).pvalue["b"] == approx(result["b"].t_test(df=7).pvalue)
    assert result.ci(df=df, transform="log").low["b"] == result["b"].ci(df=7, transform="log").low
    assert result.wald_test(df=df) == result.wald_test(df=2)


Fit = namedtuple("Fit", "first rest")
# Each holds the three means m, in some order, among components that are constant or redundant.
PADDED = {
    "array": lambda m: np.r_[m[0], 2 * m[0], m[1:]],
    "matrix": lambda m: np.array([[m[0], 1, m[1]], [m[0], m[2], 0]]),
    "series": lambda m: pd.Series([m[0], 1, m[1], m[2]], [3, 2, 1, 0]),
    "frame": lambda m: pd.DataFrame([[1, m[0], m[1]], [m[0], 1, m[2]], [m[1], m[2], 1]], [*"abc"]),
    "dict": lambda m: {"a": m[0], "b": 2 * m[0], pd.Timestamp(0): m[1:]},
    "record": lambda m: Fit(m[0], {"all": pd.Series(m), "sum": [m.sum()]}),
    "quantity": lambda m: np.r_[m, m.sum()] * u.m,
    "xarray": lambda m: xr.Dataset({"a": ("x", m[:2]), "b": ("x", m[1:])}),
    "polars": lambda m: pl.DataFrame({"key": ["p", "q"], "a": m[:2], "b": m[1:]}),
}


@pytest.mark.parametrize("name", PADDED)
@pytest.mark.parametrize("df", [None, 3])
def test_the_printed_remedy_runs_on_the_value_at_hand(name, df, rng):
    x = rng.normal(size=(15, 3))
    result = jackknife(lambda x: PADDED[name](x.mean(0)))(x)
    with pytest.raises(ValueError) as refusal:
        result.wald_test(df=df)
    [code] = re.findall(r"as in (.*\.wald_test\(\))", str(refusal.value))
    expected = jackknife(np.mean)(x, axis=0).wald_test()
    assert eval(code, {"np": np, "result": result})[:2] == approx(expected[:2])
