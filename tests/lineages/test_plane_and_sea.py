import shutil

import numpy as np
import pytest
import tskit
import xarray as xr

import pgjax
from pgjax import analysis
from pgjax.cli.main import main
from tests.lineages.cases import (
    assert_lowers_for_cuda,
    assert_trees_are_the_replicas,
    founder_of_each,
    species,
)
from tests.statistics import assert_agrees

pytestmark = pytest.mark.verify
KEYS = {"replicas": 48, "t_max": 12, "devices": 1}
MODELS = {"plane": {"N": 64, "D": 4e-3, "bins": 12}, "sea": {"N": 200, "D": 40.0, "bins": 12}}


@pytest.fixture(scope="module")
def currents(tmp_path_factory):
    """An eastward stream past an island, which crosses the sea in about two weeks."""
    lon, lat, day = np.linspace(10, 12, 25), np.linspace(40, 41, 17), np.arange(14)
    water = np.where(np.hypot(lon - 11, lat[:, None] - 40.5) < 0.15, np.nan, 1)
    speeds = {"uo": 0.13 + 0.03 * np.sin(day), "vo": 0.02 * np.cos(day)}
    xr.Dataset(
        {
            name: (("time", "lat", "lon"), u[:, None, None] * water, {"units": "m/s"})
            for name, u in speeds.items()
        },
        {"time": np.datetime64("2020-01-01", "ns") + day * np.timedelta64(1, "D"), "lat": lat, "lon": lon},
    ).to_netcdf(path := tmp_path_factory.mktemp("sea") / "currents.nc")
    return path


@pytest.fixture(scope="module")
def flows(currents):
    return {"plane": pgjax.Eddies(F=0.2), "sea": pgjax.Ocean(currents)}


@pytest.fixture(scope="module")
def marked(flows):
    return {
        place: pgjax.simulate(
            pgjax.Particles(**model, lineages=True), flows[place], **KEYS, stop_at_fixation=False
        )
        for place, model in MODELS.items()
    }


@pytest.mark.parametrize("place", MODELS)
def test_lineages_change_no_bit(place, flows, marked):
    plain = pgjax.simulate(pgjax.Particles(**MODELS[place]), flows[place], **KEYS, stop_at_fixation=False)
    for name in plain:
        np.testing.assert_array_equal(marked[place][name], plain[name])


@pytest.mark.parametrize("place", MODELS)
def test_replica_i_is_that_of_simulate(place, flows, marked):
    assert_trees_are_the_replicas(
        pgjax.genealogies(pgjax.Particles(**MODELS[place]), flows[place], **KEYS), marked[place]
    )


@pytest.mark.parametrize("place", MODELS)
def test_the_steps_lower_for_cuda(place, flows):
    flow = flows[place].until(10) if place == "sea" else flows[place]
    assert_lowers_for_cuda(
        pgjax.Particles(**MODELS[place], lineages=True).discretise(flow, 0.05, 10).window(0)[0]
    )


def test_those_that_flow_in_are_one_more_origin(marked):
    runs = marked["sea"]
    np.testing.assert_allclose(runs.ancestry.sum(("y", "x")) + runs.inflow_ancestry, 1, rtol=1e-5)
    assert (runs.founders[:, 0] == 200).all() and (runs.lineage.sel(time=6) == 0).any()
    found = analysis.mutant_chance(runs, merge=3)
    assert_agrees(found.inflow, 0, runs.inflow_ancestry.mean(), slack=1e-6)
    assert 0.5 < found.inflow < 1 and found.x.attrs["units"] == "km"
    upstream, downstream = (found.chance.isel(x=side).mean() for side in (0, -1))
    assert upstream > 5 * downstream
    assert np.isnan((size := analysis.effective_size(runs)).N_e) and "open edges" in size.N_e_note.item()


def test_the_commands_work_at_sea(currents, marked, interrupted, tmp_path, capsys):
    store, out = tmp_path / "sea.zarr", tmp_path / "trees"
    given = (pgjax.Particles(**MODELS["sea"], lineages=True), pgjax.Ocean(currents))
    interrupted(2, pgjax.simulate, *given, **KEYS, stop_at_fixation=False, out=store)
    xr.testing.assert_equal(pgjax.simulate(*given, **KEYS, stop_at_fixation=False, out=store), marked["sea"])
    assert main(["summary", str(store)]) == main(["plot", str(store)]) == 0
    assert {"founders.png", "mutant_chance.png"} < {
        path.name for path in (tmp_path / "sea-figures").iterdir()
    }

    words = [
        "genealogy",
        "flow=ocean",
        "N=200",
        "D=40",
        "t_max=288h",
        "replicas=48",
        "devices=1",
        f"out={out}",
    ]
    assert main([*words, f"flow.path={currents}"]) == 0
    assert main([*words, f"flow.path={shutil.copy(currents, tmp_path)}"]) == 0
    said = capsys.readouterr().out
    assert "48 already there" in said and "Each line that flowed in" in said and "Recapitate" not in said
    trees = tskit.load(out / "replica_000000.trees")
    roots = founder_of_each(trees)
    arrived = roots[trees.nodes_time[roots] < 12]
    assert trees.time_units == "days" and trees.metadata["location"] == ["x", "y", "lon", "lat"]
    lon, lat = trees.individuals_location[trees.nodes_individual[arrived], 2:].T
    assert set(species(trees)[arrived]) == {"B"}
    assert (np.minimum(1 - np.abs(lon - 11), 0.5 - np.abs(lat - 40.5)) < 0.15).all()
