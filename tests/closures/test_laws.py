"""Laws that every jackknife obeys, on both engines."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

from jackfn import by_block, jack_average, jack_cov, jack_pseudo_values, jackknife

pytestmark = pytest.mark.filterwarnings("ignore::jackfn.JackknifeWarning")
numbers = st.integers(-1000, 1000).map(lambda k: k / 8)
matrices = arrays(float, st.tuples(st.integers(3, 18), st.just(2)), elements=numbers)
engines = st.sampled_from(["loop", "trace"])
few = settings(max_examples=40)


def moments(d):
    return np.concatenate([d.mean(axis=0), d.var(axis=0)])


@few
@given(matrices, engines)
def test_the_pseudo_values_of_a_mean_are_the_data(d, engine):
    assert_allclose(jack_pseudo_values(np.mean, engine=engine)(d, axis=0), d, atol=1e-10)


@few
@given(matrices, engines)
def test_the_corrected_variance_is_the_unbiased_one(d, engine):
    assert_allclose(
        jack_average(np.var, engine=engine)(d, axis=0), d.var(axis=0, ddof=1), atol=1e-8
    )


@few
@given(matrices, engines, st.integers(0, 99))
def test_order_does_not_matter(d, engine, seed):
    order = np.random.default_rng(seed).permutation(len(d))
    a, b = (jackknife(moments, engine=engine)(rows) for rows in (d, d[order]))
    assert_allclose(a.replicates[order], b.replicates, atol=1e-8)
    assert_allclose([a.se, a.bias], [b.se, b.bias], atol=1e-8)


@few
@given(matrices, engines, arrays(float, (3, 4), elements=numbers), numbers)
def test_affine_maps_carry_through(d, engine, matrix, shift):
    plain, moved = (
        jackknife(f, engine=engine)(d) for f in (moments, lambda d: matrix @ moments(d) + shift)
    )
    assert_allclose(moved.average, matrix @ plain.average + shift, atol=1e-6)
    assert_allclose(
        moved.cov, matrix @ plain.cov @ matrix.T, atol=1e-9 * (1 + np.abs(moved.cov).max())
    )


@few
@given(matrices, engines, st.sampled_from([None, by_block(size=2)]), st.booleans())
def test_covariance_is_positive_semi_definite(d, engine, delete, mse):
    cov = jack_cov(moments, engine=engine, delete=delete, mse=mse)(d)
    assert np.array_equal(cov, cov.T) and np.linalg.eigvalsh(cov)[0] >= -1e-12 * cov.max()
