"""Fits by a solver: the moves match tight refits, and an awkward fit falls back or is right."""

import gc
import weakref

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from helpers.fits import MODELS, growth, tight_moves, weibull, weibull_losses, worst_error
from scipy import optimize, special
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

from jackfn import JackknifeWarning, TraceError, by_block, by_group, jackknife
from jackfn._trace.fits import real

pytestmark = [  # both by scikit-learn 1.10
    pytest.mark.filterwarnings("ignore:'C' was deprecated"),
    pytest.mark.filterwarnings("ignore:The solver 'liblinear' was deprecated"),
]
N = 120
_rng = np.random.default_rng(1)
X = _rng.uniform(0.5, 3, N)
Y = 2 * np.exp(-X / 2) + 0.1 * _rng.normal(size=N)
CLASS = (X + _rng.normal(size=N) > 1.7).astype(int)
TIGHT = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15}


@pytest.fixture(params=["checks on", "checks off"])
def either_way(request):
    if request.param == "checks off":
        request.getfixturevalue("checks_off")


def assert_moves_match(found, wanted, share=1e-3):
    """The same replicates, but for each result's own estimate and a share of the spread."""
    moves, exact = (np.array(r.replicates) - np.array(r.estimate) for r in (found, wanted))
    assert (np.abs(moves - exact) <= share * exact.std(axis=0)).all()


@pytest.mark.parametrize("name", MODELS)
def test_moves_match_tight_refits(name, checks_off):
    model = MODELS[name]
    data = model.data(np.random.default_rng(0), 2000)
    result = jackknife(model.fit, engine="trace")(*data)
    assert np.array_equal(result.estimate, model.fit(*data))
    assert worst_error(result, model.scores, data) < 1e-3


def test_a_large_sample_is_free_of_the_solvers_noise():
    x = 2 * np.random.default_rng(0).weibull(1.5, 50_000)
    result = jackknife(weibull)(x)
    assert worst_error(result, MODELS["Weibull by Nelder-Mead"].scores, [x]) < 1e-5


def test_error_and_bias_do_not_depend_on_the_tolerance():
    x = 2 * np.random.default_rng(0).weibull(1.5, 3000)

    def fit(x, tol):
        return optimize.minimize(
            lambda p: weibull_losses(p, x).sum(), [1, 1], method="Nelder-Mead", tol=tol
        ).x

    loose, close = (jackknife(fit)(x, tol=tol) for tol in (1e-2, 1e-10))
    assert np.abs(loose.estimate - close.estimate).max() > 1e-5
    np.testing.assert_allclose(loose.se, close.se, rtol=1e-5)
    np.testing.assert_allclose(loose.bias, close.bias, rtol=1e-2)


@pytest.mark.parametrize("scheme", ["groups", "blocks"])
def test_groups_and_blocks(scheme, either_way):
    model, rng = MODELS["growth by curve_fit"], np.random.default_rng(0)
    data = model.data(rng, 6000)
    labels = rng.integers(40, size=6000) if scheme == "groups" else np.arange(6000) // 150
    delete = by_group(labels) if scheme == "groups" else by_block(size=150)
    result = jackknife(model.fit, delete=delete, engine="trace")(*data)
    units = result.units if scheme == "groups" else range(40)
    exact = tight_moves(model.scores, result.estimate, data, [labels == unit for unit in units])
    assert (np.abs(result.replicates - result.estimate - exact) < 1e-3 * exact.std(axis=0)).all()


def decay(x, a, b):
    return a * np.exp(-b * x)


def squares(p, x, y):
    return np.mean((decay(x, *p) - y) ** 2)


def squares_and_gradient(p, x, y):
    errors, unit = decay(x, *p) - y, np.exp(-p[1] * x)
    return np.sum(errors**2), 2 * np.array([errors @ unit, -errors @ (p[0] * x * unit)])


def score(m, x):
    return np.tanh(x - m).sum()


def score_and_slope(m, x):
    return score(m, x), -np.sum(1 / np.cosh(x - m) ** 2)


def two_scores(p, x, y):
    return [score(p[0], x), np.mean(np.tanh(y - p[1] * x))]


