"""Columns that are given as replicate weights, but are something else."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx
from scipy import linalg

from jackfn import JackknifeWarning, by_weights, jack_se

RNG = np.random.default_rng(0)
Y, W = RNG.normal(size=60), RNG.gamma(2, 2000, size=60)
ROW = np.arange(60)
HALVES = 1 + linalg.hadamard(16)[1 + ROW // 2 % 15] * (1 - 2 * (ROW % 2))[:, None]  # 0 or 2
SETS = W[:, None] * HALVES
FILE = pd.DataFrame({"y": Y, "PWGTP": W} | {f"PWGTP{r + 1}": SETS[:, r] for r in range(16)})


def se(replicates, w=W, **options):
    delete = by_weights(replicates, "weights", **options)
    return jack_se(np.average, delete=delete, per_row="weights")(Y, weights=w)


def by_hand(sets, scale, w=W):
    deviations = [np.average(Y, weights=own) - np.average(Y, weights=w) for own in sets.T]
    return np.sqrt(scale * np.sum(np.square(deviations)))


@pytest.mark.parametrize("w", [W, W / W.mean(), W / W.sum()], ids=["thousands", "mean 1", "sum 1"])
@pytest.mark.parametrize(
    "factors",
    [HALVES, 0.5 + HALVES / 2, 1 - np.eye(60), RNG.poisson(size=(60, 200))],
    ids=["brr", "fay", "jk1", "bootstrap"],
)
def test_multipliers_draw_a_warning_and_their_products_none(factors, w):
    with pytest.warns(JackknifeWarning, match="look like multipliers"):
        se(factors, w, scale=0.1)
    sets = factors * w[:, None]
    assert se(sets, w, scale=0.1) == approx(by_hand(sets, 0.1, w))


def test_multipliers_are_the_weights_of_an_unweighted_sample():
    ones = np.ones(60)
    assert se(HALVES, ones, method="brr") == approx(by_hand(HALVES, 1 / 16, ones))


def test_the_full_sample_weight_is_refused_among_the_replicates():
    def file_se(replicates):
        delete = by_weights(replicates, "PWGTP", method="sdr")
        return jack_se(lambda d: np.average(d.y, weights=d.PWGTP), delete=delete)(FILE)

    chosen = FILE.filter(like="PWGTP")
    renamed = chosen.add_prefix("_")
    for replicates in chosen, chosen.columns, renamed, chosen.to_numpy(), chosen.to_numpy("f4"):
        with pytest.raises(ValueError, match=r"full-sample weight 'PWGTP'.*Leave that column out"):
            file_se(replicates)
    assert file_se(chosen.drop(columns="PWGTP")) == approx(by_hand(SETS, 4 / 16))


def test_a_copy_that_may_be_a_true_replicate():
    sets = np.column_stack([W, SETS])
    with pytest.warns(JackknifeWarning, match="equals the full-sample weight.*scale="):
        se(sets, method="jk1")
    assert se(sets, scale=16 / 17) == approx(by_hand(sets, 16 / 17))
    assert se(sets, method="jk2") == approx(by_hand(sets, 1))
    assert se(sets[:, :16], method="sdr") == approx(by_hand(sets[:, :16], 4 / 16))


def test_the_number_of_a_replicate_is_no_name():
    sets = np.column_stack([W, SETS])
    delete = by_weights(sets, 0, method="jk2")
    found = jack_se(lambda m: np.average(m[:, 1], weights=m[:, 0]), delete=delete)(np.c_[W, Y])
    assert found == approx(by_hand(sets, 1))


def test_a_method_in_capitals():
    assert se(SETS, method="BRR") == approx(by_hand(SETS, 1 / 16))
    assert se(SETS, method="Fay", rho=0.5) == approx(by_hand(SETS, 4 / 16))


@pytest.mark.parametrize("coords", [{}, {"id": 100 + ROW, "psu": ("id", ROW // 2)}])
def test_the_coordinates_of_xarray_are_no_replicates(coords):
    array = xr.DataArray(SETS, dims=("id", "set"), coords=coords)
    for replicates in array, array.to_dataset("set"):
        assert se(replicates, method="brr") == approx(by_hand(SETS, 1 / 16))


def test_scales_are_matched_by_name():
    sets = FILE.iloc[:, 2:]
    scale = pd.Series(np.arange(1.0, 17), sets.columns)
    assert se(sets, scale=scale[::-1]) == se(sets, scale=scale.to_numpy())


def test_scales_are_matched_by_numbers_that_are_names():
    scale = pd.Series(np.arange(1.0, 17), range(1, 17))
    sets = pd.DataFrame(SETS, columns=scale.index)
    assert se(sets, scale=scale[::-1]) == se(sets, scale=scale.to_numpy())


def test_scales_under_moved_row_numbers_warn_and_each_remedy_works():
    scale = pd.Series(np.arange(1.0, 17))[::-1]
    squares = np.square([np.average(Y, weights=own) - np.average(Y, weights=W) for own in SETS.T])
    with pytest.warns(JackknifeWarning, match="taken by position"):
        assert se(SETS, scale=scale) == approx(np.sqrt(squares @ np.arange(16, 0, -1)))
    assert se(SETS, scale=scale.to_numpy()) == approx(np.sqrt(squares @ np.arange(16, 0, -1)))
    assert se(SETS, scale=scale.sort_index()) == approx(np.sqrt(squares @ np.arange(1, 17)))
