import numpy as np
import pytest
import xarray as xr

import pgjax
from pgjax import analysis, plots
from pgjax.cli.main import main
from pgjax.drivers.point import Point
from pgjax.settings.request import Request
from pgjax.store.labels import point_dataset
from tests.analysis.synthetic import covers
from tests.lineages.cases import FLOW, KEYS, MODEL
from tests.statistics import agrees, assert_agrees, mean_and_error

WEIGHT = np.array([8, 5, 2, 0.5, 0.05, 0.45, 4, 0])  # a mutant's chance in each bin, times 200
STARTED = np.array([1, 1, 1, 1, 1, 1, 1, 0]) / 7


def blank(replicas, t_max=400, every=1, flow=FLOW, **model):
    """A Dataset as pgjax would label it, of a population that keeps its size."""
    request = Request(replicas=replicas, t_max=t_max, record_every=every, snapshots=0)
    plan = Point.of(pgjax.Particles(**{"N": 70, "bins": 8, "lineages": True} | model), flow, request).plan(
        replicas
    )
    sizes = {name: len(each) for name, each in plan.coordinates.items()} | {
        "replica": replicas,
        "snapshot": 0,
    }
    arrays = {name: np.ones([sizes[dim] for dim in each.dims]) for name, each in plan.variables.items()}
    return point_dataset(plan, arrays, [])


def coalescing(runs, times):
    """All pairs of a replica join at once, so T₂ is the mean of `times`."""
    times = xr.DataArray(times, dims="replica")
    ends = times.where(times <= runs.t_max)
    return runs.assign(founder_diversity=1.0 * (times > runs.time), ancestor_time=ends, fixation_time=ends)


def won(runs, rng, families=1):
    """Founders leave shares in proportion to their WEIGHT, on average, in so many large families."""
    count = rng.multinomial(70, STARTED, runs.sizes["replica"])
    odds = count * WEIGHT / (count @ WEIGHT)[:, None]
    sizes = rng.gamma(rng.multinomial(families, odds))
    shares = sizes / sizes.sum(1, keepdims=True)
    ends = runs.ancestor_time * (1 if families == 1 else np.nan)
    dims = ("replica", "x")
    return runs.assign(ancestry=(dims, shares), starting_count=(dims, count), ancestor_time=ends)


def test_the_effective_size_is_2_mu_times_the_pair_time():
    times = np.arange(100) + 0.5
    found = analysis.effective_size(coalescing(blank(100, mu=3.0), times))
    assert (found.pair_time, found.N_e, found.ancestor_time) == (50, 300, 50)
    assert found.N_e_error == pytest.approx(6 * mean_and_error(times)[1])
    assert not found.N_e_is_bound and not found.N_e_is_rough and found.N_e_note == ""


def test_pooled_runs_are_each_integrated_over_their_own_records():
    parts = [coalescing(blank(50, every=every), np.full(50, 10.5 * every)) for every in (2, 3)]
    parts[1] = parts[1].assign_coords(seed=1)
    pooled = xr.concat(parts, "replica", data_vars="all", coords="different", compat="equals", join="outer")
    assert analysis.effective_size(pooled).pair_time == (21 + 31.5) / 2


@pytest.mark.parametrize(
    ("keys", "change", "flag", "said"),
    [
        ({"t_max": 60}, None, "N_e_is_bound", "40% of pairs"),
        ({"every": 20}, None, "N_e_is_rough", "Lower record_every"),
        ({}, lambda runs: runs.sel(time=slice(30)), "N_e_is_bound", "lower bound"),
        ({}, lambda runs: runs.sel(time=slice(1, None)), None, "from t = 0"),
        ({}, lambda runs: runs.assign(Z=runs.Z / 2), None, "another population size"),
        ({"s": 0.1}, None, None, "selection"),
        ({"D_A": 0.1}, None, None, "selection"),
        ({"competition": [[1, 2], [1, 1]]}, None, None, "selection"),
    ],
)
def test_an_effective_size_says_what_limits_it(keys, change, flag, said):
    runs = coalescing(blank(100, **keys), np.arange(100) + 0.5)
    found = analysis.effective_size(change(runs) if change else runs)
    assert said in found.N_e_note.item() and (flag is None or found[flag])
    assert np.isinf(found.N_e_high) == found.N_e_is_bound and np.isnan(found.N_e) == (said == "from t = 0")


def test_one_species_alone_is_neutral():
    assert analysis.mutant_chance(won(blank(9, s=0.5, f0=1), np.random.default_rng(0))).chance_note == ""


def test_the_map_divides_by_the_founders_and_merges_bins():
    runs = won(blank(4000), np.random.default_rng(0))
    found, merged = analysis.mutant_chance(runs), analysis.mutant_chance(runs, merge=3)
    assert_agrees(found.chance[:7], found.chance_error[:7], WEIGHT[:7] / 200, slack=0.03)
    assert not agrees(found.chance[:7], found.chance_error[:7], WEIGHT[:7] / 175, slack=0.03)
    assert np.isnan(found.chance[7]) and found.ancestry[7] == 0 < found.ancestry_error[7]
    np.testing.assert_allclose(merged.x, [1.5 / 8, 4.5 / 8, 7 / 8])
    np.testing.assert_allclose(
        merged.chance[0], runs.ancestry[:, :3].sum() / runs.starting_count[:, :3].sum()
    )


