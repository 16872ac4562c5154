"""Physical units in prediction, against the same work on plain numbers."""

import pickle

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
import pytest
from astropy.table import Column, MaskedColumn, QTable, Table
from pytest import approx

from jackfn import JackknifeWarning, ReplicateError, cross_validate, jack_predict, polynomial

KM = np.linspace(0, 3, 30)
KG = KM + np.random.default_rng(0).normal(scale=0.1, size=30)
NEW = np.array([1000, 2500])  # in metres
EXPECTED = np.array(jack_predict(polynomial(1))(KM, KG)(NEW / 1000))
CONTAINERS = {
    "quantity": lambda x: x,
    "column": lambda x: Column(x.value, unit=x.unit),
    "masked column": lambda x: MaskedColumn(x.value, unit=x.unit),
    "list": list,
    "list of rows": lambda x: list(x[:, None]),
    "dict": lambda x: {"x": x},
    "table": lambda x: Table({"x": x}),
    "table of quantities": lambda x: QTable({"x": x}),
}


def plain(X):
    column = X["x"] if isinstance(X, dict | Table) else X
    return np.ravel([getattr(row, "value", row) for row in column])


def drops_units(X, y):
    line = np.polyfit(plain(X), plain(y), 1)
    return lambda new: np.polyval(line, plain(new))


def in_grams(X, y):
    return lambda new: 1000 * drops_units(X, y)(new) * u.g


@pytest.mark.parametrize("name", CONTAINERS)
def test_new_rows_are_converted(name):
    hold = CONTAINERS[name]
    predict, new = jack_predict(drops_units)(hold(KM * u.km), KG), hold(NEW * u.m)
    assert np.array(predict(new)) == approx(EXPECTED)
    assert repr(new) == repr(hold(NEW * u.m))
    with pytest.raises(ValueError, match=r"X_new is in s, but .*X is in km"):
        predict(hold(NEW * u.s))


@pytest.mark.parametrize("engine", ["loop", "trace"])
def test_the_linear_learners(engine):
    predict = jack_predict(polynomial(1), engine=engine)(KM * u.km, KG * u.kg)
    assert np.array(pickle.loads(pickle.dumps(predict))(NEW * u.m)) == approx(EXPECTED)


def test_a_unit_on_one_side_only():
    train = jack_predict(polynomial(1))
    for X, new in (KM * u.km, NEW / 1000), (KM, NEW / 1000 * u.km):
        with pytest.warns(JackknifeWarning, match="give both a unit"):
            assert np.array(train(X, KG)(new)) == approx(EXPECTED)
    assert np.array(train(KM * u.one, KG)(NEW / 1000)) == approx(EXPECTED)


def test_predictions_are_converted_to_the_unit_of_y():
    assert np.array(jack_predict(in_grams)(KM, KG * u.kg)(NEW / 1000)) == approx(EXPECTED)
    error = cross_validate(polynomial(1))(KM, KG).error
    assert cross_validate(in_grams)(KM, KG * u.kg).error == approx(error)
    with pytest.raises(ReplicateError, match="prediction is in g, but y is in s"):
        cross_validate(in_grams)(KM, KG * u.s)


def test_lists_in_mixed_units():
    X = [*KM[:9] * u.km, *(1000 * KM[9:]) * u.m]
    y = [*KG[:20] * u.kg, *(1000 * KG[20:]) * u.g]
    assert np.array(jack_predict(drops_units)(X, y)(NEW * u.m)) == approx(EXPECTED)


def test_the_plot_converts_the_truth():
    ax = jack_predict(polynomial(1))(KM, KG * u.kg)(NEW / 1000).plot(NEW * u.g)
    plt.close(ax.figure)
    assert ax.get_title().startswith("2 of 2 true values inside")


def test_the_columns_of_a_table_are_judged_one_by_one():
    predict = jack_predict(drops_units)({"x": KM * u.km, "t": KM * u.s, "n": KM}, KG)
    assert np.array(predict({"x": NEW * u.m, "t": NEW * u.h, "n": NEW})) == approx(EXPECTED)
    with pytest.warns(JackknifeWarning, match="Column '[xt]' of X_new has no unit"):
        predict({"x": NEW, "t": NEW, "n": NEW})


def test_rows_that_list_quantities_of_several_kinds():
    def fit(X, y):
        line = polynomial(1)([length.to_value(u.km) for length, _ in X], y)
        return lambda new: line([length.to_value(u.km) for length, _ in new])

    predict = jack_predict(fit)([(x * u.km, 1 * u.s) for x in KM], KG)
    assert np.array(predict([(x * u.m, 1 * u.s) for x in NEW])) == approx(EXPECTED)


def test_a_fitted_linear_model_converts_its_rows():
    assert polynomial(1)(KM * u.km, 2 * KM)([1000] * u.m) == approx([2])