def solution_and_value(x, y):
    found = optimize.minimize(squares_and_gradient, [1, 1], (x, y), jac=True, tol=1e-9)
    return np.append(found["x"], found.fun)


def checked_for_success(x, y):
    found = optimize.least_squares(lambda p, y: decay(x, *p) - y, [1, 1], args=(y,), **TIGHT)
    if not found.success:
        raise RuntimeError(found.message)
    return np.append(found.x, found.cost)


def fit_decay(x, y, **options):
    return optimize.curve_fit(decay, x, y, (1, 1), **TIGHT | options)[0]


def probabilities(x, y):
    model = LogisticRegression(C=0.5, solver="newton-cholesky", tol=1e-12)
    model.fit(x[:, None], np.where(y > 0.8, "yes", "no"), sample_weight=x)
    assert model.predict([[0.5], [3.0]])[0] == "yes"
    return model.predict_proba([[1.0], [2.0]]).ravel()


def in_a_pipeline(x, y):
    model = LogisticRegression(fit_intercept=False, solver="newton-cholesky", tol=1e-12)
    line = make_pipeline(PolynomialFeatures(1), model).fit(x[:, None], y > 0.8)
    return line[-1].decision_function([[1.0, 2.0]])


WAYS = {
    "a gradient too": solution_and_value,
    "a mean, with bounds": lambda x, y: (
        optimize.minimize(
            lambda p: squares_and_gradient(p, x, y),
            [1, 1],
            jac=True,
            bounds=[(0, None), (0, 5)],
            options={"ftol": 1e-16, "gtol": 1e-12},
        ).x
    ),
    "minimize_scalar": lambda x, y: (
        optimize.minimize_scalar(lambda b: squares((2, b), x, y), (0.1, 1), tol=1e-12).x
    ),
    "least_squares": checked_for_success,
    "sigma": lambda x, y: fit_decay(x, y, sigma=np.sqrt(x)),
    "idle bounds": lambda x, y: fit_decay(x, y, bounds=(0, [10, 5])),
    "a robust curve": lambda x, y: fit_decay(x, y, method="trf", loss="cauchy", f_scale=0.5),
    "a tuple of columns": lambda x, y: optimize.curve_fit(
        lambda v, a, b: decay(v[0], a, b) * v[1] ** 0.1, (x, x + 1), y, **TIGHT
    )[0],
    "two fits": lambda x, y: fit_decay(x[x < 2], y[x < 2]) / fit_decay(x, y),
    "a bracket from the data": lambda x, y: optimize.brentq(score, x.min(), x.max(), (x,)),
    "newton": lambda x, y: optimize.newton(score, 1.5, args=(x,), tol=1e-13),
    "root_scalar": lambda x, y: (
        optimize.root_scalar(score_and_slope, (x,), x0=1.5, fprime=True, xtol=1e-13).root
    ),
    "root": lambda x, y: optimize.root(two_scores, [1, 1], (x, y), tol=1e-12).x,
    "a root of reductions": lambda x, y: optimize.brentq(
        lambda a: np.log(a) - special.digamma(a) - np.log(x.mean()) + np.log(x).mean(), 0.1, 99
    ),
    "predicted probabilities": probabilities,
    "a pipeline": in_a_pipeline,
    "Probit with an offset": lambda x, y: (
        sm.Probit(y > 0.8, sm.add_constant(x), offset=x**2 / 9).fit(disp=0, tol=1e-13).params
    ),
}


@pytest.mark.parametrize("name", WAYS)
def test_ways_to_call_a_solver_match_a_tight_loop(name, checks_off, no_replay):
    rng = np.random.default_rng(2)
    x = rng.uniform(0.5, 3, 3000)
    y = 2 * np.exp(-x / 2) + 0.3 * rng.normal(size=3000)
    f, delete = WAYS[name], by_block(count=30)
    assert_moves_match(
        jackknife(f, engine="trace", delete=delete)(x, y),
        jackknife(f, engine="loop", delete=delete)(x, y),
    )


