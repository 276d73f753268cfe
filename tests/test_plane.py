"""The particles in the plane. Tolerances are 4 standard errors, plus the slack that a test names."""

import numpy as np
import pytest
import xarray as xr
from scipy import special

import pgjax
from pgjax.drivers.point import Point
from pgjax.models.particles.individuals import offset
from pgjax.models.particles.neighbours import Window
from pgjax.numerics import random
from pgjax.settings.request import Request
from tests.engine.conftest import interrupted  # noqa: F401
from tests.statistics import agrees, assert_agrees, mean_and_error

ON_AND_ON = {"stop_at_fixation": False, "snapshots": 0}


def system_of(model, flow):
    return Point.of(model, flow, Request(t_max=10, snapshots=0)).system


def test_tracers_of_each_species_settle_at_their_own_boltzmann_density():
    """In v = −∇Φ the density is ∝ exp(−Φ/D), so ⟨cos 2πx⟩ = −I₁(b)/I₀(b) with b = F/2πD."""
    model = pgjax.Particles(N=200, mu=0, D=0.01, D_A=0.02)
    runs = pgjax.simulate(model, pgjax.Cellular(F=0.1, kappa=1), replicas=32, snapshots=32, t_max=40)
    late = runs.density.sel(time=slice(10, None)).sum("time")
    for axis in ("x", "y"):
        cosine = (late * np.cos(2 * np.pi * late[axis])).sum(["x", "y"]) / late.sum(["x", "y"])
        for species, D in (("A", 0.02), ("B", 0.01)):
            found, b = mean_and_error(cosine.sel(species=species)), 0.1 / (2 * np.pi * D)
            assert_agrees(*found, -special.i1(b) / special.i0(b), slack=0.005)
            assert not agrees(*found, -special.i1(1.25 * b) / special.i0(1.25 * b), slack=0.005)


@pytest.mark.verify
def test_slow_growth_gives_the_capacity_of_the_tracers_density():
    """Z → 1/⟨P²⟩ as μ → 0. A finite μ flattens P a little, which the slack of 1% allows for."""
    model = pgjax.Particles(N=1024, mu=0.01, D=0.02, f0=1)
    runs = pgjax.simulate(
        model, pgjax.Cellular(F=0.1, kappa=1), replicas=32, t_max=1500, record_every=10, **ON_AND_ON
    )
    found, b = mean_and_error(runs.Z.sel(time=slice(500, None)).mean("time")), 0.1 / (2 * np.pi * 0.02)
    one_axis = special.i0(b) ** 2 / special.i0(2 * b)
    assert_agrees(*found, one_axis**2, slack=0.01)
    assert not agrees(*found, one_axis, slack=0.01)


def distance(x, y, centre):
    return np.hypot(*((each - at + 0.5) % 1 - 0.5 for each, at in zip((x, y), centre, strict=True)))


@pytest.mark.parametrize(
    ("keys", "n_A", "is_A"),
    [
        ({"start": "halves", "f0": 0.3}, 600, lambda x, y: x < 0.3),
        (
            {"start": "disc", "radius": 0.2, "birthplace": [0.9, 0.1]},
            251,
            lambda x, y: distance(x, y, (0.9, 0.1)) < 0.2,
        ),
        (
            {"start": "mutants", "mutants": 7, "birthplace": [0.2, 0.7]},
            7,
            lambda x, y: distance(x, y, (0.2, 0.7)) < 1e-6,
        ),
        (
            {"start": "profile", "profile": [[[0, 0], [1, 0]], [[1, 1], [0, 1]]]},
            500,
            lambda x, y: (x < 0.5) & (y > 0.5),
        ),
    ],
    ids=lambda part: part["start"] if isinstance(part, dict) else "",
)
def test_each_start_puts_each_species_in_its_place(keys, n_A, is_A):
    founders = system_of(pgjax.Particles(N=2000, dimensions=2, **keys), pgjax.Still()).founders
    everybody = founders.drawn(random.replica_keys(1, np.arange(1))[0], 2000)
    x, y = (np.asarray(offset(place)) + 0.5 for place in everybody.position)
    assert np.all(everybody.alive) and np.array_equal(everybody.species == 0, is_A(x, y))
    assert abs(np.sum(is_A(x, y)) - n_A) <= 1
    assert np.histogram2d(x, y, 4, [[0, 1]] * 2)[0].min() > 125 - 4 * np.sqrt(125)