def test_a_chance_that_is_the_same_in_every_replica_has_no_error():
    runs = won(blank(50), np.random.default_rng(0))
    found = analysis.mutant_chance(runs.assign(ancestry=runs.starting_count / 70))
    np.testing.assert_allclose(found.chance[:7], 1 / 70)
    assert found.chance_error.max() < 1e-8 < 1e-3 < found.ancestry_error.min()


@pytest.mark.parametrize(("families", "proviso"), [(1, ""), (3, ",\nif the lines have mixed")])
def test_a_plot_of_the_chance_says_if_several_founders_are_left(families, proviso):
    ax = plots.mutant_chance(won(blank(9), np.random.default_rng(0), families))
    assert ax.get_ylabel() == "chance of fixing × founders" + proviso


def test_a_map_in_the_plane_keeps_its_axes_apart():
    runs = blank(40, flow=pgjax.Cellular(), D=1e-2)
    runs = runs.assign(ancestry=runs.ancestry * (runs.x == runs.x[5]) * (runs.y == runs.y[1]))
    found = analysis.mutant_chance(runs.transpose("x", "y", ...), merge=2)
    assert found.chance.dims == ("y", "x") and found.chance[0, 2] == found.chance.sum() == 1 / 4
    (image,) = plots.mutant_chance(runs, merge=2).images
    assert np.argwhere(image.get_array()).tolist() == [[0, 4], [0, 5], [1, 4], [1, 5]]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda runs: analysis.mutant_chance(runs, merge=0), "merge=0"),
        (lambda runs: plots.mutant_chance(runs, merge=1.5), "merge=1.5"),
        (lambda runs: plots.founders(runs, time=17), "from 0 to 16"),
        (lambda runs: analysis.effective_size(blank(2, lineages=False)), "model.lineages=true"),
        (lambda runs: plots.founders(blank(2)), "snapshot"),
    ],
)
def test_bad_input_names_its_cause(runs, call, cause):
    with pytest.raises(pgjax.SettingError, match=cause):
        call(runs)


def test_a_founder_has_one_colour_and_an_empty_bin_none(runs):
    (image,) = plots.founders(runs, snapshot=1, time=8).images
    numbers = runs.lineage.sel(snapshot=1, time=slice(8)).fillna(-1).values.ravel()
    colours = np.asarray(image.get_array()).reshape(-1, 3)
    assert (
        len(np.unique(np.c_[numbers, colours], axis=0)) == len(np.unique(colours, axis=0)) == len({*numbers})
    )
    assert (colours[numbers < 0] == 1).all()


@pytest.mark.verify
def test_summary_and_plot_show_lineages(tmp_path, capsys):
    out = tmp_path / "runs.zarr"
    for F in (0.2, 0.21):
        runs = pgjax.simulate(pgjax.Particles(**MODEL, lineages=True), pgjax.Sine(F), **KEYS, out=out)
    assert main(["summary", str(out)]) == main(["plot", str(out)]) == 0
    said = capsys.readouterr().out
    assert f"≥ {analysis.effective_size(runs).N_e:.2f} ±" in said and "N_e is a lower bound" in said
    assert all(f"{name}.png" in said for name in ("founders", "mutant_chance", "effective_size"))


@pytest.mark.verify
@pytest.mark.parametrize(("replicas", "families"), [(200, 1), (20, 1), (200, 10), (20, 10)])
def test_the_intervals_of_a_map_cover(replicas, families):
    rng, runs = np.random.default_rng(1), blank(replicas, t_max=2)
    count = rng.multinomial(70, STARTED, 10**6)
    truth = (count * WEIGHT / (count @ WEIGHT)[:, None]).mean(0)[:7] / 10
    found = [analysis.mutant_chance(won(runs, rng, families)).isel(x=slice(7)) for _ in range(500)]
    hits = np.array([(each.chance_low <= truth) & (truth <= each.chance_high) for each in found])
    unflagged = np.array(["90%" not in each.chance_note.item() for each in found])
    print(f"coverage by bin {hits.mean(0)}; flagged {1 - unflagged.mean():.2f}")
    assert all(covers(column, or_more=True) for column in hits[:, [0, 1, 6]].T)
    assert all(covers(column, 0.9, or_more=True) for column in hits.T) or not unflagged.any()


@pytest.mark.verify
@pytest.mark.parametrize("replicas", [200, 24])
def test_the_interval_of_the_effective_size_covers(replicas):
    rng, runs = np.random.default_rng(2), blank(replicas, t_max=1000)
    found = [analysis.effective_size(coalescing(runs, rng.exponential(50, replicas))) for _ in range(500)]
    hits = [each.N_e_low <= 100 <= each.N_e_high for each in found]
    print(f"coverage {np.mean(hits)}")
    assert covers(hits, or_more=replicas < 100)
