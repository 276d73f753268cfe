"""`pgjax calibrate` reads whatever pgjax writes, and prints what Python gives."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pgjax

MODEL, FLOW = pgjax.SPDE(N=5000, D=3e-3, cells=16, start="halves", s=0.1), pgjax.Sink(k=0.5)
KEYS = ("model=spde", "D=3e-3", "model.cells=16", "model.start=halves", "s=0.1", "flow=sink", "flow.k=0.5")
GERMAN = {"sep": ";", "decimal": ","}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("calibrate") / "a.zarr"
    pgjax.simulate(MODEL, FLOW, replicas=5, t_max=2, out=path)
    return path


def assert_prints(cli, expected, *words):
    found = json.loads(cli.ok("calibrate", *words, "--fit", "k,D", "--json"))["parameters"]
    for column in ("estimate", "error"):
        np.testing.assert_allclose([row[column] for row in found.values()], expected[column], rtol=1e-4)


@pytest.mark.parametrize(
    "save",
    [
        lambda runs: runs.to_netcdf("data"),
        lambda runs: (1 * runs.density).rename(None).to_netcdf("data"),
        lambda runs: runs.to_dataframe().to_csv("data"),
        lambda runs: runs.density.to_dataframe().to_csv("data"),
        lambda runs: runs.density.to_dataframe().sample(frac=1, random_state=0).to_csv("data", **GERMAN),
    ],
    ids=["netcdf", "unnamed", "whole table", "table", "shuffled with decimal commas"],
)
def test_a_run_is_read_with_its_settings_however_it_was_saved(cli, store, save):
    save(pgjax.load(store))
    assert_prints(cli, pgjax.calibrate(pgjax.load(store), MODEL, FLOW, fit="k,D"), "data")


def test_a_store_and_a_result_are_read(cli, store):
    result = pgjax.calibrate(pgjax.load(store), MODEL, FLOW, fit="k,D", error=0.02)
    assert_prints(cli, result, store, "--error", "0.02")
    result.to_netcdf("fit.nc")
    result.to_dataframe().to_csv("fit.csv")
    for name in ("fit.nc", "fit.csv"):
        assert_prints(cli, result, name, *KEYS)
    text = cli.ok("calibrate", "fit.nc", "--fit", "k,D", *KEYS, "--figure", "fit.png")
    assert f"k = {result.estimate[0]:.3g}"[:-1] in text and Path("fit.png").exists()


def test_a_table_may_number_its_species_and_give_errors(cli, store):
    density = pgjax.load(store).density[0].reset_coords(drop=True)
    data = xr.Dataset({"density": density, "error": 0.02 + 0.1 * density})
    data.assign_coords(species=[1, 2]).rename(time="t").to_dataframe().to_csv("data.csv")
    assert_prints(cli, pgjax.calibrate(data, MODEL, FLOW, fit="k,D"), "data.csv", *KEYS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,density\n0.1,1\n0.2,1\n0.2,2\n", "several rows at x = 0.2"),
        ("x,c\n0.1,1\n", "columns x and density"),
        ("x,density,t,species\n0.1,1,1,yeast\n", "A or B"),
        ("x,density,point,model,flow\n0.1,1,a,spde,sine\n0.1,1,b,spde,sine\n", "holds 2 points"),
        ("x,density,point,model,flow\n0.1,1,a,spde,custom\n0.2,1,a,spde,custom\n", "must name your function"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused(cli, text, cause):
    Path("data.csv").write_text(text)
    assert cause in cli.refusal("calibrate", "data.csv", "--fit", "F")
