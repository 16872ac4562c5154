"""A stop passes the statistic's own handlers, which are meant for failures on real data."""

import sys
from multiprocessing.pool import ThreadPool

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats
from support import plain_loop, plain_se

from jackfn import TraceError, jack_se, jackknife
from jackfn._trace.proxies.standin import Proxy
from jackfn._trace.rewriting.rebinding import Alias

X = np.random.default_rng(0).normal(size=600)


def retrying(step, caught):
    def statistic(x):
        for _ in range(1000):  # for `while True`, so that a failure is no hang
            try:
                return step(x)
            except caught:
                continue
        pytest.exit("The statistic never got past its handler.")

    return statistic


def in_place(x):
    shifted = x * 1.0
    shifted[::2] += 1
    shifted.sort()
    return float(shifted[5:].mean())


STEPS = {
    "a root finder": lambda x: optimize.ridder(lambda m: np.tanh(x - m).sum(), -9, 9),
    "a library without a twin": stats.differential_entropy,
    "a twin that declines": lambda x: stats.skew(x, keepdims=True)[0],
    "iteration": lambda x: np.mean([*x]),
    "changes in place": in_place,
}


@pytest.mark.parametrize("caught", [RuntimeError, Exception, BaseException])
@pytest.mark.parametrize("step", STEPS)
def test_a_statistic_that_retries_comes_to_an_end(step, caught):
    with pytest.raises(TraceError):
        jackknife(retrying(STEPS[step], caught), engine="trace")(X[:50])


FITS = {
    "one that traces": lambda x: optimize.brentq(lambda m: np.tanh(x - m).sum(), -9, 9),
    "an unknown argument": lambda x: optimize.brentq(
        lambda m: np.tanh(x - m).sum(), -9, 9, full_output=True
    )[0],
    "an unknown part": lambda x: optimize.root_scalar(
        lambda m: np.tanh(x - m).sum(), bracket=(-9, 9)
    ).get("root"),
    "a function without a rule": lambda x: optimize.brentq(
        lambda m: np.tanh(x - m).sum() + 0 * stats.differential_entropy(x), -9, 9
    ),
}


@pytest.mark.parametrize("fit", FITS)
def test_a_fit_that_retries_under_a_bare_except(fit):
    result = jackknife(retrying(FITS[fit], BaseException))(X[:100])
    assert result.se == approx(plain_se(plain_loop(FITS["one that traces"], X[:100]))[0], 1e-4)
    assert (result.engine == "trace") == (fit == "one that traces"), result.engine_reason


def test_an_underflow_that_the_statistic_handles():
    def f(x, y):
        try:
            with np.errstate(all="raise"):
                return x.mean() + np.exp(-708 + 1e3 * (y.mean() - edge))
        except FloatingPointError:
            return 0.0

    edge = np.sort(plain_loop(np.mean, X)[:, 0])[3] + 0.396e-3  # exp underflows below -708.396
    expected = plain_loop(f, X[::-1], X)
    assert 0 < np.sum(expected == 0) < 10
    assert jack_se(f)(X[::-1], X) == approx(plain_se(expected)[0])


def test_a_root_finder_that_retries_gets_the_loops_error():
    f = retrying(STEPS["a root finder"], RuntimeError)
    assert jack_se(f)(X) == approx(plain_se(plain_loop(f, X))[0], 1e-5)


class Switching:
    robust = True

    def __call__(self, x):
        try:
            if self.robust:
                return stats.differential_entropy(x)
        except Exception:
            self.robust = False
            print("falling back")
        return x.mean()


def exits(x):
    try:
        return stats.differential_entropy(x)
    except Exception:
        sys.exit("no entropy")


def exits_on_a_stand_in(x):
    if type(x) is not np.ndarray:
        sys.exit("not an array")
    return stats.differential_entropy(x)


@pytest.mark.parametrize("f", [Switching(), exits, exits_on_a_stand_in])
def test_no_handler_runs_and_nothing_exits(f, capsys):
    assert jack_se(f)(X) == approx(plain_se(plain_loop(stats.differential_entropy, X))[0])
    assert capsys.readouterr() == ("", "")


def test_an_interrupt_is_no_stop():
    def interrupted(x):
        if type(x) is not np.ndarray:
            raise KeyboardInterrupt
        return x.mean()

    with pytest.raises(KeyboardInterrupt):
        jack_se(interrupted)(X)


def test_clean_up_code_still_runs(capsys):
    def tidy(x):
        try:
            print("(", end="")
            return stats.differential_entropy(x)
        finally:
            print(")", end="")

    with pytest.raises(TraceError) as caught:
        jack_se(tidy, engine="trace")(X)
    assert set(capsys.readouterr().out.split("()")) == {""}
    assert isinstance(caught.value, RuntimeError)


def test_a_retry_over_a_list_comes_to_an_end():
    f = retrying(lambda x: sum(round(v) for v in x), BaseException)
    with pytest.raises(TraceError):
        jackknife(f, engine="trace")(X[:50].tolist())


def test_a_stop_does_not_kill_the_statistics_own_workers():
    with ThreadPool(2) as pool, pytest.raises(TraceError, match="differential_entropy"):
        jack_se(
            lambda x: sum(pool.map_async(stats.differential_entropy, [x, 2 * x]).get(30)),
            engine="trace",
        )(X)


def test_no_class_that_a_statistic_holds_inherits_its_getattr():
    """See `ArrayStandIn`. The fault needs a miss in CPython's own cache, which no test can arrange."""
    classes = [Proxy, Alias]
    for known in classes:
        classes += known.__subclasses__()
    hooked = [known for known in classes if hasattr(known, "__getattr__")]
    assert hooked and all("__getattr__" in vars(known) for known in hooked)
