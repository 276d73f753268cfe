"""The SPDE in the plane without noise, against exact solutions."""

from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.integrate import solve_ivp
from scipy.special import i0

import pgjax
from pgjax.geometry.domain import Axis, Domain
from pgjax.models.continuum.plane_hops import PlaneHops
from tests.continuum.stepping import without_noise


def total(run):
    return run["density"].sum(axis=0)


def whirls(x, y, t):
    """Incompressible, and with unlike wavenumbers, so that v at the middles of the faces is not."""
    phase = 2 * jnp.pi * (3 * x + y)
    return 0.05 * jnp.cos(phase), -0.15 * jnp.cos(phase)


class Tank(pgjax.Flow):
    def velocity(self, x, y, t):
        return 0.2, -0.1

    def domain(self, spread):
        return Domain((Axis(2, 0.75, "walls", (2, 0.75)), Axis(-1, 1.25, "walls", (-1, 1.25))))


@given(
    arrays(np.float32, (4, 3, 5), elements=st.floats(0, 2, width=32)),
    arrays(np.float32, 15, elements=st.floats(0, 100, width=32) | st.just(0)),
    st.sampled_from([None, 0.3]),
)
def test_any_hops_conserve_mass_and_keep_it_positive(shares, c, dither):
    hops = PlaneHops(*jnp.asarray(shares[:, np.arange(-2, 5) % 3].reshape(4, -1)), None, None, 5, True)
    moved = np.asarray(hops.limited().move(jnp.asarray(c), dither))
    assert moved.min() >= 0 and moved.sum() == pytest.approx(c.sum(), rel=1e-5, abs=1e-30)


def test_tracers_in_a_potential_flow_settle_at_boltzmanns_density():
    F, D = 0.1, 0.01
    run = without_noise(pgjax.Cellular(F, kappa=1), 40, mu=0, D=D, start="halves")
    exact = np.exp(
        -F * (np.cos(2 * np.pi * run["x"]) + np.cos(2 * np.pi * run["y"])[:, None]) / (2 * np.pi * D)
    )
    np.testing.assert_allclose(total(run), exact / exact.mean(), rtol=0.01)
    assert (run["Z"], run["fraction"]) == pytest.approx((1, 0.5), abs=2e-5)


def test_slow_growth_gives_the_capacity_of_the_tracers_density():
    F, D = 0.4, 0.05
    b = F / (2 * np.pi * D)
    run = without_noise(pgjax.Cellular(F, kappa=1), 400, mu=0.02, D=D)
    assert run["Z"] == pytest.approx((i0(b) ** 2 / i0(2 * b)) ** 2, rel=0.005)


def test_the_mean_density_equals_its_mean_square():
    c = total(without_noise(pgjax.Cellular(0.1, kappa=0.6), 60, D=2e-3))
    assert c.mean() < 0.9 and c.mean() == pytest.approx((c**2).mean(), rel=1e-3)


@pytest.mark.parametrize(
    "flow", [pgjax.Cellular(0.3, kappa=0), pgjax.Custom(whirls), pgjax.Eddies(0.1, 0, 3)]
)
def test_an_incompressible_flow_keeps_the_density_at_one_even_without_growth(flow):
    """With v at the middles of the faces, the whirls would move it by 10% and the eddies by 1%."""
    run = without_noise(flow, 10, mu=0, D=1e-4, start="disc", radius=0.2)
    np.testing.assert_allclose(total(run), 1, atol=4e-3 if flow.name == "custom" else 1e-3)
    assert run["density"].min() >= 0 and run["density"][0].max() < 0.95


@pytest.mark.verify
@pytest.mark.parametrize("turned", [False, True])
def test_a_straight_front_is_the_line(turned):
    def wave(x, t):
        return 0.1 * jnp.sin(2 * jnp.pi * x - t)

    flow = pgjax.Custom((lambda x, y, t: (0, wave(y, t))) if turned else (lambda x, y, t: (wave(x, t), 0)))
    model, rows = dict(D_A=5e-4, D_B=2e-3, s=0.5, start="profile"), np.array([[1, 0, 0.5], [0, 1, 0]])
    line = without_noise(pgjax.Custom(wave), 3, dimensions=1, profile=rows, **model)["density"]
    plane = without_noise(flow, 3, profile=rows[:, :, None] if turned else rows, **model)
    expected = np.broadcast_to(line[:, :, None] if turned else line[:, None], (2, 32, 32))
    np.testing.assert_allclose(plane["density"], expected, atol=2e-3)
    v = wave(plane["y"][:, None] if turned else plane["x"], 3)
    np.testing.assert_allclose(plane["velocity"][int(turned)] - v, 0, atol=1e-5)


