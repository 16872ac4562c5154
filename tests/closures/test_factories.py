"""The callables that factories return: names, signatures, pickling and composition."""

import functools
import inspect
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import toolz
from numpy.testing import assert_allclose
from pytest import approx
from support import X, plain_loop, plain_se

import jackfn
from jackfn import (
    average,
    dispersion,
    jack_average,
    jack_bias,
    jack_ci,
    jack_dispersion,
    jack_me,
    jack_pseudo_values,
    jack_se,
    jackknife,
)

ATTRIBUTES = ("pseudo_values average dispersion replicates bias cov se ci diagnose").split()
FACTORIES = [jackknife, *[getattr(jackfn, f"jack_{name}") for name in ATTRIBUTES]]


def spread(x, ddof=0):
    """How far apart the values are."""
    return np.var(x, ddof=ddof)


@jack_se
def decorated(x):
    return np.mean(x)


@jack_me(mse=True)
def tied(x, *, power=1):
    """A mean of powers."""
    return np.mean(x**power)


@jack_se
@jack_average
def stacked(x):
    return np.var(x)


@jack_me
@functools.lru_cache
def cached(x):
    return sum(x) / len(x)


class Scaled:
    def __call__(self, x):
        return 2 * np.mean(x)

    @jack_se
    def error(self, x):
        return self(x)


@pytest.mark.parametrize("factory", FACTORIES)
def test_derived_callable(factory):
    g = factory(spread)
    assert g.__name__ == f"{factory.__name__}_of_spread" and g.__name__ in repr(g)
    assert spread.__doc__ in g.__doc__ and g.__wrapped__ is spread
    assert inspect.signature(g) == inspect.signature(spread)
    for same in factory(mse=False)(spread), factory()(spread), pickle.loads(pickle.dumps(g)):
        assert repr(same(X, ddof=1)) == repr(g(X, ddof=1))
    assert pickle.loads(pickle.dumps(factory)) is factory


@pytest.mark.parametrize(
    "f",
    [
        lambda x: np.mean(x),
        functools.partial(np.var, ddof=1),
        toolz.curry(spread)(ddof=1),
        toolz.compose(np.log, lambda x: np.mean(x)),
        np.add.reduce,
        Scaled(),
    ],
)
def test_any_callable_gets_a_name(f):
    assert jack_se(f).__name__.isidentifier() and jack_me(f).__name__.isidentifier()
    assert jack_se(f)(X) == approx(plain_se(plain_loop(f, X))[0])


@pytest.mark.parametrize("g", [decorated, tied, tied.se, stacked, jack_bias(tied), cached.se])
def test_decorators_pickle(g):
    data = tuple(X) if g is cached.se else X
    once = pickle.loads(pickle.dumps(g))
    assert once(data) == g(data) == pickle.loads(pickle.dumps(once))(data)
    assert once.__name__ == g.__name__


def test_a_pickle_opens_in_a_new_process():
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)([1, 2, 4, 9]))"
    setup = f"import sys; sys.path[:0] = {sys.path!r}; "
    done = subprocess.run(
        [sys.executable, "-c", setup + code], input=pickle.dumps(decorated), capture_output=True
    )
    assert float(done.stdout) == approx(1.779513)


def test_jack_me():
    assert (tied(X, power=2), tied.__name__, tied.__doc__) == (25.5, "tied", "A mean of powers.")
    assert list(tied) == [tied.pseudo_values, tied.average, tied.dispersion]
    for name in ATTRIBUTES:
        assert getattr(tied, name).__name__ == f"jack_{name}_of_tied"
    assert tied.jackknife(X).se == tied.se(X)
    namespace = {}
    three = list(jack_me(into=namespace)(spread))
    assert namespace == {g.__name__: g for g in three} and len(namespace) == 3


def test_factories_compose(rng):
    x = rng.normal(size=12)
    unbiased = plain_se(plain_loop(lambda x: np.var(x, ddof=1), x))[0]
    assert jack_se(jack_average(np.var))(x) == approx(unbiased)
    assert toolz.pipe(x, jack_pseudo_values(np.var), average) == approx(jack_average(np.var)(x))
    assert toolz.pipe(x, jack_pseudo_values(np.var), dispersion) == approx(
        jack_dispersion(np.var)(x)
    )


def test_nested_jackknives_beyond_the_tracing_threshold(rng):
    x = rng.normal(size=501)
    assert jack_se(jack_average(np.var))(x) == approx(jack_se(np.var)(x, ddof=1))


def test_a_method_keeps_self_out_of_the_data():
    assert Scaled().error(X) == approx(2 * 1.779513)


def test_data_by_keyword():
    assert jack_se(spread)(x=X, ddof=1) == jack_se(spread)(X, ddof=1)
    with pytest.raises(TypeError, match="unclear which"):
        jack_se(lambda x, y: x @ y)(x=X, y=X)


@pytest.mark.parametrize("factory", [*FACTORIES, jack_me])
@pytest.mark.parametrize("args", [(np.mean, X), (X, np.mean), (X,)])
def test_habits_from_other_libraries(factory, args):
    with pytest.raises(TypeError, match=rf"{factory.__name__}\(f\)\(x\)"):
        factory(*args)


@pytest.mark.parametrize(
    "options, error, text",
    [
        ({"engine": "fast"}, ValueError, "'auto', 'loop', 'trace'"),
        ({"on_failure": None}, ValueError, "'omit'"),
        ({"delete": 2}, TypeError, "by_subset"),
        ({"per_row": [1.0]}, TypeError, "names"),
        ({"n_jobs": 0}, ValueError, "-1"),
        ({"mse": "yes"}, TypeError, "True or False"),
        ({"axis": 0}, TypeError, r"\(x, axis=...\)"),
        ({"level": 95}, ValueError, "between 0 and 1"),
        ({"transform": np.log}, TypeError, "pair"),
    ],
)
def test_bad_options_fail_at_once(options, error, text):
    with pytest.raises(error, match=text):
        jack_ci(**options)


def test_average_and_dispersion_of_nested_values():
    values = [(1, {"v": np.array([0, 2])}), (3, {"v": np.array([4, 4])})]
    first, rest = average(values)
    assert first == 2 and rest["v"].tolist() == [2, 3]
    assert_allclose(dispersion(values), np.outer([1, 2, 1], [1, 2, 1]))
    assert dispersion(X + 1e9) == approx(9.5) and dispersion(iter([1j, -1j])) == approx(1)
    frame = pd.DataFrame({"a": X, "b": X**2})
    pd.testing.assert_frame_equal(dispersion(frame), frame.cov(ddof=0))
    for bad, error in (
        ([], ValueError),
        ([1, [1, 2]], ValueError),
        (3, TypeError),
        ("ab", TypeError),
    ):
        with pytest.raises(error):
            average(bad)


@pytest.mark.parametrize("engine", ["loop", "trace"])
def test_one_callable_from_many_threads(rng, engine):
    import warnings

    samples = [rng.normal(size=250) for _ in range(24)]
    g = jack_se(lambda x: float(((x - x.mean()) ** 2).mean()), engine=engine)
    before = warnings.filters[:], warnings.showwarning
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(g, samples)) == [g(x) for x in samples]
    assert (warnings.filters, warnings.showwarning) == before
