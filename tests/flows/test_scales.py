"""The measured scales of flows that jump, in any unit."""

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import pgjax
from pgjax.flows.base import Spread
from pgjax.geometry.domain import Domain
from tests.statistics import agrees, assert_agrees, mean_and_error


def step(function, t_max, **parameters):
    """That a frequency asks for."""
    return 0.2 / pgjax.Custom(function, **parameters).scales(Domain(), t_max).frequency


def wave(x):
    return 0.05 * jnp.sin(2 * jnp.pi * x)


def smooth(x, t, period, phase=0.0, unit=1.0):
    return unit * wave(x) * jnp.sin(2 * jnp.pi * t * unit / period + phase)


def square(x, t, period, phase=0.0, unit=1.0):
    return unit * wave(x) * jnp.sign(jnp.sin(2 * jnp.pi * t * unit / period + phase))


@settings(max_examples=12)
@given(
    st.sampled_from([1e-3, 0.1, 1, 10]),
    st.sampled_from([0, 1]),
    st.integers(-8, 8),
    st.sampled_from([20, 2000]),
)
def test_a_tide_gets_a_set_number_of_steps_a_period_in_any_unit(period, phase, power, t_max):
    keys = {"period": period, "phase": phase, "unit": 10.0**power}
    for tide, steps in ((smooth, 31.4), (square, 200)):
        assert period / (step(tide, t_max / keys["unit"], **keys) * keys["unit"]) == pytest.approx(
            steps, rel=0.4
        )


@pytest.mark.parametrize("when", [0, 1e-3, 5, 1000])
def test_a_lone_jump_costs_little(when):
    """The step misplaces an individual by at most 2% of the domain, once."""
    found = step(lambda x, t, when: wave(x) * (t > when), 2000, when=when)
    assert found > 0.15 and 0.05 * min(found / 2, when) < 0.02


def test_what_a_mean_over_the_run_would_hide_is_resolved():
    assert step(lambda x, t: wave(x) * jnp.where(abs(t - 300) < 10, jnp.cos(50 * t), 1), 2000) < 0.3 / 50
    assert step(lambda x, t: wave(x) * (1 + 0.1 * jnp.cos(50 * t)), 2000) < 1 / 50
    assert step(lambda x, t: wave(x) * (t % 10 < 0.1), 2000) < 0.1 / 30


def test_a_jump_in_space_is_felt_through_diffusion():
    def felt(function, D, **keys):
        return pgjax.Custom(function).scales(Domain(), 1.0).felt(D, **keys).strain

    for jump in (
        lambda x, t: jnp.where(x < 0.5, 0.05, -0.05),
        lambda x, t: 0.1 * x,
    ):  # the second at the seam
        assert felt(jump, 2e-4) == pytest.approx(0.1**2 / (8 * 2e-4), rel=0.02)
        assert felt(jump, 0, spacing=1 / 256) == pytest.approx(25.6, rel=0.02)
    for D in (0, 1e-4, 1):
        assert felt(lambda x, t: wave(x), D) == pytest.approx(0.1 * np.pi, rel=0.01)


def test_only_a_jump_that_traps_shortens_the_step_further():
    def gradient(function):
        return pgjax.Custom(function).scales(Domain(), 1.0).felt(2e-4).gradient

    assert 0.15 / gradient(lambda x, t: jnp.where(x < 0.5, 0.05, -0.05)) == pytest.approx(
        0.02 * 2e-4 / 0.05**2
    )
    for harmless in (
        lambda x, t: 0.1 * (0.5 - x),
        lambda x, t: jnp.where(x < 0.5, 0.2, 0.1),
        lambda x, t: wave(x),
    ):
        assert gradient(harmless) == 0


@pytest.mark.parametrize(("length", "time", "left"), [(1, 1, 0), (5e-3, 3600, 0), (1e9, 1e-3, 1e11)])
def test_a_table_with_near_jumps_is_measured_as_the_jumps(tmp_path, length, time, left):
    x, t = np.array([0, 0.5 - 1e-4, 0.5 + 1e-4, 1]), np.repeat(np.arange(0, 41, 5.0), 2)[1:-1]
    t[2::2] += 1e-6
    v = 0.05 * np.outer(np.resize([1, 1, -1, -1], len(t)), [1, 1, -1, -1])[:14] * length / time
    xr.Dataset({"v": (("t", "x"), v)}, {"x": left + length * x, "t": time * t[:14]}).to_netcdf(
        tmp_path / "v.nc"
    )
    flow = pgjax.Gridded(tmp_path / "v.nc", boundary="walls")
    scales = flow.scales(flow.domain(Spread(0, 0, 35 * time, 0)), 35 * time).felt(2e-4 * length**2 / time)
    assert 0.2 / scales.frequency / time == pytest.approx(10 / 200, rel=0.3)
    assert (scales.speed * time / length, scales.strain * time) == pytest.approx((0.05, 6.25), rel=0.01)


@pytest.mark.verify
def test_tracers_at_a_converging_jump_keep_their_layer():
    """Their density is exp(−v|x|/D), so they lie D/v from the jump. Within 4 standard errors and 1%."""
    model, flow = (
        pgjax.Particles(mu=0, D=2e-3, bins=2048),
        pgjax.Custom(lambda x, t: jnp.where(x < 0.5, 0.2, -0.2)),
    )

    def distance(dt):
        runs = pgjax.simulate(model, flow, replicas=8, snapshots=8, t_max=10, record_every=0.2, dt=dt)
        density = runs.density.sel(time=slice(4, None)).sum("species")
        return mean_and_error((density * abs(runs.x - 0.5)).mean(["x", "time"]))

    assert_agrees(*distance("auto"), 0.01, slack=0.01)
    assert not agrees(*distance(0.04), 0.01, slack=0.01)
