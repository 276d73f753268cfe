"""Datasets that users have joined, cut or relabelled."""

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import pgjax
from pgjax import SettingError, analysis, plots
from pgjax.drivers.point import Point
from pgjax.settings.request import Request
from pgjax.store.labels import axes, point_dataset
from tests.analysis.public import ESTIMATORS, assert_same, estimate

MODEL = pgjax.Particles(N=32, D=2e-3, bins=20, start="halves", lineages=True)


def simulated(k=0.1, **keys):
    return pgjax.simulate(
        MODEL, pgjax.Sink(k), **{"replicas": 5, "snapshots": 3, "t_max": 40, "devices": 1} | keys
    )


def pooled(*pieces, **options):
    defaults = {"data_vars": "all", "coords": "different", "compat": "equals", "join": "outer"}
    return xr.concat(pieces, "replica", **defaults | options)


@pytest.fixture(scope="module")
def a():
    return simulated(seed=1)


@pytest.fixture(scope="module")
def b():
    return simulated(seed=2)


@pytest.mark.filterwarnings("error:Some replicas")
@pytest.mark.parametrize("how", ["plain", "renumbered", "minimal", "snapshots too"])
def test_pooled_seeds_use_every_replica_and_snapshot(a, b, how):
    other = b if how == "plain" else b.assign_coords(replica=b.replica + 5)
    other = other.assign_coords(snapshot=b.snapshot + 5) if how == "snapshots too" else other
    both = pooled(a, other, **{"coords": "minimal", "compat": "override"} if how == "minimal" else {})
    found = analysis.fixation_time(both)
    assert (found.computed, found.missing) == (10, 0)
    assert found.tau == pytest.approx(np.fmin(np.r_[a.fixation_time, b.fixation_time], 40).mean())
    counts = analysis.boundaries(both)["count"]
    assert counts.snapshot.values.tolist() == [0, 1, 2, 5, 6, 7]
    np.testing.assert_array_equal(counts, np.vstack([analysis.boundaries(each)["count"] for each in (a, b)]))


@pytest.mark.parametrize("keys", [{}, {"replicas": 3}, {"t_max": 20}])
@pytest.mark.parametrize("renumbered", [False, True])
def test_pooling_one_seed_twice_is_said(a, keys, renumbered):
    both = pooled(a, simulated(seed=1, **keys))
    both = both.assign_coords(replica=np.arange(both.sizes["replica"])) if renumbered else both
    with pytest.warns(UserWarning, match="count twice"):
        assert "count twice" in analysis.fixation_time(both).tau_note.item()


def test_pooled_runs_keep_their_own_clocks(a):
    short = simulated(seed=3, t_max=4, record_every=2)
    both, shared = pooled(a, short), [0, 2, 4]
    assert short.fixation_time.isnull().any()
    times = np.r_[a.fixation_time.fillna(40), short.fixation_time.fillna(4)]
    assert analysis.fixation_time(both).tau == pytest.approx(times.mean())
    assert analysis.survival(both, 30).survival == analysis.survival(a, 30).survival
    for estimator in (
        analysis.local_heterozygosity,
        analysis.boundaries,
        lambda x: analysis.mean_series(x, "fraction"),
    ):
        found, alone = (estimator(each).drop_dims("snapshot", errors="ignore") for each in (both, a))
        assert_same(
            found.drop_sel(time=shared).reset_coords(drop=True),
            alone.drop_sel(time=shared).reset_coords(drop=True),
        )
    assert (analysis.mean_series(both, "fraction")["count"].sel(time=shared) == 10).all()


def test_different_physics_is_not_pooled(a):
    with pytest.raises(SettingError, match="differ in k"):
        analysis.fixation_time(pooled(a, a.assign_coords(k=0.11)))


@pytest.mark.parametrize("times", [slice(30, None), slice(None, None, 7), [40, 3], -1])
def test_a_curve_of_some_times_is_part_of_the_whole_curve(times):
    a = simulated(k=0.6)
    assert (a.fixation_time[:3] < 30).any()  # its densities are all NaN by then, and it still counts
    for name in (
        "boundaries",
        "demixed_fraction",
        "local_heterozygosity",
        "survival",
        "mean_series-heterozygosity",
    ):
        found = estimate(name, a.isel(time=times)).reset_coords(drop=True)
        assert_same(found, estimate(name, a).sel(time=found.time).reset_coords(drop=True))
    plots.kymograph(a.isel(time=[0, 1, 2, 5]))


