import inspect

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from pgjax import theory


def test_mean_field_time_solves_the_backward_equation():
    """With variance 2μ f(1 − f)/NZ a unit time."""
    f = np.linspace(0.1, 0.9, 801)
    tau = theory.mean_field_time(N=1000, Z=0.4, mu=2, f0=f)
    np.testing.assert_allclose(2 * (f * (1 - f))[1:-1] / 400 * np.diff(tau, 2) / 0.001**2, -1, rtol=1e-4)
    assert theory.mean_field_time(N=1000, f0=np.array([0, 0.5, 1])) == pytest.approx([0, 1000 * np.log(2), 0])


def test_local_heterozygosity_solves_its_integral_equation():
    """Pairs diffuse apart with 2D, and coalesce at rate D_g where they meet."""
    N, D, t = 1000, 1e-4, 300
    lost = integrate.quad(
        lambda u: theory.local_heterozygosity(u, N=N, D=D), 0, t, weight="alg", wvar=(0, -0.5)
    )
    assert theory.local_heterozygosity(t, N=N, D=D) == pytest.approx(
        0.5 - 2 / N * lost[0] / np.sqrt(8 * np.pi * D)
    )


def test_the_spectrum_integrates_to_half_the_printed_variance():
    variance = integrate.quad(lambda k: theory.density_spectrum(k, N=1000, D=1e-4), -np.inf, np.inf)[0] / (
        2 * np.pi
    )
    assert variance == pytest.approx(0.05)


def test_the_papers_numbers():
    assert theory.interface_shift(D=1e-4, s=0.3, k=0.075) == pytest.approx(0.146, abs=5e-4)
    assert theory.fisher_speed(D=1e-4, s=1, mu=4) == pytest.approx(0.04)
    assert theory.boundary_drift_time(0.05, tau0=16, c=1.4) == pytest.approx(44)
    assert theory.mean_field_heterozygosity(200, N=1000, Z=0.4) == pytest.approx(0.5 / np.e)
    assert theory.kimura(N=100, s=0.05, f0=0.1) == pytest.approx((1 - np.exp(-0.5)) / (1 - np.exp(-5)))
    assert theory.kimura(N=100, s=0, f0=0.1) == 0.1


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.integers(1, 10**7), st.floats(-1, 1), st.floats(0, 1))
def test_kimura_has_one_winner(N, s, f0):
    assert theory.kimura(N=N, s=s, f0=f0) + theory.kimura(N=N, s=-s, f0=1 - f0) == pytest.approx(1)


@pytest.mark.parametrize("name", theory.__all__)
def test_a_list_broadcasts_as_an_array_does(name):
    formula = getattr(theory, name)
    usual = {key: 100 if key == "N" else 0.25 for key in inspect.signature(formula).parameters}
    for key, value in usual.items():
        expected = [formula(**usual | {key: each}) for each in (value, 2 * value)]
        np.testing.assert_allclose(formula(**usual | {key: [value, 2 * value]}), expected, strict=True)


def test_the_tracer_density_has_no_flux_and_sets_the_capacity():
    x, F, D = np.arange(2000) / 2000, 0.02, 1e-3
    P = theory.tracer_density(x, x[::20, None], F=F, D=D)
    slope = (np.roll(P, -1, 1) - np.roll(P, 1, 1)) * 1000
    np.testing.assert_allclose(D * slope, F * np.sin(2 * np.pi * x) * P, rtol=1e-4, atol=1e-12)
    assert (P.mean(), 1 / np.mean(P**2)) == pytest.approx((1, theory.slow_growth_capacity(F=F, D=D)))
    on_a_line = theory.tracer_density(x, F=-F, D=1e-6)  # I₀ itself would overflow
    assert 1 / np.mean(on_a_line**2) == pytest.approx(theory.slow_growth_capacity(F=-F, D=1e-6, dimensions=1))


def test_the_coarsening_rate_is_that_of_pairs_that_meet():
    """Neighbours diffuse apart with 2D, and coalesce at rate 2μ/N times their density at no distance."""
    N, D, mu, t = 4096, 1e-3, 2, 7
    spread = stats.multivariate_normal([0, 0], 4 * D * t * np.eye(2))
    assert theory.coarsening_rate(N=N, D=D, mu=mu) / t == pytest.approx(2 * mu / N * spread.pdf([0, 0]))
