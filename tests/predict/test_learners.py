"""Classifiers, kernels and other learners that are not plain regressors."""

import numpy as np
import pytest
from pytest import approx
from scipy import sparse
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold, StratifiedKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from jackfn import JackknifeWarning, ReplicateError, cross_validate, jack_predict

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
