"""The fewest units whose removal takes a statistic past a threshold."""

import pickle

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from support import correlation

from jackfn import (
    JackknifeWarning,
    by_block,
    by_cell,
    by_group,
    by_sample,
    by_stratum,
    by_subset,
    by_weights,
    datasets,
    jack_fragility,
    jack_me,
)


@pytest.mark.parametrize(
    "threshold, units, value", [(0.5, (1, 4, 7, 8), 0.442510), (0.9, (0, 10), 0.931554)]
)
def test_the_law_schools_as_a_search_of_all_subsets_has_them(threshold, units, value):
    found = jack_fragility(correlation, threshold)(datasets.law())
    assert found.units == units and (found.value, found.estimate) == approx(
        (value, 0.7763745), 1e-6
    )


def test_it_is_a_factory_like_the_others():
    g = pickle.loads(pickle.dumps(jack_fragility(np.mean, 2.5)))
    assert g.__name__ == "jack_fragility_of_mean"
    assert repr(g([1, 2, 4, 9])) == (
        "Leaving out 1 of 4 rows (3) takes the statistic from 4 to 2.333, below 2.5."
    )
    assert jack_fragility(threshold=2.5)(np.mean)([1, 2, 4, 9]).units == (3,)
    assert jack_me(np.mean).fragility([-1, -2, 1, 9]).units == (3,)


def test_half_of_the_units_may_not_suffice():
    found = jack_fragility(np.mean)(np.arange(1.0, 41))
    assert found.units == () and found.value == found.estimate
    assert repr(found).startswith("No set of up to 20 of the 40 rows was found")


@pytest.mark.parametrize("n, shift", [(50, 0.3), (3000, 0.05), (3000, 0.6), (50_000, 0.3)])
def test_a_mean_loses_its_largest_values(n, shift, rng):
    x = rng.normal(shift, size=n)
    order = np.argsort(x)
    kept = np.flatnonzero(np.cumsum(x[order]) < 0)[-1] + 1
    assert set(jack_fragility(np.mean)(x).units) == set(order[kept:])


def test_a_large_slope_takes_few_calls(rng, capsys):
    def slope(x, y):
        print("call")
        return np.polyfit(x, y, 1)[0]

    x, y = rng.normal(size=(2, 100_000))
    found = jack_fragility(slope)(x, y + 0.1 * x)
    assert capsys.readouterr().out.count("call") < 60 and 1000 < len(found.units) < 5000
    kept = np.delete(np.arange(len(x)), found.units)
    assert found.value == approx(slope(x[kept], (y + 0.1 * x)[kept])) and found.value < 0


def test_a_median_and_a_p_value(rng):
    x = rng.normal(0.4, size=41)
    assert len(jack_fragility(np.median)(x).units) in 2 * (x > 0).sum() - 41 + np.arange(2)
    found = jack_fragility(lambda x: stats.ttest_1samp(x, 0).pvalue, 0.05)(x)
    assert found.estimate < 0.05 < found.value == stats.ttest_1samp(np.delete(x, found.units), 0)[1]


def survey(rng):
    d = pd.DataFrame({"y": rng.normal(0.5, size=120), "w": rng.uniform(1, 2, 120)})
    return d.assign(firm=np.arange(120) % 30, region=np.arange(120) % 3)


def test_groups_and_blocks(rng):
    d = survey(rng)
    found = jack_fragility(lambda d: d.y.mean(), 0.3, delete=by_group("firm"))(d)
    means = d.groupby("firm").y.mean().sort_values()
    assert set(found.units) == set(means.index[(means.expanding().mean() < 0.3).sum() :])
    found = jack_fragility(lambda d: d.y.mean(), 0.4, delete=by_block(7))(d)
    assert found.value == approx(d.y.drop(np.concatenate(found.units)).mean()) and found.value < 0.4


def test_samples(rng):
    a, b = rng.normal(0.8, size=30), rng.normal(size=20)
    found = jack_fragility(lambda a, b: a.mean() - b.mean(), delete=by_sample())(a, b)
    gone = [[row for sample, row in found.units if sample == k] for k in (0, 1)]
    assert found.value == approx(np.delete(a, gone[0]).mean() - np.delete(b, gone[1]).mean())
    assert found.value < 0


def test_strata_make_up_for_their_units(rng):
    d = survey(rng)
    found = jack_fragility(lambda d: d.y @ d.w, 30, delete=by_stratum("region", weights="w"))(d)
    rest = d.drop([row for _, row in found.units])
    assert found.value == approx((40 * (rest.y * rest.w).groupby(rest.region).mean()).sum())
    assert found.value < 30 and 120 // 16 < len(found.units) < 40