def test_walls_hold_a_current_in_its_exponential_profile():
    run = without_noise(Tank(), 40, mu=0, D=0.05, cells=20)
    exact = np.exp((0.2 * run["x"] - 0.1 * run["y"][:, None]) / 0.05)
    np.testing.assert_allclose(total(run), exact / exact.mean(), rtol=2e-3)
    assert run["Z"] == pytest.approx(0.75 * 1.25, rel=1e-4)


def test_each_species_spreads_in_the_sink_by_its_own_diffusivity():
    run = without_noise(pgjax.Sink(1), 12, mu=0, D_A=1e-3, D_B=4e-3)
    squared = run["x"] ** 2 + run["y"][:, None] ** 2
    spread = (run["density"] * squared).sum(axis=(1, 2)) / run["density"].sum(axis=(1, 2))
    np.testing.assert_allclose(spread, [2e-3, 8e-3], rtol=1e-3)
    assert run["Z"] == pytest.approx(1, rel=1e-4) and total(run)[0].max() < 1e-20


def test_a_uniform_start_follows_lotka_and_volterra():
    matrix = np.array([[1, -0.4], [0.5, 2]])
    run = without_noise(pgjax.Still(), 3, s=0.3, f0=0.1, competition=matrix)
    exact = solve_ivp(lambda t, c: c * (np.array([1.3, 1]) - matrix @ c), (0, 3), [0.1, 0.9], rtol=1e-9).y
    np.testing.assert_allclose(run["density"] / exact[:, -1, None, None], 1, rtol=1e-3)


@pytest.mark.parametrize(
    ("settings", "mass", "centre"),
    [
        (dict(f0=0.3), 0.3, (0.5, 0.5)),
        (dict(start="halves", f0=0.25), 0.25, (0.125, 0.5)),
        (dict(start="disc", radius=0.2, birthplace=(0.3, 0.6)), 0.04 * np.pi, (0.3, 0.6)),
        (dict(start="mutants", mutants=3, N=10**4, birthplace=(0.7, 0.21)), 3e-4, (0.7, 0.21)),
        (dict(start="profile", profile=[[[0, 0], [1, 0]], [[1, 1], [0, 1]]]), 0.25, (0.25, 0.75)),
    ],
)
def test_each_start_has_its_mass_and_its_place_and_fills_the_square(settings, mass, centre):
    run = without_noise(pgjax.Still(), 0, **settings)
    c_A = run["density"][0]
    assert c_A.mean() == pytest.approx(mass, rel=1e-3)
    found = (c_A * run["x"]).sum() / c_A.sum(), (c_A * run["y"][:, None]).sum() / c_A.sum()
    assert found == pytest.approx(centre, abs=1e-3)
    np.testing.assert_allclose(total(run), 1, atol=0.02)


def test_cells_that_spread_the_population_are_told_with_the_number_that_would_not():
    flow = pgjax.Cellular(0.1, kappa=1)
    (caution,) = pgjax.SPDE(N=1e6).cautions(flow, 10)
    assert "as if D=0.0001 were 0.000781; model.cells=500 would" in caution
    assert "model=particles is free of it" in pgjax.SPDE(N=1e6, D=1e-6).cautions(flow, 10)[0]
    assert not pgjax.SPDE(N=1e6, cells=500).cautions(flow, 10)
    assert not pgjax.SPDE(N=1e6, dimensions=2).cautions(pgjax.Sink(0.25), 10)


def test_too_many_cells_are_refused_with_their_size(monkeypatch):
    with pytest.raises(pgjax.SettingError, match="would need 10,000 × 10,000 cells and about 40 GB"):
        pgjax.simulate(pgjax.SPDE(cells=10_000), pgjax.Cellular())
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=1e9))
    with pytest.raises(pgjax.SettingError, match=r"about 1.6 GB of memory, and 1 GB is free"):
        pgjax.SPDE(cells=2000).layout(pgjax.Cellular(), 1)