def test_replicas_take_their_snapshots_with_them(a):
    whole = analysis.boundaries(a)["count"]
    for part, kept in (
        (a.isel(replica=[4, 2, 1]), [1, 2]),
        (a.isel(snapshot=1), [1]),
        (a.isel(replica=2), [2]),
    ):
        np.testing.assert_array_equal(analysis.boundaries(part)["count"], whole.sel(snapshot=kept))
    assert "Raise snapshots" in analysis.boundaries(a.isel(replica=[3, 4])).boundaries_note.item()


def test_empty_margins_change_nothing(a):
    inhabited = np.flatnonzero(a.density.max(["snapshot", "time", "species"]) > 0)
    cut = a.isel(x=slice(inhabited[0], inhabited[-1] + 1))
    assert cut.sizes["x"] < a.sizes["x"]
    for name in ("boundaries", "interface", "local_heterozygosity"):
        assert_same(estimate(name, cut), estimate(name, a))


def test_every_other_bin_keeps_its_width(a):
    counts = (a.density[:, 0, :, ::2] * 32 / 20).round()
    total = counts.sum("species")
    right = 2 * counts.prod("species").sum("x") / (total * (total - 1)).sum("x")
    mixed = a.isel(x=slice(None, None, 2), time=[0])
    assert pytest.approx(float(right.mean())) == analysis.local_heterozygosity(mixed).H


def test_a_lost_coordinate_is_named(a):
    with pytest.raises(SettingError, match="lost its coordinate t_max"):
        analysis.fixation_time(a.drop_vars("t_max"))


@pytest.mark.parametrize("name", [name for name in ESTIMATORS if "fit" not in name])
def test_settings_are_enough_once_the_facts_are_dropped(a, name):
    assert_same(
        estimate(name, a.drop_vars(["facts", "contents", "point", "replicas", "flow", "k"])),
        estimate(name, a),
    )


def test_a_parameter_may_have_any_name(a):
    ring = a.isel(x=slice(20))
    names = [
        "tau",
        "time",
        "x",
        "y",
        "point",
        "Z",
        "N",
        "flow_N",
        "H",
        "c",
        "count",
        "wavenumber",
        "replica",
        "facts",
        "boundary",
        "values",
    ]

    def run(**parameters):
        flow = pgjax.Custom(lambda place, t, **_: jnp.sin(2 * jnp.pi * place) / 100, **parameters)
        plan = Point.of(MODEL, flow, Request(replicas=5, snapshots=3, t_max=40)).plan(5)
        return point_dataset(plan, {name: each.values for name, each in ring.items()}, [])

    plain, named = run(), run(**{name: 3.0 + index for index, name in enumerate(names)})
    assert (named.N, named.flow_N, named.flow_flow_N, named.tau) == (32, 9, 10, 3)
    for name in set(ESTIMATORS) - {"fit_boundary_drift-s"}:
        assert_same(estimate(name, named), estimate(name, plain))
    sweep = xr.concat(
        [run(tau=1.0), run(tau=2.0)], "tau", data_vars="all", coords="different", compat="equals"
    )
    assert analysis.fixation_time(sweep).tau.dims == ("flow_tau",)
    assert analysis.fit_boundary_drift(sweep, "tau").dof == 0
    assert "against_tau" in plots.figures(sweep)


def test_records_between_snapshots_are_not_read_as_empty(a):
    plan = Point.of(MODEL, pgjax.Sink(0.1), Request(replicas=5, snapshots=3, t_max=40)).plan(5)
    gaps = a.assign(density=a.density.where(a.time % 4 == 0))
    sparse = point_dataset(
        plan._replace(snapshot_stride=4), {name: each.values for name, each in gaps.items()}, []
    )
    for name in ("boundaries", "local_heterozygosity", "interface"):
        assert_same(estimate(name, sparse), estimate(name, a.isel(time=slice(None, None, 4))))


def test_points_share_their_times_whatever_t_max():
    plans = [Point.of(MODEL, pgjax.Sink(), Request(t_max=t, record_every=1 / 3)).plan(1) for t in (6, 30)]
    short, long = (axes(plan)["time"] for plan in plans)
    np.testing.assert_array_equal(short, long[: len(short)])
