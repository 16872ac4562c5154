"""Classifiers, kernels and other learners that are not plain regressors."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from pytest import approx
from scipy import sparse
from sklearn.base import ClassifierMixin
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold, StratifiedKFold, cross_val_predict
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from jackfn import JackknifeWarning, ReplicateError, cross_validate, jack_predict, least_squares

CLASSES = np.repeat([0, 1, 2], 20)
ROWS = np.random.default_rng(0).normal(size=(60, 2)) + np.array([[0, 0], [3, 0], [1, 1]])[CLASSES]
PIPELINE = make_pipeline(StandardScaler(), LogisticRegression())


@pytest.mark.parametrize(
    "learner, peer, y",
    [
        (LogisticRegression(), LogisticRegression(), CLASSES),
        (PIPELINE, PIPELINE, CLASSES.astype(str)),
        (lambda X, y: LogisticRegression().fit(X, y).predict, LogisticRegression(), CLASSES),
    ],
)
def test_a_classifier_is_scored_by_its_misses(learner, peer, y):
    missed = cross_val_predict(peer, ROWS, y, cv=StratifiedKFold(5)) != y
    assert cross_validate(learner, StratifiedKFold(5))(ROWS, y).error == approx(missed.mean())


def test_a_classifier_has_no_intervals():
    with pytest.warns(JackknifeWarning, match="classifier"):
        jack_predict(LogisticRegression(), folds=5, rng=0)(ROWS, CLASSES)


def test_a_fold_that_lacks_a_class():
    with pytest.warns(JackknifeWarning, match="fold 0 lack the class 0.*rng=0"):
        assert cross_validate(LogisticRegression(), 3)(ROWS, CLASSES).error == 1
    with pytest.raises(ReplicateError, match="StratifiedKFold"):
        cross_validate(LogisticRegression(), 2)(ROWS[:40], CLASSES[:40])
    assert cross_validate(LogisticRegression(), 5, rng=0)(ROWS, CLASSES).error < 0.4


def test_a_precomputed_kernel():
    kernel, y, learner = ROWS @ ROWS.T, ROWS @ [1, 2] + CLASSES, KernelRidge(kernel="precomputed")
    expected = cross_val_predict(learner, kernel, y, cv=KFold(4))
    assert cross_validate(learner, 4)(kernel, y).predictions == approx(expected)
    found = jack_predict(learner, folds=4)(kernel, y)(kernel[:3], 0.9)
    assert np.array(found) == approx(
        np.array(jack_predict(KernelRidge(), folds=4)(ROWS, y)(ROWS[:3], 0.9))
    )


def test_a_sparse_keyword():
    def fit(X, y, penalty):
        return lambda new: new @ np.linalg.solve(X.T @ X + penalty.toarray(), X.T @ y)

    found = cross_validate(fit, 4)(ROWS, CLASSES, penalty=sparse.eye_array(2).tocsr())
    assert found.error == approx(cross_validate(KernelRidge(), 4)(ROWS, CLASSES).error)
    with pytest.raises(ValueError, match="per_row='penalty'"):
        cross_validate(fit, 4)(ROWS, CLASSES, penalty=sparse.eye_array(60))


class Bare:
    """An estimator that is no `BaseEstimator`."""

    def get_params(self, deep=True):
        return {}

    def fit(self, X, y):
        self.model = LogisticRegression().fit(X, y)
        return self

    def predict(self, X):
        return self.model.predict(X)


class Tagged(Bare):
    def __sklearn_tags__(self):
        inputs = SimpleNamespace(pairwise=False)
        return SimpleNamespace(estimator_type="classifier", input_tags=inputs)


class TaggedTheOldWay(Bare):
    _estimator_type = "classifier"


class Mixed(ClassifierMixin, Bare):
    pass


class BareKernel(Bare):
    def _more_tags(self):
        return {"pairwise": True}


@pytest.mark.parametrize("kind", [Tagged, TaggedTheOldWay, Mixed])
def test_a_classifier_is_known_by_its_tags(kind):
    missed = cross_val_predict(LogisticRegression(), ROWS, CLASSES, cv=5) != CLASSES
    for learner in kind(), lambda X, y: kind().fit(X, y).predict:
        found = cross_validate(learner, StratifiedKFold(5))(ROWS, CLASSES)
        assert found.error == approx(missed.mean())


@pytest.mark.parametrize("factory", [cross_validate, jack_predict])
@pytest.mark.parametrize("learner", [KernelRidge(kernel="precomputed"), BareKernel()])
@pytest.mark.parametrize("columns", [24, 6])
def test_a_kernel_must_be_square(factory, learner, columns):
    with pytest.raises(ValueError, match=rf"must be square.*\(12, {columns}\)"):
        factory(learner, folds=3)(ROWS[:12] @ ROWS[:columns].T, ROWS[:12, 0])


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.coo_array, sparse.lil_array])
def test_sparse_targets(kind):
    y, learner = (ROWS > 0.5).astype(int), OneVsRestClassifier(LogisticRegression())
    expected = cross_val_predict(learner, ROWS, y, cv=KFold(4))
    found = cross_validate(learner, 4)(ROWS, kind(y))
    assert np.array_equal(found.predictions, expected)
    assert found.error == approx(np.mean(expected != y))
    linear = cross_validate(least_squares())
    assert linear(ROWS, kind(y)).error == approx(linear(ROWS, y).error)
    with pytest.raises(ValueError, match="missing targets, at row numbers 20, 21"):
        linear(ROWS, kind(np.where(CLASSES[:, None] == 1, np.nan, y)))


def test_unnamed_rows_after_training_on_a_frame_are_told_how_to_make_one():
    X = pd.DataFrame(ROWS, columns=["a", "b"])
    predict = jack_predict(least_squares())(X, CLASSES)
    rows = ROWS[:1].tolist()
    for unnamed in rows, X.iloc[0]:
        with pytest.raises(ValueError, match=r"Pass a DataFrame.*columns=X.columns.*iloc\[\[i"):
            predict(unnamed)
    expected = np.array(jack_predict(least_squares())(ROWS, CLASSES)(rows))
    for frame in pd.DataFrame(rows, columns=X.columns), X.iloc[[0]]:
        assert np.array(predict(frame)) == approx(expected)


def test_predictions_in_another_order_warn_and_the_remedy_helps():
    X = pd.DataFrame({"g": [0, 1] * 6})
    y = 100.0 * X.g + np.arange(12) % 3

    def by_group(X, y, finish=lambda values, Z: values):
        means = y.groupby(X.g).mean()
        return lambda Z: finish(pd.concat([0 * own.g + means[g] for g, own in Z.groupby("g")]), Z)

    with pytest.warns(JackknifeWarning, match=r"\.loc\[X.index\]"):
        cross_validate(by_group, folds=KFold(3))(X, y)
    mended = cross_validate(by_group, folds=KFold(3))(X, y, finish=lambda v, Z: v.loc[Z.index])
    assert mended.error == approx(cross_validate(least_squares(), folds=KFold(3))(X, y).error)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_several_targets_are_matched_by_name(frame):
    y = frame({"low": ROWS[:, 0], "high": 50 * ROWS[:, 1]})

    def means_of(*names):
        return lambda X, y: lambda Z: frame({name: [y[name].mean()] * len(Z) for name in names})

    learners = means_of("low", "high"), means_of("high", "low")
    errors = [cross_validate(learner)(ROWS, y).error for learner in learners]
    assert errors[0] == approx(errors[1])


def test_a_fitted_linear_model_matches_columns_by_name():
    X = pd.DataFrame(ROWS, columns=["a", "b"])
    y = 10 * X.a + X.b
    assert least_squares()(X, y)(X[["b", "a"]]) == approx(y.to_numpy())
    numbered = pd.DataFrame(ROWS, columns=[1, 0])
    assert least_squares()(numbered, y)(pd.DataFrame(ROWS)) == approx(y.to_numpy())


def test_new_rows_in_a_data_array():
    X = xr.DataArray(ROWS, {"id": range(60), "axis": ["a", "b"]})
    found, wanted = (jack_predict(least_squares())(own, CLASSES)(own[:3]) for own in (X, ROWS))
    assert np.array(found) == approx(np.array(wanted))
    for other in X[:2].T, X[:2].sel(axis=["b", "a"]):
        with pytest.raises(ValueError, match="same columns"):
            jack_predict(least_squares())(X, CLASSES)(other)
