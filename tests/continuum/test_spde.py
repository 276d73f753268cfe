import re

import jax.numpy as jnp
import numpy as np
import pytest

import pgjax
from tests.statistics import agrees, assert_agrees, mean_and_error

SMALL = dict(N=250, D=1.6e-3, cells=64)  # the default's cells, a quarter as many of them


def stationary_Z(model, flow, replicas, t_max, **keys):
    runs = pgjax.simulate(
        model, flow, replicas=replicas, t_max=t_max, stop_at_fixation=False, snapshots=0, **keys
    )
    return mean_and_error(runs.Z.sel(time=slice(20, None)).mean("time"))


def tau(model, flow, replicas, **keys):
    runs = pgjax.simulate(model, flow, replicas=replicas, record_every=10, snapshots=0, **keys)
    return mean_and_error(runs.fixation_time)


@pytest.mark.parametrize("cells", [256, *(pytest.param(n, marks=pytest.mark.verify) for n in (128, 512))])
def test_the_density_spectrum_matches_theory_on_any_grid(cells):
    N, D = 10**5, 1e-4
    model = pgjax.SPDE(N=N, D=D, cells=cells)
    runs = pgjax.simulate(model, pgjax.Still(), replicas=16, snapshots=16, t_max=120, record_every=2)
    total = runs.density.sel(time=slice(6, None)).sum("species").values
    k = 2 * np.pi * np.arange(1, int(0.5 * cells / (2 * np.pi)) + 1)
    power = np.mean(np.abs(np.fft.rfft(total)[..., 1 : len(k) + 1] / cells) ** 2, axis=1)
    ratio = power / pgjax.theory.density_spectrum(k, N=N, D=D)
    for band in np.array_split(ratio, 3, axis=1):
        measured = mean_and_error(band.mean(axis=1))
        assert_agrees(*measured, 1, slack=0.02)  # the lattice's k² is 2% low at k·dx = 0.5
        assert not agrees(*measured, 2, slack=0.02)  # as the paper prints it


def test_a_strong_sink_stays_finite_and_positive_and_away_from_its_edges():
    runs = pgjax.simulate(
        pgjax.SPDE(), pgjax.Sink(k=1), replicas=8, snapshots=8, t_max=30, stop_at_fixation=False
    )
    assert np.isfinite(runs.density).all() and runs.density.min() == 0
    assert not runs.density.isel(x=[0, 1, -2, -1]).any()
    assert 0.02 < runs.Z[:, -1].mean() < 0.06


@pytest.mark.verify
def test_a_weak_sink_holds_a_wide_population_away_from_its_edges():
    model = pgjax.SPDE(s=1, f0=1)
    runs = pgjax.simulate(
        model, pgjax.Sink(k=0.02), replicas=8, snapshots=8, t_max=300, stop_at_fixation=False
    )
    assert runs.density.sel(x=slice(0.9, None)).any()
    assert not runs.density.isel(x=[0, 1, -2, -1]).any()


def test_a_neutral_species_fixes_as_often_as_its_starting_fraction():
    runs = pgjax.simulate(
        pgjax.SPDE(f0=0.3, **SMALL), pgjax.Sine(F=0.4), replicas=800, t_max=400, record_every=10, snapshots=0
    )
    assert (runs.outcome > 0).all()
    assert_agrees(*mean_and_error(runs.outcome == 1), 0.3)


@pytest.mark.verify
def test_scaling_every_rate_only_rescales_time():
    slow, fast = (
        pgjax.simulate(
            pgjax.SPDE(**SMALL | dict(mu=r, D=1.6e-3 * r, s=0.1)),
            pgjax.Sine(F=0.2 * r),
            replicas=32,
            t_max=400 / r,
            record_every=1 / r,
        )
        for r in (1, 4)
    )
    np.testing.assert_allclose(4 * fast.fixation_time, slow.fixation_time)


def test_an_unstable_step_is_refused_with_one_that_works():
    model, flow = pgjax.SPDE(**SMALL), pgjax.Sine(F=2)
    with pytest.raises(pgjax.SettingError, match="unstable") as refusal:
        pgjax.simulate(model, flow, dt=0.05)
    largest = float(re.search(r"would do is ([\d.e-]+\d)", str(refusal.value))[1])
    runs = pgjax.simulate(model, flow, dt=largest, record_every=100 * largest, replicas=32, t_max=5)
    assert runs.time_step == pytest.approx(largest) and 0 <= runs.density.min() <= runs.density.max() < 50
    with pytest.raises(pgjax.SettingError, match="unstable"):
        pgjax.simulate(model, flow, dt=1.02 * largest, record_every=102 * largest)


def test_the_papers_rule_is_an_error_where_it_diverges():
    with pytest.raises(pgjax.SimulationError, match=r"replica \d+ is not finite.*scheme=qe"):
        pgjax.simulate(pgjax.SPDE(scheme="doering"), pgjax.Sink(), replicas=8, t_max=300)


def test_a_flow_that_blows_up_is_an_error():
    def briefly_nan(x, t):  # between the times at which a flow is inspected
        return jnp.where(abs(t - 4) < 0.03, jnp.nan, 0 * x)

    with pytest.raises(pgjax.SimulationError, match=r"replica \d+ is not finite soon after t = [34]"):
        pgjax.simulate(pgjax.SPDE(**SMALL), pgjax.Custom(briefly_nan), replicas=8)


@pytest.mark.verify
def test_shells_finer_than_the_grid_are_left_out():
    def density(modes):
        model = pgjax.SPDE(cells=32, scheme="none", D=1e-3)
        return pgjax.simulate(model, pgjax.Shell(modes=modes), replicas=4, t_max=2, dt=0.01).density

    np.testing.assert_array_equal(density(10), density(4))
    assert np.abs(density(4) - density(3)).max() > 1e-3


@pytest.mark.verify
def test_the_papers_rule_agrees_with_qe_where_no_cell_is_empty():
    qe, doering = (
        stationary_Z(pgjax.SPDE(f0=1, scheme=scheme, **SMALL), pgjax.Still(), 64, 200)
        for scheme in ("qe", "doering")
    )
    assert_agrees(*doering, *qe, slack=0.005)
    assert not agrees(*doering, 1.0, slack=0.005)


@pytest.mark.verify
@pytest.mark.parametrize("flow", [pgjax.Sine(F=0.02), pgjax.Sine(F=0.5), pgjax.Sink(k=0.25)], ids=repr)
def test_the_automatic_step_biases_Z_by_under_one_percent(flow):
    model = pgjax.SPDE(f0=1)
    finer = stationary_Z(model, flow, 48, 120, dt=model.longest_step(flow, 120) / 4, seed=1)
    assert_agrees(*stationary_Z(model, flow, 96, 120), *finer, errors=3, slack=0.0075)


@pytest.mark.verify
@pytest.mark.parametrize("F", [0.2, 2])
def test_the_automatic_step_biases_tau_by_under_one_percent(F):
    model, flow = pgjax.SPDE(**SMALL), pgjax.Sine(F=F)
    finer = tau(model, flow, 4000, dt=model.longest_step(flow, 2000) / 4, seed=1)
    assert_agrees(*tau(model, flow, 8000), *finer, errors=3, slack=0.0075)
