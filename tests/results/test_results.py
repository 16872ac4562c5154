"""What statistics return, and what can be derived from a result."""

import dataclasses
import gc
import math
import pickle
import weakref
from collections import namedtuple
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats
from support import X, Z, plain_loop, plain_se

from jackfn import (
    average,
    by_block,
    by_group,
    by_stratum,
    by_subset,
    combine,
    from_replicates,
    jack_ci,
    jack_replicates,
    jack_se,
    jackknife,
)

Pair = namedtuple("Pair", "a b")
A, B = plain_se(plain_loop(lambda z: (z.mean(), z.var()), Z))


@dataclasses.dataclass(frozen=True, slots=True)
class Fit:
    a: float
    b: float

    def __post_init__(self):
        assert self.a > 3  # true of the means, and not of their error


STRUCTURES = {
    "array": (lambda a, b: np.array([a, b]), np.ndarray, lambda v: tuple(v)),
    "matrix": (lambda a, b: np.array([[a], [b]]), np.ndarray, lambda v: (v[0, 0], v[1, 0])),
    "list of numbers": (lambda a, b: [a, b], np.ndarray, lambda v: tuple(v)),
    "list of arrays": (
        lambda a, b: [a * np.ones(1), b * np.ones(1)],
        list,
        lambda v: (*v[0], *v[1]),
    ),
    "tuple": (lambda a, b: (a, b), tuple, lambda v: v),
    "named tuple": (Pair, Pair, lambda v: (v.a, v.b)),
    "dict": (lambda a, b: {"a": a, "b": b}, dict, lambda v: (v["a"], v["b"])),
    "dataclass": (Fit, Fit, lambda v: (v.a, v.b)),
    "nested": (lambda a, b: {"x": (a, [{"y": b}])}, dict, lambda v: (v["x"][0], v["x"][1][0]["y"])),
    "series": (lambda a, b: pd.Series({"a": a, "b": b}), pd.Series, lambda v: (v.a, v.b)),
    "frame": (
        lambda a, b: pd.DataFrame({"c": [a, b]}, ["a", "b"]),
        pd.DataFrame,
        lambda v: (v.c.a, v.c.b),
    ),
    "nullable": (lambda a, b: pd.Series([float(a), float(b)], dtype="Float64"), pd.Series, tuple),
    "masked": (lambda a, b: np.ma.array([float(a), float(b)]), np.ndarray, tuple),
    "exact": (lambda a, b: (Decimal(float(a)), Fraction(float(b))), tuple, lambda v: v),
}


@pytest.mark.parametrize("engine", ["loop", "trace"])
@pytest.mark.parametrize("name", STRUCTURES)
def test_values_come_back_in_their_structure(name, engine):
    build, kind, read = STRUCTURES[name]
    result = jackknife(lambda z: build(z.mean(), z.var()), engine=engine)(Z)
    result = pickle.loads(pickle.dumps(result))
    assert type(result.se) is type(result.ci().low) is kind
    assert read(result.se) == approx((A, B))
    assert read(result.average) == approx((Z.mean(), Z.var(ddof=1)))
    assert_allclose(np.diag(result.cov), [A**2, B**2])
    assert len(result.to_frame()) == 2
    assert read(average(result.pseudo_values)) == approx(read(result.average))
    assert read(from_replicates(result.replicates).se) == approx((A, B))


@pytest.mark.parametrize(
    "f", [lambda z: int(z.sum()), lambda z: z.max() > 7, lambda z: np.array(z.mean())]
)
def test_scalars_are_floats(f):
    result = jackknife(f)(Z)
    assert {type(getattr(result, name)) for name in ("estimate", "bias", "se", "cov")} == {float}
    assert result.se == approx(plain_se(plain_loop(f, Z))[0]) and result.replicates.shape == (6,)


def test_labels_come_out():
    frame = pd.DataFrame({"a": X, "b": X**2}, index=list("wxyz"))
    result = jackknife(lambda d: d.mean())(frame)
    pd.testing.assert_frame_equal(result.pseudo_values, frame)
    pd.testing.assert_frame_equal(result.cov, frame.cov() / 4)
    stacked = jack_replicates(lambda d: d.cov())(frame)
    pd.testing.assert_frame_equal(stacked.loc["x"], frame.drop("x").cov())


@pytest.mark.parametrize("f", [stats.pearsonr, stats.linregress, stats.ttest_rel])
def test_scipy_results(f):
    x, y = Z, np.array([2.0, 1, 4, 3, 9, 7])
    se = pickle.loads(pickle.dumps(jack_se(f)(x, y)))
    assert se._fields == f(x, y)._fields
    assert_allclose(se, plain_se(plain_loop(f, x, y)))


def test_complex_values(rng):
    z = rng.normal(size=(9, 2)) + 1j * rng.normal(size=(9, 2))
    result = jackknife(lambda z: (z.mean(axis=0), z.real.mean()))(z)
    assert_allclose(result.cov[:2, :2], np.cov(z.T) / 9)
    assert np.array_equal(result.cov, result.cov.conj().T) and type(result.estimate[1]) is float
    assert_allclose(result.se[0], z.std(axis=0, ddof=1) / 3)
    assert "j" in repr(result)
    with pytest.raises(TypeError, match="z.real"):
        result.ci()


