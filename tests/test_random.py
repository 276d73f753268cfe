"""The cheap random numbers. Tolerances are 5 standard errors, since each test makes many comparisons."""

import jax
import jax.extend
import numpy as np
import pytest
from scipy import stats

from pgjax.numerics import random
from tests.statistics import agrees, assert_agrees, mean_and_error

REPLICAS, STEPS, SLOTS = 64, 64, 512


@pytest.fixture(scope="module")
def words():
    """By stream, replica, step and slot."""

    def of_one_step(key, step):
        return [random.slot_words(random.step_key(key, step), SLOTS, stream) for stream in (0, 1)]

    keys = random.replica_keys(0, np.arange(REPLICAS))
    return np.array(
        jax.jit(jax.vmap(jax.vmap(of_one_step, (None, 0)), (0, None)))(
            keys, np.arange(STEPS, dtype=np.uint32)
        )
    )


def correlated(samples, axis, lag):
    samples = np.moveaxis(samples, axis, 0)
    return not agrees(*mean_and_error(samples[lag:] * samples[:-lag]), 0, errors=5)


def test_threefry_is_that_of_jax():
    key, counter = np.array([[7, 2**32 - 1], [3, 2**31]], np.uint32)
    ours = random.threefry((key[:1], key[1:]), (counter[:1], counter[1:]))
    assert np.array_equal(np.concatenate(ours), jax.extend.random.threefry_2x32(key, counter))


def test_the_kick_has_the_moments_it_claims(words):
    kicks = np.asarray(random.kick(words), float)
    for power, moment in ((1, 0), (2, 1), (3, 0), (4, 3), (5, 0), (6, 15)):
        assert_agrees(*mean_and_error(kicks**power), moment, errors=5)
    assert not agrees(*mean_and_error((1.005 * kicks) ** 2), 1, errors=5)


@pytest.mark.parametrize("chance", [1e-4, 0.01, 0.5])
def test_rare_events_come_at_their_rate(words, chance):
    happens = np.asarray(random.uniform(words)) <= chance
    assert_agrees(*mean_and_error(happens), chance, errors=5)
    assert not agrees(
        *mean_and_error(np.asarray(random.uniform(words & 0xC0000000)) <= chance * 1.5),
        chance * 1.5,
        errors=5,
    )


@pytest.mark.parametrize(
    ("axis", "lags"), [(0, [1]), (1, [1, 2, 32]), (2, [1, 2, 32]), (3, [1, 2, 3, 32, 256])]
)
def test_streams_replicas_steps_and_slots_are_independent(words, axis, lags):
    kicks = np.asarray(random.kick(words), float)
    births = (np.asarray(random.uniform(words)) <= 1 / 16) - 1 / 16
    for lag in lags:
        assert not any(correlated(samples, axis, lag) for samples in (kicks, kicks**2 - 1, births))
        along = np.moveaxis(words, axis, 0)
        for shift in (0, 28):
            pairs = (along[lag:] >> shift & 15) * 16 + (along[:-lag] >> shift & 15)
            assert stats.chisquare(np.bincount(pairs.ravel())).pvalue > 2 * stats.norm.sf(5)
    assert correlated(kicks + 0.02 * np.roll(kicks, 1, axis), axis, 1)


def test_no_two_seeds_share_a_key():
    keys = np.concatenate(
        [random.replica_keys(seed, np.arange(1000)) for seed in (0, 1, 2, 2**32, 2**32 + 1, 2**63 - 1)]
    )
    assert len(np.unique(keys, axis=0)) == len(keys)
