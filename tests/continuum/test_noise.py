import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pgjax.models.continuum import noise
from pgjax.numerics import random
from tests.statistics import agrees, assert_agrees, mean_and_error

DRAWS = 2**18


@jax.jit
def _draws(mean, spread, key):
    word = random.slot_words(key, DRAWS, 0)
    return noise.quadratic_exponential(mean, spread, word), noise.doering(mean, spread, word)


def draws(mean, spread, seed=0):
    key = random.replica_keys(seed, np.arange(1))[0]
    return np.array(_draws(np.float32(mean), np.float32(spread), key), float)


@pytest.mark.parametrize("psi", [1e-6, 0.02, 0.5, 1.49, 1.51, 10, 300])
def test_qe_has_the_mean_and_variance_of_the_equation(psi):
    drawn, _ = draws(0.3, 0.3 * psi)
    assert_agrees(*mean_and_error(drawn), 0.3)
    assert_agrees(*mean_and_error((drawn - 0.3) ** 2), 0.09 * psi)


def test_clipping_an_euler_step_would_create_mass():
    _, euler = draws(0.01, 0.1)
    assert_agrees(*mean_and_error(euler), 0.01)
    assert not agrees(*mean_and_error(np.maximum(euler, 0)), 0.01)


def test_a_nearly_empty_cell_follows_the_exact_poisson_gamma_law():
    mean, spread = 1e-3, 0.2
    drawn, _ = draws(mean, spread)
    assert_agrees(*mean_and_error(drawn > 0), -np.expm1(-2 * mean / spread))
    assert stats.kstest(drawn[drawn > 0], stats.expon(scale=spread / 2).cdf).pvalue > 1e-4


@given(st.floats(-37, 4), st.floats(-12, 1), st.integers(0, 2**32))
def test_qe_is_finite_and_never_negative(log_mean, log_spread, seed):
    drawn, _ = draws(10**log_mean, 10**log_spread, seed)
    assert np.isfinite(drawn).all() and drawn.min() >= 0


@pytest.mark.parametrize("spread", [0, 1e-35, 0.1])
def test_an_empty_cell_stays_empty(spread):
    assert not draws(0, spread).any()


def test_nan_is_not_mistaken_for_an_empty_cell():
    assert np.isnan(draws(np.nan, 0.1)).all()
