"""The SPDE in the plane with noise, through the engine."""

import numpy as np
import pytest
import xarray as xr

import pgjax
from pgjax.drivers import simulation
from pgjax.drivers.point import Point
from pgjax.numerics.backend import GPU
from pgjax.settings.request import Request
from tests.continuum.test_sea import Bay
from tests.continuum.test_spde import stationary_Z
from tests.engine.conftest import interrupted, schedule  # noqa: F401
from tests.engine.test_ensemble import custom_calls
from tests.statistics import agrees, assert_agrees, mean_and_error

SMALL, EDDIES = pgjax.SPDE(N=200, D=6e-3, f0=0.3, cells=9), pgjax.Eddies(0.05, k_max=1)


@pytest.mark.verify
def test_a_neutral_species_fixes_as_often_as_its_starting_fraction():
    runs = pgjax.simulate(SMALL, pgjax.Cellular(0.15, 0.9), replicas=800, record_every=10)
    assert (runs.outcome > 0).all() and runs.density.min() == 0
    assert_agrees(*mean_and_error(runs.outcome == 1), 0.3)


@pytest.mark.parametrize("flow", [pgjax.Cellular(), EDDIES, Bay()], ids=lambda flow: flow.name)
def test_the_step_lowers_for_cuda_with_no_host_callback(flow):
    assert not custom_calls(pgjax.SPDE(cells=16).discretise(flow, 1e-3, 1), GPU)


@pytest.mark.verify
@pytest.mark.filterwarnings("ignore:model.cells=9", "ignore:N=200")
@pytest.mark.parametrize("flow", [EDDIES, Bay(uv=(0.03, 0.01))], ids=["eddies", "sea"])
def test_a_replica_is_the_same_in_any_tile_and_after_an_interrupt(tmp_path, flow, interrupted, schedule):  # noqa: F811
    keys = {"t_max": 20, "stop_at_fixation": False}
    expected = pgjax.simulate(SMALL, flow, replicas=40, **keys)
    assert len(np.unique(expected.Z[:, -1])) > 30
    schedule(widest_tile=2, narrowest_tile=2)
    point = Point.of(SMALL, flow, Request(replicas=40, batch=6, devices=1, out=tmp_path / "a.zarr", **keys))
    interrupted(3, simulation.compute, point)
    simulation.compute(point)
    xr.testing.assert_equal(pgjax.load(tmp_path / "a.zarr"), expected)


@pytest.mark.verify
@pytest.mark.parametrize("scheme", ["qe", "doering"])
def test_the_density_spectrum_matches_theory(scheme):
    N, D, cells = 10**6, 1e-3, 32
    model = pgjax.SPDE(N=N, D=D, cells=cells, dimensions=2, scheme=scheme)
    runs = pgjax.simulate(model, pgjax.Still(), replicas=16, snapshots=16, t_max=60, record_every=2)
    total = runs.density.sel(time=slice(6, None)).sum("species").values
    power = np.mean(np.abs(np.fft.fft2(total - 1) / cells**2) ** 2, axis=1)
    along = (2 * cells * np.sin(np.pi * np.arange(cells) / cells)) ** 2  # the lattice's own k²
    k = np.sqrt(along + along[:, None])
    ratio = power / pgjax.theory.density_spectrum(k, N=N, D=D)
    for band in (k < 16, (k > 16) & (k < 40)):
        measured = mean_and_error(ratio[:, band].mean(axis=1))
        assert_agrees(*measured, 1, slack=0.01)
        assert not agrees(*measured, 1.1, slack=0.01)


@pytest.mark.verify
def test_without_flow_the_inverse_heterozygosity_of_neighbours_grows_as_the_logarithm_of_time():
    N, D = 4e5, 1e-4
    keys = {"replicas": 128, "snapshots": 128, "t_max": 100, "record_every": 10}
    c = pgjax.simulate(pgjax.SPDE(N=N, D=D, dimensions=2), pgjax.Still(), **keys).density.sel(time=[10, 100])
    inverse = (c.sum("species") ** 2).mean(["y", "x"]) / (4 * c.prod("species")).mean(["y", "x"])
    slope = mean_and_error(inverse.diff("time") / np.log(10))
    assert_agrees(*slope, 1 / (4 * np.pi * N * D), slack=0.02)
    assert not agrees(*slope, 1 / (8 * np.pi * N * D), slack=0.02)


