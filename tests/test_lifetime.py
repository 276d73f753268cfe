import runpy
from pathlib import Path

import hypothesis
import numpy as np
import pytest
from hypothesis import strategies as st
from scipy import stats

import pgjax
from pgjax.drivers.rare_events.resampling import resample
from tests.statistics import agrees, assert_agrees, mean_and_error

# Mutualists that are well mixed: long-lived, yet cheap enough for brute force.
MUTUALISTS = pgjax.Particles(N=16, delta=1, neighbours="cell", competition=[[1, 0.2], [0.2, 1]])
SMALL = {"walkers": 48, "runs": 8, "t_max": 160, "dt": 0.1}


def with_error(result):
    return float(result.lifetime), float(
        result.lifetime * result.rate.std(ddof=1) / result.rate.mean()
    ) / np.sqrt(result.rate.size)


def brute_force(model, flow, after, **keys):
    """The time at risk over the losses, past the transient."""
    runs = pgjax.simulate(model, flow, snapshots=0, record_every=100, **keys)
    at_risk = (runs.fixation_time.fillna(runs.t_max) - after).clip(0).sum()
    losses = int((runs.fixation_time > after).sum())
    return float(at_risk / losses), float(at_risk / losses**1.5)


@pytest.fixture(scope="module")
def waited_for():
    return brute_force(MUTUALISTS, pgjax.Still(), 20, replicas=4000, t_max=400, dt=0.1)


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


def test_agrees_with_brute_force(waited_for):
    result = pgjax.lifetime(MUTUALISTS, pgjax.Still(), **SMALL | {"t_max": 600})
    assert result.long_lived and result.lifetime_low < result.lifetime < result.lifetime_high
    assert_agrees(*with_error(result), *waited_for)
    assert not agrees(*with_error(result), 2 * waited_for[0], waited_for[1])


def test_neutral_drift_is_not_a_long_lived_state():
    result = pgjax.lifetime(pgjax.WellMixed(N=50), **SMALL | {"t_max": 600, "dt": "auto"})
    assert not result.long_lived and "No long-lived state" in result.verdict
    assert_agrees(*with_error(result), 25, slack=0.03)  # N/2μ, up to order 1/N


def test_one_species_alone_is_refused():
    with pytest.raises(pgjax.SettingError, match="f0=1"):
        pgjax.lifetime(pgjax.Particles(f0=1))


@pytest.mark.verify
def test_intervals_cover(waited_for):
    """A coverage of 95% passes 998 times in 1000. Intervals a third as wide must fail."""
    results = [pgjax.lifetime(MUTUALISTS, pgjax.Still(), seed=seed, **SMALL) for seed in range(100)]
    low, value, high = (
        np.array([float(result[name]) for result in results])
        for name in ("lifetime_low", "lifetime", "lifetime_high")
    )
    assert_agrees(*mean_and_error(1 / value), 1 / waited_for[0], waited_for[1] / waited_for[0] ** 2)
    miss = np.abs(np.log(value / waited_for[0])) / np.log(high / low) * 2
    print(f"{np.sum(miss <= 1)} of 100 intervals cover {waited_for}")
    assert np.sum(miss <= 1) >= stats.binom.ppf(0.002, 100, 0.95) > np.sum(miss <= 1 / 3)


@pytest.mark.verify
def test_the_weak_sink_at_N_250_matches_its_reference():
    result = pgjax.lifetime(pgjax.Particles(N=250), pgjax.Sink(k=0.075), t_max=800)
    print(result.verdict)
    assert result.long_lived
    assert_agrees(*with_error(result), 1160, 75, errors=3, slack=0.01)


@pytest.mark.verify
def test_the_example_draws_its_figure(tmp_path):
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "lifetime.py"))
    example["main"](tmp_path, (30, 32, 34), walkers=16, runs=4, t_max=60, dt=0.1)
    assert (tmp_path / "lifetime.png").stat().st_size > 5000
