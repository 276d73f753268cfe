"""`lifetime` is the long-time rate, or says that it has not got there."""

import dataclasses
import runpy
from pathlib import Path

import numpy as np
import pytest

import pgjax
from tests.lifetime.cases import MUTUALISTS, SMALL, waited_for, with_error
from tests.statistics import agrees, assert_agrees

EXAMPLE = Path(__file__).parents[2] / "examples" / "lifetime.py"
SWEEP = pgjax.Langevin(N=10**5, s=0.1, f0=1e-3)


@pytest.mark.verify
def test_agrees_with_brute_force_from_another_start():
    model = dataclasses.replace(MUTUALISTS, start="mutants", f0=0)  # which leaves f0 unused
    result = pgjax.lifetime(model, pgjax.Still(), **SMALL)
    assert result.long_lived and result.lifetime_low < result.lifetime < result.lifetime_high
    assert_agrees(*with_error(result), *waited_for())
    assert not agrees(*with_error(result), 1.5 * waited_for()[0], waited_for()[1])


@pytest.mark.parametrize("mu", [1, 1e-5])
def test_neutral_drift_is_not_a_long_lived_state(mu):
    result = pgjax.lifetime(pgjax.WellMixed(N=50, mu=mu), walkers=48, runs=8, t_max=400 / mu)
    assert result.settled and not result.long_lived and "No long-lived state" in result.verdict
    assert_agrees(*with_error(result), 25 / mu, slack=0.03)  # N/2μ, up to order 1/N


def test_the_search_outlasts_a_sweep():
    """The last B decline at the rate μs, once the sweep is over."""
    result = pgjax.lifetime(SWEEP, walkers=64, runs=8)
    assert result.settled and result.duration < 1500
    assert_agrees(*with_error(result), 10)
    assert not agrees(*with_error(result), 12)


@pytest.mark.parametrize(("t_max", "seed"), [(32, 0), (128, 0), (128, 6)])
def test_a_search_that_ends_within_the_sweep_says_so(t_max, seed):
    result = pgjax.lifetime(SWEEP, walkers=64, runs=8, t_max=t_max, seed=seed)
    assert not result.settled and not result.long_lived and "Raise t_max" in result.verdict
    assert np.isfinite(result.lifetime) or result.lifetime_low == 0


def test_a_run_that_loses_every_walker_says_what_to_raise():
    result = pgjax.lifetime(pgjax.WellMixed(N=2), walkers=16, runs=8)
    assert np.isnan(result.lifetime) and "raise walkers" in result.verdict


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (pgjax.Particles(f0=1), "f0=1: leaves no B"),
        (pgjax.WellMixed(N=50, f0=0.001), "f0=0.001: leaves no A"),
        (pgjax.SPDE(start="profile", profile=[[1, 1], [0, 0]]), "model.start=profile: leaves no B"),
    ],
)
def test_one_species_alone_is_refused(model, cause):
    with pytest.raises(pgjax.SettingError, match=cause):
        pgjax.lifetime(model)


@pytest.mark.verify
def test_a_mutant_in_the_weak_sink_has_the_lifetime_of_the_demixed_state():
    """D is unused here. The reference is from an estimator that needs no resampling."""
    model = pgjax.Particles(N=250, start="mutants", D=1, D_A=1e-4, D_B=1e-4)
    result = pgjax.lifetime(model, pgjax.Sink(k=0.075), walkers=64, runs=8, t_max=450)
    assert result.long_lived
    assert_agrees(*with_error(result), 1120, 34)
    assert not agrees(*with_error(result), 13)


def test_the_lifetime_of_an_infinite_population():
    limit = runpy.run_path(str(EXAMPLE))["limit"]
    assert limit(k=0.075) == pytest.approx(4.1e8, rel=0.02)
    assert limit(k=0.075, cells=8000) == pytest.approx(limit(k=0.075), rel=0.005)
    assert limit(k=0.15, D=1e-3, mu=2) == pytest.approx(limit(k=0.075) / 2, rel=1e-6)  # other units


@pytest.mark.verify
def test_the_example_draws_its_figure(tmp_path):
    runpy.run_path(str(EXAMPLE))["main"](tmp_path, (30, 32, 34), walkers=16, runs=4, t_max=60, dt=0.1)
    assert (tmp_path / "lifetime.png").stat().st_size > 5000