@pytest.mark.verify
@pytest.mark.parametrize("flow", [pgjax.Still(), pgjax.Cellular(0.1, 0.75)], ids=lambda flow: flow.name)
def test_the_automatic_step_biases_the_capacity_by_under_one_percent(flow):
    model = pgjax.SPDE(N=1024, D=4e-3, cells=32, dimensions=2)
    auto, short = (
        stationary_Z(model, flow, 64, 100, dt=dt) for dt in ("auto", model.longest_step(flow, 100) / 4)
    )
    assert_agrees(*auto, *short, errors=3, slack=0.01)


@pytest.mark.verify
def test_fkpp_in_the_plane_fixes_as_kimura_says():
    model = pgjax.FKPP(N=100, D=4e-3, cells=4, s=0.02, f0=0.3, dimensions=2)
    runs = pgjax.simulate(model, replicas=2000, t_max=5000, record_every=100)
    assert np.isin(runs.outcome, [1, 2]).all() and runs.density.shape[-2:] == (4, 4)
    fixed = mean_and_error(runs.outcome == 1)
    assert_agrees(*fixed, pgjax.theory.kimura(N=100, s=0.02, f0=0.3))
    assert not agrees(*fixed, pgjax.theory.kimura(N=100, s=0.04, f0=0.3))


def test_fkpp_has_the_default_cells_of_its_dimensions():
    line, plane = (pgjax.FKPP(dimensions=each).config_in(pgjax.Still()) for each in ("auto", 2))
    assert (line["dimensions"], line["model.cells"], plane["model.cells"]) == (1, 256, 64)


@pytest.mark.parametrize("model", [pgjax.WellMixed, pgjax.Langevin])
def test_a_model_without_space_refuses_the_plane(model):
    with pytest.raises(pgjax.SettingError, match=r"dimensions=2: .* because it has no space"):
        model(dimensions=2)
    assert model(dimensions=1).config_in(pgjax.Still()) == model().config_in(pgjax.Still())


def test_calibrate_refuses_the_plane():
    maps = xr.DataArray(np.ones((4, 8)), {"y": np.arange(4) / 4, "x": np.arange(8) / 8})
    with pytest.raises(pgjax.SettingError, match="dimensions=2: calibrate fits profiles along a line"):
        pgjax.calibrate(maps[0], pgjax.SPDE(), pgjax.Eddies(), fit="F")
    with pytest.raises(pgjax.SettingError, match="is a map"):
        pgjax.calibrate(maps, pgjax.SPDE(), pgjax.Sine(), fit="F")


def test_cells_too_small_for_their_individuals_are_told():
    def told(**settings):
        return " ".join(pgjax.SPDE(dimensions=2, **settings).cautions(pgjax.Still(), 1))

    assert "may wipe the population out" in told() and "lowers Z by about 37%" in told(N=1024, D=1e-3)
    assert not told(N=16384) + told(scheme="none") + told(mu=0)


@pytest.mark.verify
@pytest.mark.parametrize(("N", "D", "cells"), [(16384, 1e-4, 32), (16384, 1e-4, 64), (16384, 1e-3, 64)])
def test_the_noise_costs_the_capacity_the_variance_of_the_density(N, D, cells):
    """The slack is for the terms of second order in that variance."""
    along = (2 * cells * np.sin(np.pi * np.arange(cells) / cells)) ** 2
    variance = pgjax.theory.density_spectrum(np.sqrt(along + along[:, None]), N=N, D=D).sum()
    Z, error = stationary_Z(pgjax.SPDE(N=N, D=D, cells=cells, dimensions=2), pgjax.Still(), 16, 60)
    assert_agrees(1 - Z, error, variance, slack=0.05)
    assert not agrees(1 - Z, error, 1.3 * variance, slack=0.05)


@pytest.mark.verify
def test_many_particles_have_the_capacity_of_the_equations():
    flow, settings = pgjax.Cellular(0.1, 0.5), {"N": 30_000, "D": 2e-3}
    particles = stationary_Z(pgjax.Particles(**settings), flow, 8, 40)
    assert_agrees(*stationary_Z(pgjax.SPDE(**settings), flow, 8, 40), *particles, errors=3, slack=0.01)
    weaker = stationary_Z(pgjax.SPDE(**settings), pgjax.Cellular(0.08, 0.5), 8, 40)
    assert not agrees(*weaker, *particles, errors=3, slack=0.01)
