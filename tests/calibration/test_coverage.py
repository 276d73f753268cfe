"""How often the 95% intervals hold the truth. Run with -s for the figures of docs/calibration.md."""

import functools
import warnings

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import pgjax
from tests.calibration.data import TRUTH, film, fit_film, noise_free, noisy

pytestmark = pytest.mark.verify

RING = pgjax.SPDE(cells=32, D=3e-3, scheme="none")


def noise(like, seed, **replicates):
    return noisy(xr.zeros_like(like.expand_dims(**replicates) if replicates else like), seed, 1)


def patchy(field):
    """Of variance 1, and correlated over 8 cells."""
    return sum(field.roll(x=by) for by in range(8)) / np.sqrt(8)


def given_errors(seed):
    error = 0.01 + 0.1 * film()
    return fit_film(film() + error * noise(film(), seed), error=error), TRUTH


def residuals(seed):
    return fit_film(film() * (1 + 0.1 * noise(film(), seed))), TRUTH


def sixteen_replicates(seed):
    return fit_film(film() + 0.05 * patchy(noise(film(), seed, replica=16))), TRUTH


def four_skewed_replicates_with_gaps(seed):
    data = film() * np.exp(0.3 * patchy(noise(film(), seed, replica=4)) - 0.3**2 / 2)
    return fit_film(data.where((data.replica == 0) | (data.time != data.replica))), TRUTH


@functools.cache
def eight_places():
    total = noise_free(pgjax.Sine(F=0.5), 20, 20, dt="auto", cells=16, D=0.05).sum("species")
    return total.isel(time=-1, x=slice(None, None, 2), drop=True)


def eight_unevenly_watched_places(seed):
    data = eight_places() * (1 + 0.1 * noise(eight_places(), seed, time=np.arange(20)))
    data = data.where(data.time < xr.DataArray([20, 2, 10, 3, 20, 5, 1, 12], dims="x"))
    model = pgjax.SPDE(cells=16, D=0.05, scheme="none")
    return pgjax.calibrate(data, model, pgjax.Sine(F=0.3), fit="F", stationary_after=0), {"F": 0.5}


def pump(x, t, onset):
    return jnp.where(t > onset, 0.1, 0) * jnp.sin(2 * jnp.pi * x)


def switch_on_time(seed):
    onset = np.random.default_rng(seed).uniform(1, 2)
    data = noisy(noise_free(pgjax.Custom(pump, onset=onset), 3, 1, dt=0.002, cells=32, D=3e-3), seed)
    return pgjax.calibrate(data, RING, pgjax.Custom(pump, onset=1), fit="onset"), {"onset": onset}


def correlated_noise_without_replicates(seed):
    return fit_film(film() + 0.03 * patchy(noise(film(), seed))), TRUTH


def a_population(seed):
    model, flow = pgjax.SPDE(N=300, D=3e-3, cells=32, f0=1), pgjax.Sine(F=0.05)
    runs = pgjax.simulate(model, flow, replicas=16, snapshots=16, t_max=60, stop_at_fixation=False, seed=seed)
    return pgjax.calibrate(runs, model, flow, fit="F,D", stationary_after=10), {"F": 0.05, "D": 3e-3}


def measured(case, fits):
    """For each fit: each parameter's miss over its interval's reach on that side, and whether it warns."""
    misses, warned = [], []
    for seed in range(fits):
        with warnings.catch_warnings(action="ignore"):
            result, truth = case(seed)
        miss = np.array(list(truth.values())) - result.estimate.values
        misses.append(miss / (np.where(miss > 0, result.high, result.low) - result.estimate.values))
        warned.append("less than 90%" in result.verdict)
    covered = ", ".join(
        f"{name} {share:.0%}" for name, share in zip(truth, np.mean(np.less(misses, 1), 0), strict=True)
    )
    print(f"\n{case.__name__}, {fits} fits: {covered}; {np.mean(warned):.0%} warn")
    return np.array(misses), np.array(warned)


@pytest.mark.parametrize(
    "case", [given_errors, residuals, sixteen_replicates, four_skewed_replicates_with_gaps]
)
def test_intervals_cover(case):
    """A coverage of 95% passes 999 times in 1000. Intervals half as wide must fail."""
    misses, _ = measured(case, 150)
    fewest = stats.binom.ppf(0.001, 150, 0.95)
    assert (np.sum(misses < 1, axis=0) >= fewest).all() and (np.sum(misses < 0.5, axis=0) < fewest).all()


@pytest.mark.parametrize(
    ("case", "fits"),
    [
        (eight_unevenly_watched_places, 100),
        (switch_on_time, 30),
        (correlated_noise_without_replicates, 30),
        (a_population, 30),
    ],
)
def test_where_they_may_not_the_verdict_says_so(case, fits):
    _, warned = measured(case, fits)
    assert warned.all()
