"""What must hold of every public estimator and plot, in the plane.

Each point is planned by the real models and flows. Its replicas are invented, so that nothing is compiled.
"""

import itertools

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import pgjax
from pgjax.drivers.point import Point
from pgjax.settings.request import Request
from pgjax.store.labels import point_dataset
from tests.analysis.planes import invented, painted, region, sea, store
from tests.analysis.public import ESTIMATORS, PLOTS, assert_drawn_alike, assert_same, drawn, estimate
from tests.analysis.test_properties import HARMLESS, LEFT, LENGTH, TIME, UNITS, joined

S = (0.02, 0.1)
KEYS = {"replicas": 6, "snapshots": 2, "t_max": 8, "snapshot_every": 4, "devices": 1}
every_estimator = pytest.mark.parametrize("name", ESTIMATORS)
# Streamlines are slow to draw, and these draw many maps.
every_plot = pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.verify] * name.startswith(("figures", "film"))) for name in PLOTS],
)


def particles(**keys):
    usual = {"N": 256, "D": 2e-3, "bins": 8, "dimensions": 2, "lineages": True}
    return lambda s: pgjax.Particles(**usual | keys, s=s)


def planned(model, flow, **keys):
    request = Request(**KEYS | keys)
    return [Point.of(model(s), flow, request).plan(request.replicas) for s in S]


def line(plans):
    return joined([point_dataset(plan, arrays, []) for plan, arrays in plans])


def basin(folder, left=0.0, bottom=0.0, length=1.0, time=1.0):
    """Between walls, and twice as wide as it is high."""
    x, y = np.meshgrid(np.linspace(0, 2, 3), np.linspace(0, 1, 3))
    currents = {"u": (("y", "x"), 0.1 * (1 - x) * length / time), "v": (("y", "x"), 0 * y)}
    places = {"x": left + length * x[0], "y": bottom + length * y[:, 0]}
    xr.Dataset(currents, places).to_netcdf(path := folder / f"{left}-{length}-{time}.nc")
    return pgjax.Gridded(path, boundary="walls")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@pytest.fixture(scope="module")
def mixed(folder):
    """A store that mixes a line, a periodic square, a basin and a sea, and each of them alone."""
    plans = [
        planned(particles(dimensions=1, N=32, bins=6), pgjax.Sine(), t_max=6, snapshot_every=2),
        planned(particles(), pgjax.Cellular(), t_max=3, record_every=1 / 3, snapshot_every=1, replicas=4),
        planned(particles(bins=6), basin(folder, 0.25), stop_at_fixation=False, snapshots=3),
    ]
    lines = [[(plan, invented(plan)) for plan in each] for each in plans]
    lines += [[painted(region(lambda x, y: x < y), sea(), cells=8, times=(1.5, np.inf), s=s) for s in S]]
    for plan, arrays in itertools.chain(*lines):
        store(folder / "mixed.zarr", plan, arrays)
    sweep, alone = pgjax.load(folder / "mixed.zarr"), [line(each) for each in lines]
    dims = [dim for dim in sweep.outcome.dims if dim not in ("s", "replica")]
    places = [
        {dim: runs[dim].item() if dim in runs.coords else sweep[dim].values[0] for dim in dims}
        for runs in alone
    ]
    return sweep, list(zip(places, alone, strict=True))


@every_estimator
def test_an_estimate_is_the_same_alone_and_in_a_mixed_sweep(name, mixed):
    sweep, lines = mixed
    try:
        whole = estimate(name, sweep)
    except pgjax.SettingError as refusal:  # a map of results cannot be both a line and a plane
        assert "runs.sel(dimensions=2)" in str(refusal)
        whole = None
    for place, runs in lines:
        if (expected := estimate(name, runs)) is not None:
            assert_same(estimate(name, sweep.sel(place)) if whole is None else whole.sel(place), expected)


@every_plot
def test_a_plot_is_the_same_alone_and_in_a_mixed_sweep(name, mixed):
    sweep, lines = mixed
    for place, runs in lines:
        assert_drawn_alike(drawn(name, sweep.sel(place)), drawn(name, runs))


