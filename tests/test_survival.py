"""`jackfn.survival`: R's values, and a textbook life table through the loop."""

import pickle

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from support import assert_same_replicates, dataset, plain_loop, traced

from jackfn import JackknifeWarning, jack_pseudo_values, jack_se, jackknife
from jackfn.survival import cumulative_incidence, kaplan_meier, restricted_mean

TIME, EVENT = [1, 2, 2, 3, 4, 5, 6, 7], [1, 1, 0, 2, 0, 1, 2, 0]


@pytest.mark.parametrize(
    "make, expected",
    [
        (kaplan_meier, [0, 0, 0.533333, -0.133333, 0.7, -0.55, 1.325, 1.325]),
        (cumulative_incidence, [1, 1, 0.266667, -0.066667, 0.35, 1.6, -0.275, -0.275]),
        (restricted_mean, [1, 2, 4.866667, 2.533333, 5.45, 4.825, 5.7625, 5.7625]),
    ],
)
def test_pseudo_values(make, expected, unchecked_real_calls):
    assert jack_pseudo_values(make(5.5), engine="trace")(TIME, EVENT) == approx(expected, abs=1e-6)
    assert not unchecked_real_calls


def test_lung_cancer():
    d = dataset("survival", "cancer")
    alive, mean = (
        jackknife(f, engine="trace")(d.time, d.status == 2)
        for f in (kaplan_meier(365), restricted_mean(730))
    )
    assert (alive.estimate, alive.se) == approx((0.4092416245, 0.03596277711))
    assert alive.pseudo_values[:2] == approx([-0.2447445817, 1.125423201])
    assert (mean.estimate, *mean.pseudo_values[:2]) == approx(
        (357.0732516, 235.7605083, 404.2771467)
    )


def life_table(time, event, horizon):
    alive, incidence, area, last = 1.0, 0.0, 0.0, 0
    for t in sorted(set(time[time <= horizon])):
        area, last, at_risk = area + alive * (t - last), t, np.sum(time >= t)
        incidence += alive * np.sum((time == t) & (event == 2)) / at_risk
        alive *= 1 - np.sum((time == t) & (event != 0)) / at_risk
    return alive, incidence, area + alive * (horizon - last)


@settings(max_examples=80)
@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 2)), min_size=2, max_size=10))
def test_against_a_plain_life_table(unchecked_real_calls, rows):
    horizons = [0, 1, 2.5, 4, 9]
    curves = kaplan_meier(horizons), cumulative_incidence(horizons, 2), restricted_mean(horizons)
    time, event = np.array(rows).T
    expected = plain_loop(
        lambda *d: np.transpose([life_table(*d, h) for h in horizons]), time, event
    )
    found = traced(lambda *d: tuple(f(*d) for f in curves), time, event)
    assert found == approx(expected) and not unchecked_real_calls


def test_inside_a_larger_statistic(checks_off, rng):
    def gain(d):
        arms = [restricted_mean(2)(arm.time, arm.event) for arm in (d[d.treated], d[~d.treated])]
        return arms[0] - arms[1]

    d = pd.DataFrame({"time": rng.exponential(size=50), "event": rng.random(50) < 0.7})
    d["treated"] = d.index % 2 == 0
    assert_same_replicates(traced(gain, d), plain_loop(gain, d))


def test_shapes_names_and_pickles():
    assert type(kaplan_meier(3)(TIME, EVENT)) is float and kaplan_meier([3])(TIME, EVENT).shape == (
        1,
    )
    se = pickle.loads(pickle.dumps(jack_se(kaplan_meier(3))))
    assert se.__name__ == "jack_se_of_kaplan_meier" and se(TIME, EVENT) > 0


@pytest.mark.parametrize(
    "call, text",
    [
        (lambda: jack_se(kaplan_meier(1))([1, -2], [1, 1]), "time must .*negative.*-2"),
        (lambda: kaplan_meier(1)(pd.array([1, None]), [1, 1]), "time must .*nan"),
        (lambda: kaplan_meier(1)([1, 2], [1, 0.5]), "whole numbers.*0.5"),
        (lambda: kaplan_meier(1)([1, 2], [1, None]), "whole numbers.*nan"),
        (lambda: kaplan_meier(1)([1, 2], ["dead", "alive"]), "event must be numbers"),
        (lambda: kaplan_meier(1)(np.array([1, 2], "m8[D]"), [1, 1]), "number of days"),
        (lambda: kaplan_meier(1)([1, 2], [1]), "one value for every row"),
        (lambda: kaplan_meier([]), "not empty"),
        (lambda: restricted_mean(np.inf), "horizon must be finite"),
        (lambda: cumulative_incidence(1, cause=0), "censored"),
    ],
)
def test_bad_input(call, text):
    with pytest.raises((ValueError, TypeError), match=text):
        call()


@pytest.mark.parametrize("engine", ["loop", "trace"])
def test_events_coded_1_and_2_draw_one_warning(engine):
    lung = dataset("survival", "cancer")
    result = jackknife(kaplan_meier(365), engine=engine)
    with pytest.warns(JackknifeWarning, match="pass event == 2") as caught:
        result(lung.time, lung.status)
    assert len(caught) == 1
    assert result(lung.time, lung.status == 2).estimate == approx(0.409242, abs=1e-6)  # R's survfit


def test_two_causes_are_sound_beside_one_censored_row_or_once_merged():
    time, event = np.arange(1.0, 9), np.array([1, 2, 1, 1, 2, 2, 1, 0])
    assert jackknife(cumulative_incidence(4))(time, event).estimate == approx(3 / 8)
    assert kaplan_meier(4)(time[:7], event[:7] > 0) == approx(3 / 7)


def test_a_wrong_call_is_told_the_arguments():
    with pytest.raises(TypeError, match=r"kaplan_meier\(...\) takes \(time, event\): missing"):
        kaplan_meier(1)([1, 2])


@pytest.mark.parametrize("make", [kaplan_meier, cumulative_incidence, restricted_mean])
def test_a_horizon_in_another_physical_unit(make):
    found = jackknife(make(0.5 * u.week))(TIME * u.day, EVENT)
    assert found.replicates == approx(
        plain_loop(make(3.5), np.array(TIME), np.array(EVENT)).ravel()
    )


def test_events_coded_minus_1_and_1_draw_the_warning_too():
    with pytest.warns(JackknifeWarning, match="pass event == 1"):
        kaplan_meier(4)(TIME, np.where(EVENT, 1, -1))


def test_narrow_times_at_the_horizon():
    time, event = np.repeat([0.1, 0.2, 0.3, 0.4], 10).astype("f4"), np.ones(40)
    assert kaplan_meier(0.2)(time, event) == approx(0.5)
    with pytest.warns(JackknifeWarning, match="widens narrow floats"):
        jackknife(kaplan_meier(0.2))(time, event)
    assert jackknife(kaplan_meier(0.2))(time.astype(float).round(3), event).estimate == approx(0.5)
