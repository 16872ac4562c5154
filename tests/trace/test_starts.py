"""A unit without which the solver cannot start gets what the loop gives, with no spot check."""

import math

import numpy as np
import pytest
from scipy import optimize

from jackfn import ReplicateError, jackknife

N = 200
_rng = np.random.default_rng(2)
X = _rng.normal(5, 1, N)
MARKS = _rng.normal(size=N)  # these steer the solver, so the failing units are not extreme in X
MEANS = (MARKS.sum() - MARKS) / (N - 1)
EDGE = np.sort(MEANS)[2:4].mean()  # the mean of the marks falls below this without three units
FALLBACK = -1.0


def margin(marks):
    """A small number that is positive on all the rows, and negative without three of them."""
    return marks.mean() - EDGE


def outside_the_bounds(x, marks):
    return optimize.least_squares(lambda p: x - p[0], [margin(marks)], bounds=(0, 9)).x[0]


def a_bound_passes_the_start(x, marks):
    return optimize.least_squares(lambda p: x - p[0], [1], bounds=(1 - margin(marks), 9)).x[0]


def outside_the_domain(x, marks):
    return optimize.least_squares(lambda p: x - np.sqrt(p[0]), [margin(marks)], xtol=1e-14).x[0]


def outside_the_domain_at_a_slant(x, marks):
    def residuals(p):
        return x - np.sqrt(p[0] + p[1]) - (p[0] - p[1]) * marks

    start = [1 + margin(marks) / 2, -1 + margin(marks) / 2]
    return optimize.least_squares(residuals, start, xtol=1e-14, ftol=1e-14).x[0]


def the_domain_passes_the_start(x, marks):
    def residuals(p):
        return x - np.sqrt(p[0] + margin(marks))

    return optimize.least_squares(residuals, [0], xtol=1e-14).x[0]


def a_function_that_raises(x, marks):
    return optimize.brentq(lambda t: np.sum(x - math.sqrt(t)), margin(marks), 99)


def a_fixed_bracket_loses_its_sign(x, marks):
    return optimize.brentq(lambda t: margin(marks) + t * (x.mean() - t), 0, 9)


def a_bracket_moves_past_another_root(x, marks):
    return optimize.root_scalar(lambda t: t * np.sum(x - t), bracket=[margin(marks), 9]).root


def three_points_lose_their_order(x, marks):
    def objective(t):
        return np.mean((x - t) ** 2)

    return optimize.minimize_scalar(objective, (0, margin(marks), 20), tol=1e-10).x


def a_start_on_a_penalty(x, marks):
    def objective(p):
        return 1e10 if p[0] <= 0 else np.sum((x - np.sqrt(p[0])) ** 2)

    found = optimize.minimize(objective, [margin(marks)], method="Nelder-Mead", tol=1e-10)
    if found.fun >= 1e10:
        raise ValueError("The solver did not leave the penalty.")
    return found.x[0]


FAILING = [
    outside_the_bounds,
    a_bound_passes_the_start,
    outside_the_domain,
    outside_the_domain_at_a_slant,
    the_domain_passes_the_start,
    a_function_that_raises,
    a_fixed_bracket_loses_its_sign,
    a_bracket_moves_past_another_root,
    three_points_lose_their_order,
    a_start_on_a_penalty,
]


def with_a_fallback(fit):
    def statistic(x, marks):
        try:
            with np.errstate(invalid="ignore"):
                return fit(x, marks)
        except ValueError:
            return FALLBACK

    return statistic


@pytest.mark.filterwarnings("ignore:The replicates .* are mostly noise")
@pytest.mark.parametrize("fit", FAILING)
def test_the_handler_runs_for_the_same_units_as_in_the_loop(fit, checks_off):
    replicates = jackknife(with_a_fallback(fit))(X, MARKS).replicates
    assert np.array_equal(replicates == FALLBACK, MEANS < EDGE)


def test_without_a_handler_the_failure_is_raised(checks_off):
    with pytest.raises(ReplicateError, match="different signs"):
        jackknife(a_fixed_bracket_loses_its_sign)(X, MARKS)


def below_the_least(x):
    return optimize.brentq(lambda t: np.mean(np.log(x - t)) - 1.5, -9, x.min() - 1e-9)


def infinite_at_an_end(x):
    with np.errstate(divide="ignore"):
        return optimize.brentq(lambda t: np.sum(np.log(x / t)), 0, 99)


@pytest.mark.parametrize(
    "fit",
    [
        below_the_least,
        infinite_at_an_end,
        lambda x: optimize.brentq(lambda t: np.tanh(x - t).sum(), x.min(), x.max()),
        lambda x: optimize.brentq(lambda t: np.tanh(x - t).sum(), x.mean() - 1, x.mean() + 1),
        lambda x: optimize.newton(lambda t: np.tanh(x - t).sum(), np.median(x), tol=1e-12),
    ],
)
def test_a_sound_start_needs_few_real_fits(fit, unchecked_real_calls):
    found = jackknife(fit, engine="trace")(X)
    assert len(unchecked_real_calls) < 10
    wanted = np.array([fit(np.delete(X, row)) for row in range(N)])
    np.testing.assert_allclose(found.replicates, wanted, atol=1e-3 * wanted.std())


def test_bounds_from_the_data_beside_an_open_one():
    def fit(x):
        def loss(p):
            return np.sum(np.log(p[1]) + (x - p[0]) ** 2 / (2 * p[1] ** 2))

        return optimize.minimize(loss, [4, 2], bounds=[(x.min(), x.max()), (1e-3, None)]).x

    found = jackknife(fit, engine="trace")(X)
    wanted = jackknife(lambda x: np.array([x.mean(), x.std()]), engine="loop")(X)
    np.testing.assert_allclose(found.se, wanted.se, rtol=1e-4)