def shear(x, y, t, tau):
    return tau * jnp.sin(2 * jnp.pi * y), tau * jnp.sin(2 * jnp.pi * x)


@pytest.fixture(scope="module")
def spellings():
    plain = planned(particles(dimensions="auto", f0=0.25), pgjax.Cellular(0.05, 0))
    other = planned(
        particles(D=0.5, D_A=2e-3, D_B=2e-3, start="mutants", mutants=64), pgjax.Custom(shear, tau=0.05)
    )
    arrays = [invented(plan) for plan in plain]
    return [line(zip(plans, arrays, strict=True)) for plans in (plain, other)]


@every_estimator
def test_an_estimate_is_the_same_for_a_model_spelled_another_way(name, spellings):
    assert_same(*(estimate(name, each) for each in spellings))


@every_plot
def test_a_plot_is_the_same_for_a_model_spelled_another_way(name, spellings):
    assert_drawn_alike(*(drawn(name, each) for each in spellings))


BOTTOM, AREA = 7.1, LENGTH**2
POWERS = {name: (time, length * (1 + (name != "wavenumber"))) for name, (time, length) in UNITS.items()}
POWERS |= dict.fromkeys(("length", "x", "y"), (0, 1))


@pytest.fixture(scope="module")
def units(folder):
    """A basin, and the same in other units and from another origin."""
    plain = planned(particles(), basin(folder))
    model = particles(N=256 / AREA, D=2e-3 * AREA / TIME, mu=1 / TIME, bins=round(8 / LENGTH))
    clock = {"t_max": 8 * TIME, "record_every": TIME, "snapshot_every": 4 * TIME}
    other = planned(model, basin(folder, LEFT, BOTTOM, LENGTH, TIME), **clock)
    factors = {"fixation_time": TIME, "ancestor_time": TIME, "Z": AREA, "velocity": LENGTH / TIME}
    arrays = [invented(plan) for plan in plain]
    converted = [{name: values * factors.get(name, 1) for name, values in each.items()} for each in arrays]
    return line(zip(plain, arrays, strict=True)), line(zip(other, converted, strict=True))


@every_estimator
def test_units_and_origin_change_an_estimate_only_as_they_must(name, units):
    expected, found = (estimate(name, each) for each in units)
    for key in (*expected.data_vars, *expected.indexes):
        time, length = POWERS.get(
            key.removesuffix("_error").removesuffix("_low").removesuffix("_high"), (0, 0)
        )
        converted = (found[key].values - {"x": LEFT, "y": BOTTOM}.get(key, 0)) / TIME**time / LENGTH**length
        np.testing.assert_allclose(converted, expected[key], rtol=1e-5, atol=1e-7, err_msg=key)


@every_plot
def test_units_and_origin_only_stretch_and_move_a_plot(name, units):
    expected, found = (drawn(name, each) for each in units)
    assert len(found) == len(expected)
    for one, other in zip(found, expected, strict=True):
        changed = [other * factor for factor in (1, TIME, AREA, 1 / AREA)]
        changed += [other * LENGTH + origin for origin in (LEFT, BOTTOM)]
        assert any(np.allclose(one, each, rtol=1e-4, atol=1e-6, equal_nan=True) for each in changed)


@every_estimator
def test_an_estimate_survives_ordinary_xarray(name, units):
    runs = units[1]
    expected = estimate(name, runs)
    for change in (*HARMLESS.values(), lambda runs: runs.isel(y=slice(None, None, -1))):
        found = estimate(name, change(runs))
        assert_same(found.sortby("snapshot") if "snapshot" in found.dims else found, expected)


def test_these_points_give_the_estimators_of_the_plane_something_to_measure(units):
    for name, variable in (("boundary_length", "length"), ("density_spectrum", "power"), ("growth", "peak")):
        assert (estimate(name, units[0])[variable] > 0).all()
    assert len(drawn("density_map", units[0])) > 10 < len(drawn("film-film.gif", units[0]))