def test_a_quantity_needs_a_threshold_with_a_unit():
    x = [1, 2, 4, 9] * u.m
    assert jack_fragility(np.mean, 250 * u.cm)(x).value == 7 / 3 * u.m
    with pytest.raises(ValueError, match="in the unit"):
        jack_fragility(np.mean, 2.5)(x)


TIED = np.random.default_rng(0).permutation(np.repeat([4.0, 6, 8], [11, 7, 14]))


@pytest.mark.parametrize(
    "f, data",
    [
        (np.median, TIED),
        (np.median, TIED.tolist()),
        (lambda d: np.median(d[:, 1]), np.c_[np.arange(32), TIED]),
        (lambda d: d.y.median(), pd.DataFrame({"name": "a", "y": TIED})),
        (lambda d: np.median(d["y"]), {"x": np.ones(32), "y": TIED}),
    ],
)
@pytest.mark.parametrize("threshold", [4.5, 7.5])
def test_a_tied_median_loses_the_values_at_one_end(f, data, threshold):
    ordered, side = (np.sort(TIED), 1) if threshold > 6 else (np.sort(TIED)[::-1], -1)
    least = next(k for k in range(16) if side * (np.median(ordered[k:]) - threshold) > 0)
    with pytest.warns(JackknifeWarning, match="nothing to guide it") as caught:
        found = jack_fragility(f, threshold)(data)
    assert len(found.units) == least and found.value == np.median(np.delete(TIED, found.units))
    assert len(caught) == 1 and "by_subset" not in str(caught[0].message)


def test_a_set_of_two_is_the_least_and_draws_no_warning():
    assert jack_fragility(np.median, 5.2)([9, 8, 7, 5, 5, 5, 2, 1]).units == (6, 7)


def test_a_maximum_and_tied_samples(rng):
    x = rng.permutation(200)
    assert set(x[list(jack_fragility(np.max, 194.5)(x).units)]) == set(range(195, 200))
    gap = jack_fragility(lambda a, b: np.median(a) - np.median(b), 4.5, delete=by_sample())
    with pytest.warns(JackknifeWarning, match="nothing to guide it"):
        assert len(gap(np.full(9, 10), TIED).units) == 10


def test_rows_that_the_statistic_ignores_are_not_counted():
    x = np.r_[np.zeros(300), -1, 1, 2, 3, 4, 30]
    assert jack_fragility(lambda x: x[x != 0].mean(), 0.1)(x).units == (302, 303, 304, 305)


def test_a_forgotten_threshold_does_not_read_as_robust(rng):
    found = jack_fragility(lambda x: stats.ttest_1samp(x, 0).pvalue)(rng.normal(0.5, size=12))
    assert "give threshold=0.05" in repr(found)


def test_a_missing_value_is_named():
    with pytest.raises(ValueError, match="is nan on all the data.*argument 1 at row 1"):
        jack_fragility(np.mean, 2.5)([1, np.nan, 2, 9])
    assert jack_fragility(np.nanmean, 2.5)([1, np.nan, 2, 9]).units == (3,)


@pytest.mark.parametrize(
    "delete",
    [
        by_group([0, 0, 1, 1], [0, 1, 0, 1]),
        by_block(2, overlap=True),
        by_subset(2),
        by_cell(),
        by_weights(np.array([[2.0, 0], [0, 2], [2, 0], [0, 2]]), 0, method="brr"),
    ],
)
def test_schemes_that_do_not_split_the_rows_are_refused(delete):
    with pytest.raises(ValueError, match="splits the rows into units"):
        jack_fragility(np.mean, delete=delete)(np.array([[1, 2], [1, 4], [1, 3], [1, 9]]))


def test_bad_input():
    with pytest.raises(ValueError, match="returns 2 numbers"):
        jack_fragility(lambda x: x[:2])([1, 2, 4])
    with pytest.raises(ValueError, match="at the threshold"):
        jack_fragility(np.mean, 2)([1, 2, 3])
    with pytest.raises(ValueError, match="one finite real number"):
        jack_fragility(np.mean, threshold=np.nan)
    with pytest.raises(TypeError, match="threshold of jack_fragility is one number"):
        jack_fragility(np.mean, (0, 1))
    with pytest.raises(TypeError, match="to which you give the data"):
        jack_fragility(np.mean, [1, 2, 3])


def test_widening_that_tips_a_comparison_warns():
    dose = (np.arange(40) % 4 / 10).astype("f4")
    with pytest.warns(JackknifeWarning, match="widens narrow floats"):
        jack_fragility(lambda x: np.mean(x > 0.2), threshold=0.45)(dose)
