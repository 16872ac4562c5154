"""A step function of a result warns, whatever its name, and other functions do not."""

import math

import numpy as np
import pytest
from pytest import approx
from support import X, dataset, lines

from jackfn import JackknifeWarning, combine, jackknife

IRIS = dataset("datasets", "iris").filter(like=".")
NAMES = {
    "np": np,
    "math": math,
    "combine": combine,
    "r": jackknife(np.mean)(IRIS["Sepal.Length"]),
    "v": jackknife(lambda d: d.mean())(IRIS),
    "c": jackknife(lambda d: d.corr())(IRIS),
    "median": jackknife(np.median)(np.arange(9.0)),
    "four": jackknife(np.mean)(X),
    "total": jackknife(np.sum)(X),
}


def test_rounding_keeps_its_value_and_points_to_formats():
    mean = NAMES["r"]
    with pytest.warns(JackknifeWarning, match="steps.*use a format"):
        assert np.round(mean, 1).se == approx(0.377, abs=5e-4)
    assert f"{mean:.4f}" == "5.8433 ± 0.0676"


STEPS = lines("""
    np.round(r, 3)
    np.round(r)
    np.floor(r * 100)
    np.ceil(four)
    np.trunc(-four)
    np.sign(r - 5.84)
    np.sign(four - 4)
    r // 0.01
    np.divmod(r, 0.01)
    np.digitize(r, [5.84])
    np.where(r > np.float64(5.84), 1, 0)
    np.round(v, 2)
    np.round(c, 2)
    np.round(median)
    r.map(lambda value: (value, round(value, 1)))
    four.map(math.floor)
""")


@pytest.mark.parametrize("source", STEPS)
def test_steps_warn(source):
    with pytest.warns(JackknifeWarning, match="use a format") as caught:
        eval(source, NAMES)
    assert len(caught) == 1


HARMLESS = lines("""
    np.round(r, 10)
    np.round(total)
    np.maximum(r, 5.84)
    np.minimum(r, 5.84)
    abs(four - 4)
    1 / (four - 4.5)
    median * 2
    c - 1
    np.triu(c)
    r + 1e9 - 1e9
    r.map(np.float32)
    combine(lambda r, v: (r, (r + v) - r - v), r, v)
""")


@pytest.mark.parametrize("source", HARMLESS)
def test_kinks_constants_and_last_digits_are_no_steps(source):
    assert np.isfinite(eval(source, NAMES)._numbers.se).all()


def test_a_random_function_warns_and_the_remedy_helps(rng):
    r = NAMES["r"]
    with pytest.warns(JackknifeWarning, match="function is random"):
        r.map(lambda mean: rng.normal(mean, 1, 10_000).mean())
    draws = rng.normal(0, 1, 10_000)
    assert r.map(lambda mean: (mean + draws).mean()).se == approx(r.se)