@pytest.mark.parametrize(
    ("model", "flow", "reach"),
    [
        (pgjax.Particles(N=4096, D=1e-3), pgjax.Cellular(F=0.02), 0),
        (
            pgjax.Particles(N=1024, D=1e-3),
            pgjax.Cellular(F=0.1, kappa=0.5),
            1,
        ),  # plain cells give 2% too many
        (pgjax.Particles(N=1024, dimensions=2), pgjax.Still(), 2),  # and here 18%
        (pgjax.Particles(N=1024, D=1e-5, dimensions=2), pgjax.Still(), None),
    ],
)
@pytest.mark.filterwarnings("ignore:.*patterns")
def test_auto_takes_a_lattice_that_is_finer_than_the_density_varies(model, flow, reach):
    rule = system_of(model, flow).rule
    assert isinstance(rule, Window) if reach is None else rule.reach == reach


def test_a_large_start_is_put_in_order_and_keeps_its_species_whatever_the_capacity():
    def start(capacity):
        model = pgjax.Particles(N=10_000, D=1e-3, start="halves", f0=0.3, capacity=capacity, dimensions=2)
        return system_of(model, pgjax.Still()).init(random.replica_keys(0, np.arange(1))[0]).individuals

    snug, roomy = start(10_016), start(16_000)
    assert roomy.alive[:10_000].all() and not roomy.alive[10_000:].any()
    np.testing.assert_array_equal(np.array(snug.position)[:, :10_000], np.array(roomy.position)[:, :10_000])
    x, y = (np.array(offset(place[:10_000])) + 0.5 for place in roomy.position)
    assert (np.diff(y) >= 0).all()
    np.testing.assert_array_equal(roomy.species[:10_000] == 0, x < 0.3)


@pytest.mark.parametrize(("radius", "absent"), [(0.001, "A"), (2, "B")])
def test_a_disc_that_leaves_one_species_is_told(radius, absent):
    with pytest.warns(UserWarning, match=f"starts no {absent}"):
        system_of(pgjax.Particles(D=1e-3, dimensions=2, start="disc", radius=radius), pgjax.Still())


def test_a_window_that_makes_patterns_is_told():
    with pytest.warns(UserWarning, match="patterns by itself"):
        system_of(pgjax.Particles(N=100, D=2e-5, dimensions=2), pgjax.Still())


@pytest.mark.parametrize(
    ("model", "keys", "size"),
    [
        (pgjax.Particles(N=1e9, dimensions=2), {"snapshots": 0}, "1e.09 individuals"),
        (pgjax.Particles(dimensions=2, bins=4096), {}, "GB"),
    ],
)
def test_a_request_that_is_too_large_is_refused_with_its_size(model, keys, size):
    with pytest.raises(pgjax.SettingError, match=size):
        pgjax.simulate(model, pgjax.Still(), **keys)


def run(capacity="auto", **keys):
    model = pgjax.Particles(N=100, D=4e-3, s=0.2, capacity=capacity, bins=8, competition=[[1, 0.8], [0.9, 1]])
    keys = {"replicas": 24, "t_max": 12, "snapshot_every": 4, **keys}
    return pgjax.simulate(model, pgjax.Eddies(F=0.1, k_max=2), **keys)


@pytest.fixture(scope="module")
def usual():
    return run()


@pytest.mark.parametrize(
    "keys",
    [
        {"batch": 5, "devices": 1},
        pytest.param({"capacity": 900}, marks=pytest.mark.verify),
        pytest.param({"devices": 4}, marks=pytest.mark.verify),
    ],
    ids=str,
)
def test_a_replica_is_the_same_however_it_is_run(usual, keys):
    xr.testing.assert_equal(run(**keys), usual)


def test_a_replica_is_the_same_after_an_interrupt(usual, interrupted, tmp_path):  # noqa: F811
    interrupted(2, run, out=tmp_path / "plane.zarr")
    xr.testing.assert_equal(run(out=tmp_path / "plane.zarr"), usual)


def test_snapshots_hold_everybody_at_their_own_times(usual):
    total = usual.density.sum("species", skipna=False).mean(["x", "y"])
    np.testing.assert_allclose(total.sel(time=[0, 4, 8, 12]), usual.Z[:4].sel(time=[0, 4, 8, 12]), rtol=1e-5)
    assert total.drop_sel(time=[0, 4, 8, 12]).isnull().all()
