"""The resampling and the estimate of the rate, on made-up walkers and hazards."""

import hypothesis
import numpy as np
import pytest
from hypothesis import strategies as st

from pgjax.drivers.rare_events.decay import Decay
from pgjax.drivers.rare_events.resampling import resample
from tests.statistics import agrees, assert_agrees


@hypothesis.given(seed=st.integers(0, 2**32), walkers=st.integers(16, 200), dead=st.floats(0, 0.95))
def test_resampling_keeps_the_weight_and_raises_no_dead(seed, walkers, dead):
    rng = np.random.default_rng(seed)
    weight = 10 ** rng.uniform(-30, 0, walkers) * (np.arange(walkers) >= int(dead * walkers))
    parents, weights = resample(rng.random(walkers), weight, rng)
    assert len(parents) == walkers and weight[parents].all() and weights.sum() == pytest.approx(weight.sum())


def test_resampling_is_unbiased():
    rng = np.random.default_rng(0)
    fraction, weight = rng.random(24), rng.uniform(0.3, 1, 24)
    inherited = np.array([np.bincount(*resample(fraction, weight, rng), minlength=24) for _ in range(2000)])
    error = inherited.std(axis=0) / np.sqrt(2000)
    assert_agrees(inherited.mean(axis=0), error, weight, errors=4.5, slack=1e-9)
    assert not agrees(inherited.mean(axis=0), error, weight.mean(), errors=4.5)


def weather(switching, seed=0, runs=48, calm=0.02, stormy=0.14):
    """Each run's hazard switches at random between two values. Survival decays at the matrix's own rate."""
    storms = np.cumsum(np.random.default_rng(seed).random((750, runs)) < switching, axis=0) + np.arange(runs)
    matrix = np.array([[1 - switching, switching], [switching, 1 - switching]]) * np.exp([-calm, -stormy])
    return np.where(storms % 2, stormy, calm), np.log(-np.log(np.linalg.eigvals(matrix).max()))


def test_in_a_random_flow_the_rate_is_that_of_all_histories_together():
    hazard, right = weather(switching=0.1)
    found = Decay.of(hazard, 250, random_flow=True)
    assert_agrees(found.rate.log, found.rate.error, right)
    assert not found.only_a_bound and not agrees(np.log(hazard.mean()), found.rate.error, right)


def test_where_rare_histories_decide_it_is_only_a_bound():
    hazard, right = weather(switching=0.05, calm=0, stormy=1.5)
    found = Decay.of(hazard, 250, random_flow=True)
    assert found.only_a_bound and found.rate.log > right


def test_a_tide_that_all_runs_share_counts_by_its_mean():
    hazard = np.tile(0.1 + 0.09 * np.sin(2 * np.pi * np.arange(750) / 50)[:, None], (1, 4))
    assert Decay.of(hazard, 250, random_flow=False).rate.log == pytest.approx(np.log(0.1))
