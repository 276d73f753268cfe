import jax
import numpy as np
import pytest
import xarray as xr

import pgjax
from pgjax.flows.sabra import Sabra, wavenumbers
from tests.statistics import agrees, assert_agrees, mean_and_error


def amplitudes(shells, lanes):
    return (
        0.3 * np.random.default_rng(0).normal(size=(2, shells, lanes)) * wavenumbers(shells)[:, None] ** -0.4
    )


def test_both_invariants_are_conserved_to_fourth_order():
    u, Delta = amplitudes(8, 4), 0.4
    weights = np.stack([np.ones(8), (-1) ** np.arange(8) * wavenumbers(8) ** -np.log2(1 - Delta)])

    def drift(dt, weights=weights):
        with jax.enable_x64():
            after = np.array(Sabra.of(8, Delta, 0, 0, dt).advance(tuple(u), round(0.5 / dt)))
        return np.abs(weights @ (after**2 - u**2).sum(axis=0)).max(axis=-1)

    assert np.all(np.log2(drift(0.002) / drift(0.001)) > 3.5) and np.all(drift(0.002) < 1e-7)
    misprinted = (-1) ** np.arange(8) * wavenumbers(8) ** np.log2(1 - Delta)
    assert drift(0.002, misprinted) > 1e-3


@pytest.fixture(scope="module")
def turbulence():
    return pgjax.Shell().run(replicas=32, t_max=60)


def test_the_defaults_cascade(turbulence):
    assert float(turbulence.dissipation) == pytest.approx(0.04, rel=0.03)
    assert float(turbulence.zeta.sel(order=3)) == pytest.approx(1, abs=0.1)
    np.testing.assert_allclose(turbulence.flux.where(turbulence.inertial, drop=True), 0.04, rtol=0.1)


def test_replicas_have_their_own_stationary_flows(turbulence):
    first = turbulence.u.isel(time=0, shell=0).values
    assert len(set(first)) == len(first) and abs(np.mean(first / abs(first))) < 4 / np.sqrt(len(first))
    energy = (abs(turbulence.u) ** 2).sum("shell")
    assert_agrees(*mean_and_error(energy.isel(time=0) - energy.sel(time=slice(30, None)).mean("time")), 0)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"Delta": -0.4}, "no cascade"),
        ({"sabra_dt": 0.01}, "blows up"),
        ({"sabra_dt": 1e-15, "spin_up": 0}, "over 10⁹ steps"),
    ],
)
def test_bad_settings_are_reported(keys, message):
    with pytest.raises(pgjax.SettingError, match=message):
        pgjax.simulate(pgjax.Particles(), pgjax.Shell(**keys))


def test_the_field_is_the_sum_of_its_modes():
    field, x = pgjax.Shell(F=0.3).field(0.01, np.inf), np.linspace(0, 1, 101)
    u = amplitudes(18, 1)[..., 0]
    exact = 0.6 * np.real(np.exp(2j * np.pi * x[:, None] * wavenumbers(10)) @ (u[0] + 1j * u[1])[:10])
    np.testing.assert_allclose(
        field.velocity(u.astype(np.float32), (x.astype(np.float32),), 0)[0], exact, atol=1e-4
    )


@pytest.mark.verify
def test_chaos_does_not_depend_on_the_batch():
    def run(**keys):
        return pgjax.simulate(
            pgjax.Particles(N=50, D=4e-3), pgjax.Shell(spin_up=3), replicas=40, t_max=5, **keys
        )

    xr.testing.assert_equal(run(), run(batch=7))


@pytest.mark.verify
def test_single_precision_has_the_statistics_of_double():
    def energy_and_dissipation(u):
        return [
            mean_and_error(np.mean(abs(u) ** 2 @ weight, axis=1))
            for weight in (np.ones(18), wavenumbers(18) ** 2)
        ]

    def in_double(epsilon):
        with jax.enable_x64():
            sabra, start = (
                Sabra.of(18, 0.4, 1e-6, epsilon, 1e-4),
                single.u.isel(time=0).values.T.astype(complex),
            )
            x, y = jax.lax.scan(
                lambda u, _: (sabra.advance(u, 500), u), (start.real, start.imag), length=2000
            )[1]
        return energy_and_dissipation((np.array(x) + 1j * np.array(y)).transpose(2, 0, 1))

    single = pgjax.Shell().run(replicas=32, t_max=100)
    for ours, double, wrong in zip(
        energy_and_dissipation(single.u.values), in_double(0.04), in_double(0.05), strict=True
    ):
        assert_agrees(*ours, *double)
        assert not agrees(*ours, *wrong)
