"""What must hold of every public estimator and plot."""

import pickle

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import pgjax
from pgjax import analysis, plots
from pgjax.drivers.point import Point
from pgjax.settings.request import Request
from pgjax.store.labels import point_dataset
from tests.analysis.public import ESTIMATORS, PLOTS, assert_drawn_alike, assert_same, drawn, estimate

S = (0.02, 0.05, 0.1)
KEYS = {"replicas": 8, "snapshots": 3, "t_max": 48, "devices": 1}
every_estimator = pytest.mark.parametrize("name", ESTIMATORS)
every_plot = pytest.mark.parametrize("name", PLOTS)


def wave(x, t, tau):
    return tau * jnp.sin(2 * jnp.pi * x)


def joined(points):
    return xr.concat(points, "s", data_vars="all", coords="different", compat="equals", join="outer")


def line(model, flow=None, **keys):
    """A sweep over s, so that fits and trends have something to work on."""
    return joined([pgjax.simulate(model(s), flow, **KEYS | keys) for s in S])


def particles(**keys):
    usual = {"N": 32, "D": 2e-3, "bins": 20, "start": "halves", "lineages": True}
    return lambda s: pgjax.Particles(**usual | keys, s=s)


def channel(folder, left=0.0, length=1.0, time=1.0):
    """Between walls, converging off the middle."""
    rows = [f"{left + length * x},{0.08 * (0.4 - x) * length / time}" for x in (0, 0.5, 1)]
    (path := folder / f"{left}-{length}-{time}.csv").write_text("\n".join(["x,v", *rows]))
    return pgjax.Gridded(path, boundary="walls")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@pytest.fixture(scope="module")
def mixed(folder):
    """A store that mixes models, flows, domains and clocks, and each of its lines as simulated alone."""
    lines = {
        "sink": (particles(), pgjax.Sink(0.1), {"t_max": 6, "record_every": 1 / 3, "replicas": 5}),
        "gridded": (particles(), channel(folder, 0.25), {"t_max": 30, "record_every": 1 / 3, "snapshots": 2}),
        "custom": (
            lambda s: pgjax.SPDE(N=32, D=2e-3, cells=12, s=s),
            pgjax.Custom(wave, tau=0.05),
            {"t_max": 30, "record_every": 2, "stop_at_fixation": False, "snapshots": 4},
        ),
        "none": (lambda s: pgjax.WellMixed(N=12, s=s), None, {"t_max": 200, "record_every": 2}),
    }
    alone = {
        flow: line(*given, out=folder / "mixed.zarr", **keys).load() for flow, (*given, keys) in lines.items()
    }
    sweep = pgjax.load(folder / "mixed.zarr").load()
    dims = [dim for dim in sweep.outcome.dims if dim not in ("s", "replica")]
    places = {
        flow: {dim: runs[dim].item() if dim in runs.coords else sweep[dim].values[0] for dim in dims}
        for flow, runs in alone.items()
    }
    return sweep, [(places[flow], runs) for flow, runs in alone.items()]


def test_everything_public_is_found():
    assert {function.__name__ for function, _ in ESTIMATORS.values()} == set(analysis.__all__)
    style = {"COLOURS", "legend", "panels", "save"}
    assert {function.__name__ for function, _ in PLOTS.values()} == set(plots.__all__) - style


@every_estimator
def test_an_estimate_is_the_same_alone_and_in_a_mixed_sweep(name, mixed):
    sweep, lines = mixed
    whole = estimate(name, sweep)
    for place, runs in lines:
        expected = estimate(name, runs)
        assert_same(estimate(name, sweep.sel(place)), expected)
        if expected is not None:
            assert_same(whole.sel(place), expected)


@every_plot
def test_a_plot_is_the_same_alone_and_in_a_mixed_sweep(name, mixed):
    sweep, lines = mixed
    for place, runs in lines[::2] if name == "figures" else lines:
        assert_drawn_alike(drawn(name, sweep.sel(place)), drawn(name, runs))


def relabelled(runs, model, flow, *, time=1.0, length=1.0):
    """The very replicas of `runs`, as if another model had made them, so that no noise hides a difference."""
    request = Request(**KEYS | {"t_max": KEYS["t_max"] * time, "record_every": time})
    factors, points = {"fixation_time": time, "ancestor_time": time, "Z": length}, []
    for s in S:
        arrays = {name: each.values * factors.get(name, 1) for name, each in runs.sel(s=s).items()}
        points.append(point_dataset(Point.of(model(s), flow, request).plan(request.replicas), arrays, []))
    return joined(points)


@pytest.fixture(scope="module")
def in_a_channel(folder):
    return line(particles(), channel(folder))