def test_probit_by_formula_keeps_its_labels(either_way):
    rng = np.random.default_rng(2)
    frame = pd.DataFrame({"x": rng.normal(size=1500)})
    frame["high"] = (frame.x + rng.normal(size=1500) > 0) * 1.0
    frame.loc[3, "x"] = np.nan

    def fit(frame):
        return smf.probit("high ~ x", frame).fit(disp=0, tol=1e-13).params

    found = jackknife(fit, engine="trace", delete=by_block(count=25))(frame)
    assert list(found.se.index) == ["Intercept", "x"]
    assert_moves_match(found, jackknife(fit, engine="loop", delete=by_block(count=25))(frame))


def location(loss, x, start=1.0):
    options = {"xatol": 1e-11, "fatol": 1e-13}
    found = optimize.minimize(
        lambda m: loss(x - m[0]).sum(), [start], method="Nelder-Mead", options=options
    )
    return found.x


def huber(r):
    return np.where(abs(r) < 0.5, r**2 / 2, 0.5 * abs(r) - 0.125)


def cauchy(r):
    return np.log1p(r**2)


def stale_closure(x, y):
    found = []
    for part in x, y:
        found.append(optimize.brentq(lambda m: score(m, part), -9, 9))  # noqa: B023
    return found


TWO_HUMPS = np.concatenate([X[:40] + 5, -X[:40] - 5.001])
RATE = fit_decay(X, Y)[1]
OUTLIER = np.append(Y[:-1], 30)
AWKWARD = {
    "an absolute loss": (lambda x: location(abs, x), [X[:61]]),
    "Huber's loss": (lambda x: location(huber, x), [X]),
    "an active bound": (lambda x, y: fit_decay(x, y, bounds=([0, 0.7], 5)), [X, Y]),
    "a bound that some units reach": (
        lambda x, y: fit_decay(x, y, bounds=([0, RATE - 0.002], 5)),
        [X, Y],
    ),
    "two nearly equal minima": (lambda x: location(cauchy, x, 0.0), [TWO_HUMPS]),
    "the better of two minima": (
        lambda x: (
            min(
                (
                    optimize.minimize_scalar(lambda m: cauchy(x - m).sum(), (a, a + 0.1))
                    for a in (-7, 7)
                ),
                key=lambda found: found.fun,
            ).x
        ),
        [TWO_HUMPS],
    ),
    "an unidentified sum": (
        lambda x, y: optimize.minimize(lambda p: np.sum((p[0] + p[1] - y) ** 2), [0, 1]).x,
        [X, Y],
    ),
    "an unidentified product": (
        lambda x, y: optimize.minimize(lambda p: np.sum((p[0] * p[1] * x - y) ** 2), [2, 1]).x,
        [X, Y],
    ),
    "no convergence": (
        lambda x, y: optimize.minimize(squares, [1, 1], (x, y), options={"maxiter": 3}).x,
        [X, Y],
    ),
    "a gross outlier": (lambda x, y: fit_decay(x, y, maxfev=9999), [X, OUTLIER]),
    "a badly scaled model": (
        lambda x, y: optimize.curve_fit(decay, x * 1e9, y * 1e7, (1e7, 1e-9), **TIGHT)[0],
        [X, Y],
    ),
    "a huge constant": (
        lambda x: optimize.minimize_scalar(lambda m: 1e13 + np.cosh(x - m).sum()).x,
        [X],
    ),
    "a closure that changes": (stale_closure, [X, Y]),
    "the covariance": (lambda x, y: np.diag(optimize.curve_fit(decay, x, y)[1]), [X, Y]),
    "a constraint": (
        lambda x, y: (
            optimize.minimize(
                squares, [1, 1], (x, y), constraints={"type": "eq", "fun": lambda p: p.sum() - 2}
            ).x
        ),
        [X, Y],
    ),
    "a solver within a solver": (
        lambda x: optimize.brentq(lambda a: optimize.brentq(score, -9, 9, (a * x,)) - 1, 0.1, 2),
        [X[:40]],
    ),
    "a penalised intercept": (
        lambda x, y: LogisticRegression(solver="liblinear").fit(x[:, None], y).coef_[0],
        [X[:40], CLASS[:40]],
    ),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_an_awkward_fit_falls_back_or_is_right(name, either_way):
    f, data = AWKWARD[name]
    try:
        found = jackknife(f, engine="trace")(*data)
    except TraceError as error:
        assert "BUG" not in str(error.__notes__)
    else:
        assert_moves_match(found, jackknife(f, engine="loop")(*data))


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("an absolute loss", "kink"),
        ("an active bound", "bound is active"),
        ("two nearly equal minima", "ridge"),
        ("an unidentified sum", "flat direction"),
        ("no convergence", "not converged"),
        ("the covariance", "covariance of curve_fit"),
    ],
)
def test_the_reason_names_the_trouble(name, reason):
    f, data = AWKWARD[name]
    with pytest.raises(TraceError, match=reason):
        jackknife(f, engine="trace")(*data)


