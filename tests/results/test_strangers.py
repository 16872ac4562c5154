"""Results of separate passes that pair by row number alone say so when printed."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from jackfn import by_block, by_group, by_sample, by_subset, combine, from_replicates, jackknife

X, Y = np.sort(np.random.default_rng(0).normal(size=(2, 40)))
NOTE = "paired by row number alone"


@pytest.mark.parametrize("box", [np.array, list, pd.Series, lambda x: pd.Series(x, np.arange(40))])
def test_two_sorted_arms(box):
    a, b = jackknife(np.mean)(box(X)), jackknife(np.mean)(box(Y))
    assert (a - b).se == approx(stats.sem(X - Y))
    assert "independent(a, b)" in repr(a - b) and NOTE in (a - b)._repr_html_()
    for derived in combine(max, a, b), np.stack([a, b])[0] * 2, a + (a - b):
        assert NOTE in repr(derived)


@pytest.mark.parametrize("delete", [by_block(size=4), by_subset(2), by_sample()])
def test_other_units_that_are_numbers(delete):
    mean = jackknife(np.mean, delete=delete)
    assert NOTE in repr(mean(X) - mean(Y))


def test_replicates_from_elsewhere():
    assert NOTE in repr(from_replicates(X) - from_replicates(Y))
    assert NOTE in repr(from_replicates(X, 0, scale=1) - from_replicates(Y, 0, scale=1))


def test_one_pass_and_named_units_need_no_note():
    both = jackknife(lambda x, y: np.array([x.mean(), y.mean()]))(X, Y)
    assert NOTE not in repr(both[0] - np.exp(pickle.loads(pickle.dumps(both))[1]))
    mean, by_firm = jackknife(np.mean), jackknife(np.mean, delete=by_group(np.arange(40) % 8))
    dates = pd.date_range("2020", periods=40)
    assert NOTE not in repr(mean(pd.Series(X, dates)) - mean(pd.Series(Y, dates)))
    assert NOTE not in repr(by_firm(X) - by_firm(Y))


def test_one_sample_with_names_does_not_vouch_for_another():
    control = pd.Series([1.0, 4, 2, 6], list("abcd"))
    effect = jackknife(lambda a, b: b.mean() - a.mean(), delete=by_sample())
    assert NOTE in repr(effect(control, X) - effect(control, Y))
    names = [f"subject {k}" for k in range(40)]
    before, after = (effect(control, pd.Series(arm, names)) for arm in (X, Y))
    assert NOTE not in repr(after - before)


def test_labels_that_repeat_do_not_vouch_for_a_pairing():
    mean = jackknife(np.mean)
    assert NOTE in repr(mean(pd.Series(X, [2020] * 40)) - mean(pd.Series(Y, [2020] * 40)))