def test_a_result_is_immutable_and_holds_nothing_of_the_callers():
    def f(x):
        return np.array([x.mean(), x.var()])

    x = Z.copy()
    result, references = jackknife(f)(x), [weakref.ref(f), weakref.ref(x)]
    del f, x
    gc.collect()
    assert [reference() for reference in references] == [None, None]
    result.se[:] = result.cov[:] = result.estimate[:] = 0
    assert result.se == approx([A, B]) and result.cov.all() and result.estimate.all()
    with pytest.raises(ValueError, match="read-only"):
        result.replicates[0] = 0
    with pytest.raises(AttributeError):
        result.se = 0
    jack_replicates(np.mean)(Z).sort()


def test_intervals():
    result = jackknife(np.var)(Z)
    half = stats.norm.ppf(0.9) * result.se
    expected = result.average - half, result.average + half
    assert jack_ci(np.var, level=0.8, center="average", dist="normal")(Z) == approx(expected)
    assert jack_ci(np.mean)(Z) == approx(tuple(stats.ttest_1samp(Z, 0).confidence_interval()))
    logged = np.exp(jack_ci(lambda z: np.log(np.var(z)))(Z))
    for transform in "log", (math.log, math.exp), (lambda v: -np.log(v), lambda v: np.exp(-v)):
        assert result.ci(transform=transform) == approx(logged)
    odds = np.exp(jack_ci(lambda z: np.log(z.mean() / (10 - z.mean())))(Z))
    assert jack_ci(np.mean, transform="logit")(Z / 10) == approx(odds / (1 + odds))


@pytest.mark.parametrize(
    "transform, text",
    [("fisher", "domain"), ((np.log, np.sqrt), "undo"), ((np.reciprocal, np.abs), "undo")],
)
def test_bad_transforms(transform, text):
    with pytest.raises(ValueError, match=text):
        jack_ci(np.var, transform=transform)(Z)


def test_acceleration_is_that_of_scipys_bca(rng):
    x = rng.gamma(2, size=20)
    d = plain_loop(np.var, x).mean() - plain_loop(np.var, x)
    assert jackknife(np.var)(x).acceleration == approx((d**3).sum() / (6 * (d**2).sum() ** 1.5))


@pytest.mark.parametrize(
    "delete", [None, by_block(size=4), by_subset(2), by_stratum(list("aaabbb"))]
)
@pytest.mark.filterwarnings("ignore:The statistic depends on the sizes of the strata")
def test_map_equals_the_jackknife_of_the_composition(delete):
    mapped = jackknife(lambda z: Pair(z.mean(), z.std()), delete=delete)(Z).map(lambda p: p.b / p.a)
    direct = jackknife(lambda z: z.std() / z.mean(), delete=delete)(Z)
    assert (mapped.bias, mapped.se, mapped.df) == approx((direct.bias, direct.se, direct.df))


@pytest.mark.parametrize(
    "other",
    [
        lambda: jackknife(np.mean)(X),
        lambda: jackknife(np.mean)(pd.Series(Z)[::-1]),
        lambda: jackknife(np.mean, delete=by_group([5, 4, 3, 2, 1, 0]))(Z),
    ],
)
def test_combine_refuses_other_units(other):
    with pytest.raises(ValueError, match="different units"):
        combine(np.add, jackknife(np.mean)(Z), other())


@pytest.mark.parametrize(
    "delete", [None, by_block(size=2), by_block(size=2, overlap=True), by_group(list("aabbbc"))]
)
def test_from_replicates_round_trip(delete):
    result = jackknife(lambda z: {"m": z.mean(), "v": [z.var(), z.max()]}, delete=delete)(Z)
    again = from_replicates(result.replicates, result.estimate, delete=delete)
    assert_allclose(again.to_frame(), result.to_frame())


def test_members_that_need_the_estimate_say_so():
    result = from_replicates(X).map(np.sqrt)
    assert result.se == approx(np.sqrt(3 * np.sqrt(X).var())) and "No estimate" in repr(result)
    for name in "estimate", "bias", "average", "pseudo_values":
        with pytest.raises(ValueError, match="full sample"):
            getattr(result, name)
    with pytest.raises(ValueError, match="shape"):
        from_replicates(X, [1, 2])


def test_replicates_from_polars_or_with_gaps():
    assert_allclose(
        from_replicates(pl.DataFrame({"a": X, "b": 2 * X})).se,
        np.sqrt(3 * X.var()) * np.array([1, 2]),
    )
    with pytest.warns(UserWarning, match="row 0 "):
        assert from_replicates([None, *X], on_failure="omit").se == approx(np.sqrt(4 * X.var()))


def test_replicates_of_groups_go_by_their_labels():
    delete = by_group(list("cccaab"), weighted=True)
    result = jackknife(np.mean, delete=delete)(Z)
    shuffled = pd.Series(result.replicates, result.units)[["c", "a", "b"]]
    assert from_replicates(shuffled, result.estimate, delete=delete).se == approx(result.se)


def test_combine_refuses_other_groups_of_the_same_names():
    a, b = (jackknife(np.mean, delete=by_group(list(labels)))(Z) for labels in ("aabbcc", "abcabc"))
    with pytest.raises(ValueError, match="different units"):
        combine(np.subtract, a, b)


def test_an_interval_may_not_cross_a_pole():
    with pytest.raises(ValueError, match="beyond the range"):
        jack_ci(np.mean, transform=(np.reciprocal, np.reciprocal))([0.1, 0.2, 0.1, 3, 0.5])