def test_a_badly_scaled_model_and_an_outlier_still_trace():
    x, y = MODELS["growth by curve_fit"].data(np.random.default_rng(0), 3000)
    y[0] = 60

    def fit(x, y, unit):
        return optimize.curve_fit(growth, x / unit, y * unit, (8 * unit, unit, 4 / unit))[0]

    plain, scaled = (jackknife(fit, engine="trace")(x, y, unit=unit) for unit in (1, 1e6))
    np.testing.assert_allclose(scaled.se, plain.se * [1e6, 1e6, 1e-6], rtol=1e-4)
    assert worst_error(plain, MODELS["growth by curve_fit"].scores, (x, y)) < 1e-3


def test_replay_serves_a_fit_to_reductions_that_the_polynomials_cannot():
    def error_of_fit(x):
        means = np.array([np.mean(x**power) for power in (1, 2, 3, 4)])
        return optimize.curve_fit(decay, [1, 2, 3, 4], means, (1, -1), **TIGHT)[1][0, 0]

    found, wanted = (jackknife(error_of_fit, engine=engine)(X) for engine in ("trace", "loop"))
    assert_moves_match(found, wanted)


def test_the_extra_calls_of_the_objective_leave_no_mark():
    seen = []

    def fit(x):
        return optimize.brentq(lambda m: seen.append(m) or score(m, x), -9, 9)

    fit(X)
    calls = len(seen)
    assert jackknife(fit, engine="trace")(X).engine == "trace"
    assert len(seen) == 2 * calls


def test_a_fit_is_traced_sooner_than_other_statistics():
    x = 2 * np.random.default_rng(0).weibull(1.5, 300)
    assert jackknife(weibull)(x).engine == "trace"
    assert jackknife(probabilities)(x, np.roll(x, 1)).engine == "trace"
    assert jackknife(np.mean)(x).engine == "loop"


def test_a_reduction_may_choose_between_texts():
    def f(x):
        return x.mean() if np.where(x.mean() > 1, "high", "low") == "high" else 0.0

    assert_moves_match(jackknife(f, engine="trace")(X), jackknife(f, engine="loop")(X))


@pytest.mark.parametrize("solve", [optimize.newton, optimize.fsolve, optimize.minimize])
def test_a_unit_that_moves_the_start_to_another_basin(solve, either_way):
    rng = np.random.default_rng(0)
    x, marks = rng.normal(size=200), np.append(rng.uniform(0, 1, 199), 3)

    def fit(x, marks):
        if solve is optimize.minimize:
            return solve(lambda t: np.sum((t[0] ** 2 - 4 - x) ** 2), [marks.max() - 2], tol=1e-9).x
        return solve(lambda t: t**2 - 4 - x.mean(), marks.max() - 2)

    found, wanted = (jackknife(fit, engine=engine)(x, marks) for engine in ("trace", "loop"))
    assert np.ptp(wanted.replicates) > 3
    np.testing.assert_allclose(found.replicates, wanted.replicates, atol=1e-6)


