"""How the options and arguments of a call are read."""

import functools
import inspect
import pickle
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from support import X, dataset

from jackfn import (
    JackknifeWarning,
    by_group,
    by_sample,
    jack_bias,
    jack_ci,
    jack_diagnose,
    jack_me,
    jack_se,
    jackknife,
)


def test_an_annotation_that_only_type_checkers_can_resolve(monkeypatch):
    """Imitates Python 3.14, where `signature` evaluates annotations unless it is asked for text."""
    real = inspect.signature

    def signature(f, *, annotation_format=None):
        if annotation_format != "text":
            raise NameError("name 'ArrayLike' is not defined")
        return real(f)

    monkeypatch.setattr(inspect, "signature", signature)
    formats = SimpleNamespace(STRING="text")
    monkeypatch.setitem(sys.modules, "annotationlib", SimpleNamespace(Format=formats))
    se = jack_se(lambda x, w=None: np.average(x, weights=w), per_row="w")
    assert "(x, w=None)" in repr(se)
    assert se(x=X) == approx(X.std(ddof=1) / 2)


def mean_weight(d):
    return d.weight.mean()


def test_a_factory_warns_of_the_scheme_that_it_drops():
    chicks = dataset("datasets", "ChickWeight")
    g = jack_me(mean_weight, delete=by_group("Chick"))
    with pytest.warns(JackknifeWarning, match=r"delete=by_group\('Chick'\).*delete=None"):
        assert jack_se(g)(chicks) == approx(chicks.weight.sem())
    assert g.se(chicks) == jack_se(g, delete=by_group("Chick"))(chicks) == approx(4.24, abs=0.005)
    by_row = pickle.loads(pickle.dumps(jack_se(g, delete=None)))
    assert by_row(chicks) == approx(2.96, abs=0.005)


@pytest.mark.parametrize("factory", [jack_se, jack_ci, jackknife, jack_diagnose, jack_me])
@pytest.mark.parametrize("option", [{"mse": True}, {"along": 1}, {"per_row": "w"}])
def test_other_options_that_change_the_number(factory, option):
    g = jack_me(np.mean, **option)
    for statistic in g, functools.partial(g), functools.wraps(g)(lambda x: g(x)):
        with pytest.warns(JackknifeWarning, match=f"{next(iter(option))}=") as caught:
            factory(statistic)
        assert len(caught) == 1 and caught[0].filename == __file__
        factory(statistic, **option)


def test_options_that_leave_the_number_alone_are_dropped_in_silence():
    g = jack_me(np.mean, engine="loop", progress=False, on_failure="raise", mse=False)
    assert jack_se(g)(X) == approx(stats.sem(X))
    assert jack_bias(jack_me(np.var, mse=True))(X) == approx(np.var(X) - np.var(X, ddof=1))


Y = np.array([0.0, 1, 3, 4, 12])


def difference(x, control):
    return np.mean(x) - np.mean(control)


@pytest.mark.parametrize("control", [Y, list(Y), {"y": Y}])
def test_a_sample_by_keyword_is_refused(control):
    with pytest.raises(TypeError, match="control= would pass as a constant"):
        jack_se(difference, delete=by_sample())(X, control=control)


@pytest.mark.parametrize(
    "f, constant",
    [
        (lambda x, control=None: np.mean(x), Y),
        (lambda x, *, control: np.mean(x), Y),
        (lambda x, **others: np.mean(x), Y),
        (lambda x, control: np.mean(x), [0.25, 0.75]),
    ],
)
def test_a_keyword_that_may_be_a_constant_only_warns(f, constant):
    x = np.tile(X, 2)
    with pytest.warns(JackknifeWarning, match="control= would pass as a constant"):
        assert jack_se(f, delete=by_sample())(x, control=constant) == approx(stats.sem(x))


def test_the_ways_out_for_a_sample_by_keyword():
    se = jack_se(difference, delete=by_sample())
    with pytest.raises(TypeError, match="by position") as caught:
        se(x=X, control=Y)
    assert "per_row" not in str(caught.value)
    with pytest.raises(ValueError, match="by position, and drop per_row"):
        jack_se(difference, delete=by_sample(), per_row="control")(X, control=Y)
    assert se(X, Y) == approx(np.hypot(stats.sem(X), stats.sem(Y)))
    bound = functools.partial(difference, control=Y)
    assert jack_se(bound, delete=by_sample())(X) == approx(stats.sem(X))


def test_a_third_sample_by_keyword_warns_and_constants_do_not(rng):
    x, y, z = rng.normal(size=(3, 12))
    both = np.hypot(stats.sem(x), stats.sem(y))
    se = jack_se(lambda x, y, z: difference(x, y) + np.mean(z), delete=by_sample())
    with pytest.warns(JackknifeWarning, match="z= would pass as a constant"):
        se(x, y, z=z)
    assert se(x, y, z=[0.25, 0.75]) == approx(both)
    for f in lambda x, y, *, grid: difference(x, y), lambda x, y, grid=None: difference(x, y):
        assert jack_se(f, delete=by_sample())(x, y, grid=z) == approx(both)


@pytest.mark.parametrize("bundle", [list, np.array])
def test_samples_in_one_argument_draw_a_warning(bundle):
    arms = [3.0, 4, 6, 9, 10], [1.0, 3, 4, 6, 9]
    with pytest.warns(JackknifeWarning, match="pass each by position"):
        jackknife(lambda both: np.mean(both[0]), delete=by_sample())(bundle(arms))
    se = jack_se(lambda a, b: np.mean(a) - np.mean(b), delete=by_sample())(*arms)
    assert se == approx(np.hypot(*map(stats.sem, arms)))
