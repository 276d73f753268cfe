"""The SPDE between coasts and open edges."""

import equinox as eqx
import numpy as np
import pytest

import pgjax
from pgjax.flows.base import Field, Scales
from pgjax.flows.field import as_vectors
from pgjax.geometry.domain import Axis, Domain
from pgjax.geometry.sea import Sea
from tests.continuum.stepping import without_noise

Y, X = (np.mgrid[:45, :75] + 0.5) * 4  # km
EVERYWHERE = np.ones(X.shape, bool)
ISLAND = Sea.of((np.hypot(X - 150, Y - 90) > 35) & (X + Y > 60))
ROUND = Sea.of(inside := np.hypot((X - 150) / 170, (Y - 90) / 80) < 1, outside=~inside)


class Uniform(Field):
    uv: np.ndarray
    since: float = 0.0

    def velocity(self, state, position, t):
        return as_vectors(self.uv, position)

    def window(self, step):
        return Uniform(self.uv, float(step)), step + 10


class Bay(pgjax.Flow):
    sea: Sea = eqx.field(static=True, default=ISLAND)
    edges: str = eqx.field(static=True, default="open")
    uv: tuple = (0.0, 0.0)
    _dimensions = (2,)

    def domain(self, spread):
        return Domain(tuple(Axis(0.0, size, self.edges, (0.0, size)) for size in (300.0, 180.0)), self.sea)

    def field(self, dt, resolution):
        return Uniform(np.array(self.uv))

    def scales(self, domain, t_max):
        return Scales(speed=max(map(abs, self.uv)), strain=0.0)


def solve(flow, t, **settings):
    return without_noise(flow, t, **{"D": 20, "mu": 0} | settings)


@pytest.mark.parametrize("edges", ["walls", "open"])
def test_without_a_current_the_density_stays_uniform_up_to_the_coast(edges):
    run = solve(Bay(edges=edges), 50, f0=0.3)
    wet = Bay().domain(None).is_wet(run["x"], run["y"][:, None])
    assert run["density"].shape == (2, 19, 32) and not wet.all()
    np.testing.assert_allclose(run["density"].sum(axis=0), np.where(wet, 1, np.nan), rtol=1e-5)
    assert run["Z"] == pytest.approx(1, rel=1e-5)
    assert (run["fraction"] == pytest.approx(0.3, rel=1e-5)) == (edges == "walls")


@pytest.mark.parametrize(
    "sea", [ISLAND, pytest.param(ROUND, marks=pytest.mark.verify)], ids=["coast", "outline"]
)
def test_a_current_piles_the_population_against_walls_and_loses_nobody(sea):
    run = solve(Bay(sea, "walls", (3.0, -2.0)), 50)
    assert run["Z"] == pytest.approx(1, rel=1e-5) and np.nanmax(run["density"]) > 5


@pytest.mark.parametrize(
    "sea", [pytest.param(Sea.of(EVERYWHERE), marks=pytest.mark.verify), ROUND], ids=["box", "outline"]
)
def test_a_uniform_stream_keeps_the_capacity_and_washes_A_out(sea):
    early, late = (solve(Bay(sea, uv=(-30.0, 10.0)), t, f0=1) for t in (2, 40))
    for run in (early, late):
        assert (
            run["Z"] == pytest.approx(1, rel=1e-5) and np.nanmax(abs(run["density"].sum(axis=0) - 1)) < 1e-5
        )
    assert 0.55 < early["fraction"] < 0.75 and late["fraction"] < 1e-20


def test_an_open_edge_absorbs_at_the_edge_itself():
    """Half a cell further out would lower the rate by 9%."""
    early, late = (solve(Bay(Sea.of(EVERYWHERE)), t)["fraction"] for t in (200, 400))
    assert np.log(early / late) / 200 == pytest.approx(20 * np.pi**2 * (300.0**-2 + 180.0**-2), rel=0.01)


def test_a_spit_thinner_than_a_cell_is_a_barrier():
    run = solve(Bay(Sea.of(X != 150), "walls", (3.0, 0.0)), 50, start="halves", f0=0.3)
    assert not np.isnan(run["density"]).any()
    assert run["density"][0, :, 15].min() > 0.5 and not run["density"][0, :, 16:].any()


def test_an_inlet_that_the_cells_cut_off_is_land_and_a_closed_strait_is_told():
    channel = Y == 90 + 4  # between two rows of centres
    inlet = Bay(Sea.of((X < 200) | channel | ((X > 290) & (abs(Y - 90) < 10))))
    assert not pgjax.SPDE(cells=32).layout(inlet, 1).water.wet[:, -1].any()
    model, strait = pgjax.SPDE(N=1e6, cells=32), Bay(Sea.of((abs(X - 150) > 30) | channel))
    assert not model.cautions(inlet, 1) and "a strait is narrower than a cell" in model.cautions(strait, 1)[0]
    assert not pgjax.SPDE(N=1e6, cells=75).cautions(strait, 1)


@pytest.mark.parametrize(
    "settings",
    [
        dict(start="halves"),
        dict(start="disc", radius=40, birthplace=(100, 90)),
        dict(start="disc", radius=1, birthplace=(150, 54)),
        dict(start="mutants", birthplace=(150, 54)),
    ],
)
def test_each_start_is_at_capacity_and_has_its_fraction(settings):
    run = solve(Bay(), 0, **settings)
    masses = pgjax.SPDE(**settings).starting_masses(Bay().domain(None))
    assert (run["Z"], run["fraction"]) == pytest.approx((1, masses[0]), rel=1e-5)
    assert np.nanmean(run["density"].sum(axis=0)) == pytest.approx(1, rel=1e-5)


def test_the_lattice_passes_on_the_window_of_its_field():
    system, end = pgjax.SPDE().discretise(Bay(), 0.01, 1).window(30)
    assert end == 40 and system.transport.field.inner.since == 30


class Stream(Bay):
    steady = True


@pytest.mark.filterwarnings("ignore:model.cells=16")
def test_with_inflow_only_the_loss_of_A_ends_a_replica():
    model = pgjax.SPDE(N=1e4, D=20, f0=1, cells=16)
    runs = pgjax.simulate(model, Stream(Sea.of(EVERYWHERE), uv=(60.0, 0.0)), replicas=8, t_max=40)
    assert runs.density.dims == ("snapshot", "time", "species", "y", "x") and runs.density.min() == 0
    assert (runs.outcome == 2).all() and (runs.fixation_time > 5).all()
    np.testing.assert_allclose(runs.Z.isel(time=slice(5)), 1, atol=0.1)
