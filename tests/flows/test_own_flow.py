"""Users' flows, as functions, classes and tables, against the built-in sine."""

import runpy
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

import pgjax
from pgjax import analysis
from tests.statistics import agrees, assert_agrees, mean_and_error


def sine(x, t, F):
    return F * jnp.sin(2 * jnp.pi * x)


def tabulated(folder, v, x, t=None, **keys):
    grid = np.meshgrid(x, [0] if t is None else t)
    rows = np.column_stack([axis.ravel() for axis in (*grid, v(*grid))])
    np.savetxt(folder / "v.csv", rows, delimiter=",", header="x,t,v")
    return pgjax.Gridded(folder / "v.csv", **keys)


def profiles(flow, model=None):
    model = model or pgjax.SPDE(cells=64, scheme="none", D=1e-3)
    return pgjax.simulate(model, flow, replicas=1, t_max=8, dt=0.02, devices=1).density.values


@pytest.mark.verify
def test_a_function_and_its_table_carry_densities_alike(tmp_path):
    def pulsing(x, t, F=0.05):
        return sine(x, t, F) * jnp.cos(t / 2)

    expected = profiles(pgjax.Custom(pulsing))
    table = tabulated(tmp_path, pulsing, np.linspace(0, 1, 129), np.linspace(0, 8, 81))
    np.testing.assert_allclose(profiles(table), expected, rtol=1e-3)
    assert not np.allclose(profiles(pgjax.Custom(pulsing, F=0.051)), expected, rtol=1e-3)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x: x, "cannot call"),
        (lambda x, t: np.sin(x), "must be a JAX function"),
        (lambda x, t: jnp.log(x - 0.5), "v is nan at x"),
    ],
)
def test_an_unusable_function_is_refused(function, cause):
    with pytest.raises(pgjax.SettingError, match=cause):
        pgjax.simulate(pgjax.Particles(), pgjax.Custom(function))


@pytest.mark.verify
@pytest.mark.parametrize("model", [pgjax.Particles(), pgjax.SPDE(cells=128)], ids=["particles", "spde"])
def test_a_tabulated_sine_is_the_sine_flow(tmp_path, model):
    """Within 4 standard errors, with independent seeds. A table 40% too weak is told apart."""

    def measured(flow, seed):
        tau = analysis.fixation_time(pgjax.simulate(model, flow, replicas=800, seed=seed, snapshots=0))
        runs = pgjax.simulate(
            model, flow, replicas=48, seed=seed, t_max=100, snapshots=0, stop_at_fixation=False
        )
        Z = analysis.carrying_capacity(runs, after=20)
        return np.array([tau.tau, Z.Z]), np.array([tau.tau_error, Z.Z_error])

    def table(F):
        return tabulated(tmp_path, lambda x, t: F * np.sin(2 * np.pi * x), np.arange(256) / 256)

    expected = measured(pgjax.Sine(F=0.05), seed=1)
    assert_agrees(*measured(table(0.05), seed=2), *expected)
    assert not any(map(agrees, *measured(table(0.03), seed=2), *expected))


@pytest.mark.verify
@pytest.mark.parametrize("kind", [pgjax.Particles, pgjax.SPDE])
def test_tracers_settle_against_a_wall(tmp_path, kind):
    """Without births or deaths the density is exp(vx/D), so its mean lies D/v from the far wall."""
    flow = tabulated(tmp_path, lambda x, t: 0.05 + 0 * x, np.array([0, 1.0]), boundary="walls")
    runs = pgjax.simulate(kind(mu=0, D=2e-3), flow, replicas=32, snapshots=32, t_max=100, record_every=10)
    density = runs.density.sel(time=slice(60, None)).sum("species")
    np.testing.assert_allclose(density.mean("x"), 1, rtol=1e-3)
    distance = (density * (1 - runs.x)).mean(["x", "time"])
    assert_agrees(*mean_and_error(distance), 0.04, slack=0.01)


@pytest.mark.verify
def test_the_example_runs(tmp_path):
    runpy.run_path(Path(__file__).parents[2] / "examples/own_flow.py")["main"](tmp_path, N=100, replicas=8)
    assert (tmp_path / "own_flow.png").stat().st_size > 10_000
