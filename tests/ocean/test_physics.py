"""Seas in which the answer is known, read from files."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import pgjax
from tests.ocean import seas
from tests.ocean.seas import KM_A_DAY, KM_A_DEGREE, REGION, clean, saved
from tests.statistics import agrees, assert_agrees, mean_and_error

pytestmark = [pytest.mark.verify, pytest.mark.filterwarnings("ignore:.*cells this large")]


def steady(folder, velocity, edges, land=seas.is_land):
    return pgjax.Ocean(saved(clean([0], velocity=velocity, land=land), folder), REGION, edges=edges)


def density_by_place(runs, since):
    """For each replica: beside the island, beside the region's edge, and in open water."""
    total = runs.density.sel(time=slice(since, None)).sum("species", skipna=False).mean("time")
    shore = seas.from_the_island(total.lon, total.lat) < 22
    rim = (abs(total.lon - 11) > 1.92) | (abs(total.lat - 60) > 0.96)
    return [total.where(place).mean(["x", "y"]).values for place in (shore, rim, ~shore & ~rim)]


@pytest.mark.parametrize("edges", ["walls", "inflow"])
@pytest.mark.parametrize("model", [pgjax.Particles(N=2000, D=100), pgjax.SPDE(N=1e7, D=100, cells=48)])
def test_without_a_current_density_is_uniform_up_to_the_coast(model, edges, tmp_path):
    flow = steady(tmp_path, lambda *_: (0, 0), edges)
    runs = pgjax.simulate(model, flow, replicas=24, snapshots=24, t_max=20, record_every=0.5)
    shore, rim, open_water = density_by_place(runs, 3)
    for near in (shore, rim):
        ratio, error = mean_and_error(near / open_water)
        assert error < 0.02
        # The particles' default step has a bias here, which docs/ocean.md gives.
        assert_agrees(ratio, error, 1, slack=0.02 if isinstance(model, pgjax.Particles) else 0.005)
    inland = seas.from_the_island(runs.lon, runs.lat) < 10
    assert inland.any() and runs.density.where(inland).isnull().all()


@pytest.mark.parametrize("model", [pgjax.Particles(N=2000, D=100), pgjax.SPDE(N=1e7, D=100, cells=48)])
def test_a_uniform_stream_keeps_the_sea_full_and_washes_A_out(model, tmp_path):
    flow = steady(tmp_path, lambda *_: (0.5, 0), "inflow", seas.nowhere)
    full = pgjax.simulate(model, flow, replicas=24, t_max=20, record_every=0.5, stop_at_fixation=False)
    assert_agrees(*mean_and_error(full.Z.mean("time")), 1, slack=0.01)
    crossing = 2 * KM_A_DEGREE / (0.5 * KM_A_DAY)
    assert (full.fraction.isel(time=-1) == 0).all()
    assert crossing < full.fixation_time.min() and full.fixation_time.max() < 3 * crossing


def test_walls_pile_a_population_against_the_edge(tmp_path):
    flow = steady(tmp_path, lambda *_: (0.5, 0), "walls", seas.nowhere)
    last = pgjax.simulate(pgjax.SPDE(N=1e7, D=100, cells=48), flow, replicas=1, t_max=20).isel(time=-1)
    assert last.Z < 0.5
    assert last.density.where(last.lon > 12.5).sum() > 0.95 * last.density.sum()


def test_a_current_round_an_island_leaves_nobody_stuck_to_it(tmp_path):
    """With a fifth of the default step, which without diffusion thins the shore by a quarter."""

    def round_a_cylinder(lon, lat, day):
        place = KM_A_DEGREE * ((lon - 11) / 2 + 1j * (lat - 60)) + 1e-9
        conjugate = 0.3 * (1 - (18 / place) ** 2)
        return conjugate.real, -conjugate.imag

    flow = steady(tmp_path, round_a_cylinder, "inflow")
    runs = pgjax.simulate(
        pgjax.Particles(N=2000, D=0, mu=0),
        flow,
        replicas=24,
        snapshots=24,
        t_max=24,
        dt=1 / 155,
        stop_at_fixation=False,
    )
    shore, _, open_water = density_by_place(runs, 14)
    assert_agrees(*mean_and_error(shore / open_water), 1, slack=0.1)


def cellular_sea(folder, F, side=50.0):
    half = side / 2 / KM_A_DEGREE

    def cellular(lon, lat, day):
        x, y = (lon - 10) / (4 * half) + 0.5, (lat - 60) / (2 * half) + 0.5
        return [F * side / KM_A_DAY * np.sin(2 * np.pi * each) for each in (x, y)]

    nodes = np.linspace(-half, half, 65)
    data = clean([0], 10 + 2 * nodes, 60 + nodes, velocity=cellular, land=seas.nowhere, step=2.0**-20)
    return pgjax.Ocean(saved(data, folder), edges="walls"), 1e-3 * side**2


def capacity(model, flow, replicas):
    runs = pgjax.simulate(model, flow, replicas=replicas, t_max=100, snapshots=0, stop_at_fixation=False)
    return runs.Z.sel(time=slice(20, None)).mean("time")


def test_the_cellular_flow_saved_as_a_sea_gives_the_particles_the_planes_capacity(tmp_path):
    """Against tests/reference.csv. In a weaker flow some live on the saddles, which walls cut in two."""
    sea, D = cellular_sea(tmp_path, 0.3)
    Z = mean_and_error(capacity(pgjax.Particles(N=1024, D=D, f0=1), sea, 256))
    assert_agrees(*Z, 0.007526, 0.000049, slack=0.01)
    assert not agrees(*Z, 1.1 * 0.007526, 0.000049, slack=0.01)


@pytest.mark.parametrize("F", [0.03, 0.3])
def test_the_cellular_flow_saved_as_a_sea_gives_the_SPDE_the_planes_capacity(F, tmp_path):
    """The sea's sides lean by 0.7%, and its walls lie on the nearest edges of cells."""
    sea, D = cellular_sea(tmp_path, F)
    at_sea = capacity(pgjax.SPDE(D=D, scheme="none"), sea, 1).item()
    in_the_plane = capacity(pgjax.SPDE(D=1e-3, scheme="none"), pgjax.Cellular(F=F, kappa=1), 1).item()
    assert at_sea == pytest.approx(in_the_plane, rel=0.02)


def test_the_example_draws_its_figure(tmp_path):
    runpy.run_path(Path(__file__).parents[2] / "examples/ocean.py")["main"](tmp_path, replicas=2)
    assert (tmp_path / "ocean.png").stat().st_size > 10_000
