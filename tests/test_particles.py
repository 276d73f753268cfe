"""The particles' physics. Tolerances are 4 standard errors unless a test says otherwise."""

import numpy as np
import pytest

import pgjax
from pgjax import theory
from tests.plain_simulator import final_counts
from tests.statistics import agrees, assert_agrees, mean_and_error

SMALL = {"N": 50, "D": 4e-3}
STEADY = {"stop_at_fixation": False, "snapshots": 0}


def stationary_Z(model, flow, **keys):
    runs = pgjax.simulate(model, flow, **STEADY, **keys)
    return mean_and_error(runs.Z.sel(time=slice(10, None)).mean("time"))


@pytest.mark.parametrize(
    ("flow", "velocity", "neighbours"),
    [
        (pgjax.Sine(F=0.2), lambda x: 0.2 * np.sin(2 * np.pi * x), "cell"),
        pytest.param(pgjax.Sink(k=0.5), lambda x: -0.5 * x, "window", marks=pytest.mark.verify),
        (
            pgjax.Cellular(F=0.2, kappa=0.64),
            lambda x: [[0.16, 0.12], [0.12, 0.16]] @ np.sin(2 * np.pi * x),
            "window",
        ),
    ],
)
def test_agrees_with_the_plain_simulator(flow, velocity, neighbours):
    def plain(replicas, **variant):
        rng = np.random.default_rng(1)
        keys = {**SMALL, "s": 0.3, "t_max": 3, "periodic": not isinstance(flow, pgjax.Sink), **variant}
        keys["dimensions"] = flow.dimensions()[0]
        return np.array([final_counts(rng, velocity, **keys) for _ in range(replicas)]) / SMALL["N"]

    model = pgjax.Particles(**SMALL, s=0.3, neighbours=neighbours)
    end = pgjax.simulate(model, flow, replicas=4000, t_max=3, **STEADY).isel(time=-1)
    for ours, theirs in zip((end.Z * end.fraction, end.Z * (1 - end.fraction)), plain(300).T, strict=True):
        assert_agrees(*mean_and_error(ours), *mean_and_error(theirs))
    assert not agrees(*mean_and_error(end.Z), *mean_and_error(plain(30, count_self=True).sum(axis=1)))


def test_neutral_fixation_follows_the_starting_fraction():
    def share_won(s):
        runs = pgjax.simulate(
            pgjax.Particles(**SMALL, f0=0.2, s=s), pgjax.Sine(F=0.2), replicas=3000, snapshots=0
        )
        return mean_and_error(runs.outcome == 1)

    assert_agrees(*share_won(0), 0.2)
    assert not agrees(*share_won(0.05), 0.2)


def test_scaling_every_rate_only_rescales_time():
    def tau(mu, D, F, seed):
        model = pgjax.Particles(N=50, D=D, mu=mu)
        return mean_and_error(
            pgjax.simulate(model, pgjax.Sine(F=F), replicas=2000, seed=seed).fixation_time * mu
        )

    slow = tau(1, 4e-3, 0.2, seed=1)
    assert_agrees(*tau(3, 12e-3, 0.6, seed=2), *slow)
    assert not agrees(*tau(3, 12e-3, 0.2, seed=3), *slow)


@pytest.mark.parametrize(("N", "neighbours"), [(2, "window"), (50, "cell")])
@pytest.mark.verify
def test_a_window_as_wide_as_the_box_is_well_mixed(N, neighbours):
    """Then n is Poisson(N), given n > 0. Counting around the ring twice would halve it."""
    model = pgjax.Particles(N=N, f0=1, delta=1, neighbours=neighbours)
    Z = stationary_Z(model, pgjax.Still(), replicas=256, t_max=60, dt=0.05)
    assert_agrees(*Z, 1 / -np.expm1(-N), slack=0.01)
    assert not agrees(*Z, 1 / -np.expm1(-N / 2) / 2, slack=0.01)


def test_the_density_is_flat_up_to_the_edges():
    runs = pgjax.simulate(
        pgjax.Particles(**SMALL), pgjax.Still(), replicas=64, snapshots=64, t_max=60, stop_at_fixation=False
    )
    profile = runs.density.sum("species").mean("time")
    assert_agrees(*mean_and_error(profile.isel(x=[0, 1, -2, -1]).mean("x") - profile.mean("x")), 0)


@pytest.mark.verify
def test_a_feeble_sink_has_no_edge():
    model = pgjax.Particles(N=50, neighbours="cell")
    runs = pgjax.simulate(model, pgjax.Sink(k=0.001), replicas=4, t_max=40, stop_at_fixation=False)
    total = runs.density.sum("species")
    np.testing.assert_allclose(total.sum("x") / 256, runs.Z, rtol=1e-5)
    assert total.where(abs(runs.x) > 0.55).sum() > 0
    assert total.isel(x=[*range(16), *range(-16, 0)]).sum() == 0


@pytest.mark.verify
def test_a_population_far_above_N_is_not_clipped():
    model = pgjax.Particles(N=50, f0=1, s=3, delta=1, capacity=8)
    assert_agrees(*stationary_Z(model, pgjax.Still(), replicas=64, t_max=20), 4, slack=0.01)


@pytest.mark.verify
def test_the_clock_does_not_stall():
    runs = pgjax.simulate(pgjax.Particles(N=20, f0=1), replicas=2, t_max=1e6, record_every=1e4, **STEADY)
    assert runs.time[-1] == 1e6
    assert np.isfinite(runs.Z).all() and runs.Z.sel(time=slice(9e5, None)).std() > 0


@pytest.mark.verify
def test_selection_as_weak_as_0_002_is_resolved():
    model = pgjax.Particles(N=200, s=0.002, delta=1, neighbours="cell")
    runs = pgjax.simulate(model, pgjax.Still(), replicas=16000, record_every=100, snapshots=0)
    won = mean_and_error(runs.outcome == 1)
    print(f"P(A) = {won[0]:.4f} ± {won[1]:.4f}")
    assert_agrees(*won, theory.kimura(N=200, s=0.002, f0=0.5))
    assert not agrees(*won, 0.5)
