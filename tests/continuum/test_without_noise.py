"""The SPDE's deterministic parts, against exact solutions."""

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.integrate import solve_ivp

import pgjax
from pgjax.models.continuum.line_hops import Hops
from pgjax.numerics.backend import CPU, PORTABLE, tracing_for


def solve(flow, t_max, record_every=None, dt="auto", **model):
    return pgjax.simulate(
        pgjax.SPDE(scheme="none", **{"cells": 64} | model),
        flow,
        replicas=1,
        t_max=t_max,
        record_every=record_every or t_max,
        dt=dt,
        stop_at_fixation=False,
    ).isel(replica=0, snapshot=0)


def current(x, t, speed):
    return speed + 0 * x


def wave(x, t):
    return 0.1 * jnp.sin(2 * jnp.pi * x - 2 * t)


def orders(errors):
    return np.log2(np.divide(errors[:-1], errors[1:]))


@given(
    arrays(float, 12, elements=st.floats(-3, 3)),
    st.floats(0, 1),
    arrays(float, 12, elements=st.floats(0, 100) | st.just(0)),
)
def test_any_flow_conserves_mass_and_keeps_it_positive_on_either_backend(courant, diffusive, c):
    faces = jnp.asarray(courant[np.arange(-2, 15) % 12])
    hops, moved = Hops.across(faces, jnp.full(17, diffusive)).limited(), []
    for backend in (CPU, PORTABLE):
        with tracing_for(backend):
            moved.append(np.asarray(hops.move(jnp.asarray(c))))
    assert moved[0].min() >= 0
    assert moved[0].sum() == pytest.approx(c.sum(), rel=1e-5, abs=1e-30)
    np.testing.assert_allclose(*moved, rtol=1e-5, atol=1e-30)


@pytest.mark.parametrize(
    "flow", [pgjax.Sine(F=0.5), pgjax.Sink(k=1), pgjax.Custom(wave)], ids=lambda f: f.name
)
def test_pure_transport_conserves_each_species(flow):
    run = solve(flow, 20, 1, mu=0, start="halves", f0=0.3)
    np.testing.assert_allclose(run.Z, 1, rtol=2e-5)
    np.testing.assert_allclose(run.fraction, 0.3, rtol=2e-5)
    np.testing.assert_allclose(run.density.sum(["species", "x"]) / 64, 1, rtol=2e-5)
    assert run.density.min() >= 0 and run.density.max() > 1.1


def test_walls_hold_a_current_in_its_exponential_profile(tmp_path):
    (tmp_path / "v.csv").write_text("x,v\n0,0.2\n1,0.2\n")
    run = solve(pgjax.Gridded(path=tmp_path / "v.csv", boundary="walls"), 30, mu=0, D=0.04)
    exact = np.exp(0.2 * run.x / 0.04)
    np.testing.assert_allclose(run.density[-1].sum("species"), exact / exact.mean(), rtol=1e-3)


def test_the_error_is_second_order_in_the_cell_size():
    D, speed, errors = 0.01, 0.3, []
    for cells in (32, 64, 128):
        run = solve(pgjax.Custom(current, speed=speed), 1, mu=0, D=D, start="halves", cells=cells)
        k = 2 * np.pi * np.arange(1, 40, 2)[:, None]
        modes = 4 / k * np.sin(k * (run.x.values - speed)) * np.exp(-D * k**2)
        exact = 0.5 + np.sum(modes * np.sinc(k / cells / 2 / np.pi), axis=0)  # averaged over a cell
        errors.append(np.abs(run.density[-1, 0].values - exact).max())
    np.testing.assert_allclose(orders(errors), 2, atol=0.15)


def test_the_error_is_second_order_in_the_time_step():
    model = dict(D_A=5e-4, s=0.5, start="halves", competition=((1, 0.2), (1.5, 1)))
    ends = [
        solve(pgjax.Custom(wave), 4, dt=dt, **model).density[-1].values for dt in (0.04, 0.02, 0.01, 0.005)
    ]
    np.testing.assert_allclose(orders(np.abs(np.diff(ends, axis=0)).max(axis=(1, 2))), 2, atol=0.2)


@pytest.mark.parametrize("competition", [((1, 1), (1, 1)), ((1, -0.4), (0.5, 2))])
def test_a_uniform_start_follows_lotka_and_volterra(competition):
    run = solve(pgjax.Still(), 5, 1, mu=2, s=0.3, f0=0.1, competition=competition)
    slope = lambda t, c: 2 * c * (np.array([1.3, 1]) - np.array(competition) @ c)  # noqa: E731
    exact = solve_ivp(slope, (0, 5), [0.1, 0.9], t_eval=run.time.values, rtol=1e-9).y
    np.testing.assert_allclose(run.density.mean("x").T, exact, rtol=1e-3)


def test_a_front_approaches_the_fisher_speed_from_below():
    D, mu = 4e-5, 2
    patch = np.zeros((2, 64))
    patch[0, 32] = 1
    run = solve(pgjax.Still(), 25, 2.5, D=D, mu=mu, cells=1024, start="profile", profile=patch)
    speed = np.diff(run.Z) / 2.5 / 2 / pgjax.theory.fisher_speed(D=D, s=1, mu=mu)
    assert np.all(np.diff(speed[2:]) > 0) and speed[-1] < 1
    assert speed[-1] == pytest.approx(1 - 3 / (4 * mu * 23.75), abs=0.005)  # Bramson's lag