def rate_by_simplex(x, tol):
    """The rate of an exponential sample. The callback keeps the fit from being traced."""
    found = optimize.minimize(
        lambda p: p[0] * x.mean() - np.log(p[0]),
        [0.7],
        method="Nelder-Mead",
        tol=tol,
        callback=lambda p: None,
    )
    return found.x[0]


@pytest.mark.parametrize("engine", ["auto", "loop"])
def test_a_loop_of_loose_fits_warns_and_the_remedy_helps(engine):
    x = np.random.default_rng(0).exponential(size=400)
    with pytest.warns(JackknifeWarning, match="mostly noise.*Tighten"):
        jackknife(rate_by_simplex, engine=engine)(x, tol=1e-2)
    result = jackknife(rate_by_simplex, engine=engine)(x, tol=1e-10)
    assert result.engine == "loop"
    assert_moves_match(result, jackknife(lambda x: 1 / x.mean(), engine="loop")(x))


def test_a_loop_of_fits_with_a_kink_warns():
    with pytest.warns(JackknifeWarning, match="mostly noise.*kink"):
        assert jackknife(lambda x: location(abs, x))(X[:101]).engine == "loop"


def test_the_real_fits_of_a_small_sample_on_a_curved_ridge_converge():
    def gamma(x):
        def loss(p):
            logs = (p[0] - 1) * np.log(x) - x / p[1] - p[0] * np.log(p[1]) - special.gammaln(p[0])
            return -logs.sum()

        return optimize.minimize(loss, [2, 3], method="Nelder-Mead").x

    def by_its_equation(x):
        gap = np.log(x.mean()) - np.log(x).mean()
        shape = optimize.brentq(lambda a: np.log(a) - special.digamma(a) - gap, 0.1, 99, xtol=1e-14)
        return np.array([shape, x.mean() / shape])

    x = np.random.default_rng(0).gamma(2, 3, 150)
    assert_moves_match(
        jackknife(gamma, engine="trace")(x), jackknife(by_its_equation, engine="loop")(x)
    )


@pytest.mark.parametrize(
    "beyond", [lambda p, loss: np.inf, lambda p, loss: 1e10, lambda p, loss: loss - 1e4 * p[2]]
)
def test_a_limit_inside_the_objective_that_a_few_units_pass(beyond, checks_off):
    rng = np.random.default_rng(1)
    design = np.c_[np.ones(1000), rng.normal(size=1000), rng.lognormal(size=1000)]
    inverse, errors = np.linalg.pinv(design), rng.standard_t(5, 1000)
    errors -= design @ inverse @ errors
    drops = inverse[2] * errors / (1 - np.einsum("ij,ji->i", design, inverse))

    def fit(X, y):
        def objective(p):
            loss = np.sum((X @ p - y) ** 2)
            return beyond(p, loss) if p[2] < 0 else loss

        return optimize.minimize(objective, [1, 1, 1], method="Nelder-Mead", tol=1e-9).x[1]

    passed, clear = (design @ [1, 2, share * drops.max()] + errors for share in (0.7, 1.2))
    with pytest.raises(TraceError, match="not finite|jump or a kink"):
        jackknife(fit, engine="trace")(design, passed)
    wanted = jackknife(lambda X, y: np.linalg.lstsq(X, y)[0][1])(design, clear)
    assert_moves_match(jackknife(fit, engine="trace")(design, clear), wanted)


# Some other solvers keep their arguments in cycles of their own, as BFGS does in SciPy 1.13.
@pytest.mark.parametrize("name", ["Weibull by Nelder-Mead", "Probit"])
def test_real_fits_leave_no_copies_of_the_rows_to_the_garbage_collector(name, monkeypatch):
    model, copies, call_with = MODELS[name], [], real._call_with

    def noting_the_rows(finish, f, twins, args, kwargs):
        copies.append(weakref.ref(args[0]))
        return call_with(finish, f, twins, args, kwargs)

    monkeypatch.setattr(real, "_call_with", noting_the_rows)
    gc.disable()
    try:
        jackknife(model.fit, engine="trace")(*model.data(np.random.default_rng(0), 2000))
        _rehearsed, *polished = copies
        assert polished and all(copy() is None for copy in polished)
    finally:
        gc.enable()