@pytest.fixture(scope="module")
def spellings(in_a_channel, folder):
    sine, walls = pgjax.Sine(0.05), channel(folder)
    pairs = [
        [(particles(), walls), (particles(D=0.5, D_A=2e-3, D_B=2e-3), walls)],
        [
            (particles(f0=0.25), sine),
            (particles(start="profile", profile=[[1, 0, 0, 0], [0, 1, 1, 1]]), pgjax.Custom(wave, tau=0.05)),
        ],
        [(particles(start="uniform", f0=1 / 32), pgjax.Sine(0)), (particles(start="mutants"), pgjax.Still())],
    ]
    return [[relabelled(in_a_channel, *each) for each in pair] for pair in pairs]


@every_estimator
def test_an_estimate_is_the_same_for_a_model_spelled_another_way(name, spellings):
    for runs, twin in spellings:
        assert_same(estimate(name, twin), estimate(name, runs))


@every_plot
def test_a_plot_is_the_same_for_a_model_spelled_another_way(name, spellings):
    for runs, twin in spellings[1:2] if name == "figures" else spellings:
        assert_drawn_alike(drawn(name, twin), drawn(name, runs))


TIME, LENGTH, LEFT = 3.7e3, 4.0, -10.3
# The powers of time and of length in each result that has a unit. Z is individuals over a density.
UNITS = {
    **dict.fromkeys(("tau", "median", "transient", "time", "peak_time", "tau0", "c"), (1, 0)),
    **dict.fromkeys(("Z", "Z_sparse", "Z_dense", "shift", "power", "position", "peak"), (0, 1)),
    **{"pair_time": (1, 0), "ancestor_time": (1, 0), "x": (0, 1)},
    **dict.fromkeys(("wavenumber", "probability"), (0, -1)),
}


@pytest.fixture(scope="module")
def units(in_a_channel, folder):
    """A channel, and the same in other units and from another origin."""
    model = particles(N=32 / LENGTH, D=2e-3 * LENGTH**2 / TIME, mu=1 / TIME, bins=round(20 / LENGTH))
    flow = channel(folder, LEFT, LENGTH, TIME)
    return in_a_channel, relabelled(in_a_channel, model, flow, time=TIME, length=LENGTH)


@every_estimator
def test_units_and_origin_change_an_estimate_only_as_they_must(name, units):
    expected, found = (estimate(name, each) for each in units)
    for key in (*expected.data_vars, *expected.indexes):
        stem = key.removesuffix("_error").removesuffix("_low").removesuffix("_high")
        time, length = UNITS.get(stem, (0, 0))
        converted = (found[key].values - LEFT * (key in ("position", "x"))) / TIME**time / LENGTH**length
        np.testing.assert_allclose(converted, expected[key], rtol=1e-5, atol=1e-7, err_msg=key)


@every_plot
def test_units_and_origin_only_stretch_and_move_a_plot(name, units):
    expected, found = (drawn(name, each) for each in units)
    assert len(found) == len(expected)
    for one, other in zip(found, expected, strict=True):
        changed = (other, other * TIME, other * LENGTH, other / LENGTH, other * LENGTH + LEFT)
        assert any(np.allclose(one, each, rtol=1e-4, atol=1e-6, equal_nan=True) for each in changed)


def in_pieces(dim):
    def rejoined(runs):
        if dim not in runs.dims:
            return runs
        pieces = [runs.isel({dim: part}) for part in (slice(2, None), slice(2))]
        return xr.concat(pieces, dim, data_vars="all", coords="different", compat="equals")

    return rejoined


def shuffled(runs):
    dims = set(runs.dims) & {"replica", "time", "x", "species"}
    return runs.isel({dim: np.random.default_rng(0).permutation(runs.sizes[dim]) for dim in dims})


HARMLESS = {
    "pickled": lambda runs: pickle.loads(pickle.dumps(runs)),
    "without attrs": lambda runs: runs.drop_attrs(),
    "shuffled": shuffled,
    "transposed": lambda runs: runs.transpose(*reversed(list(runs.dims))),
    "without facts": lambda runs: runs.drop_vars("facts"),
    **{f"rejoined along {dim}": in_pieces(dim) for dim in ("replica", "time", "x")},
}


@every_estimator
def test_an_estimate_survives_ordinary_xarray(name, mixed):
    runs = mixed[0].sel(mixed[1][0][0])
    expected = estimate(name, runs)
    for change in HARMLESS.values():
        found = estimate(name, change(runs))
        assert_same(found.sortby("snapshot") if "snapshot" in found.dims else found, expected)


@every_estimator
def test_an_estimate_is_the_same_after_concat_along_a_parameter(name, mixed):
    lines = [runs for _, runs in mixed[1][:2]]
    joined = xr.concat(
        [runs.drop_vars(["k", "path", "boundary", "period", "digest"], errors="ignore") for runs in lines],
        "flow", data_vars="all", coords="different", compat="equals", join="outer",
    )  # fmt: skip
    whole = estimate(name, joined)
    for runs in lines:
        assert_same(whole.sel(flow=runs.flow.item()), estimate(name, runs))
