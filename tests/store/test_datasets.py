"""What `load` returns is ordinary xarray."""

import copy
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pgjax
from pgjax.store.memory import InMemory
from tests.store import toy

ENGINES = [engine for engine in ("netcdf4", "h5netcdf", "scipy") if engine in xr.backends.list_engines()]
SWEEPS = {
    "one point": [{"flag": True, "nothing": None, "seed": 2**32 + 1}],
    "flags": [{"flag": True}, {"flag": False}],
    "seeds": [{"seed": 0}, {"seed": 2**53}],
    "gaps": [{"a": 1, "b": "é"}, {"a": 2, "b": ""}],
    "lists": [{"a": [1, 2]}, {"a": [3]}],
}
WORDY = [(0.01, "auto"), (0.1 + 0.2, None), (True, "yes"), (1, 2**70)]
pytestmark = pytest.mark.filterwarnings("ignore::pgjax.errors.IncompleteWarning")


def sweep(out, points):
    """The first point is unfinished."""
    for index, keys in enumerate(points):
        toy.run(out, toy.plan(5 + index, stride=2, name=f"p{index}", **keys), slice(None if index else 3))
    return pgjax.load(out)


def read_back(dataset, path, engine):
    dataset.to_netcdf(path, engine=engine)
    return xr.load_dataset(path, engine=engine)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("case", SWEEPS)
def test_netcdf_gives_back_the_dataset(tmp_path, case, engine):
    dataset = sweep(tmp_path / "s", SWEEPS[case])
    xr.testing.assert_identical(read_back(dataset, tmp_path / "a.nc", engine), dataset)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("values", WORDY)
def test_numbers_beside_words_are_saved_as_words(tmp_path, values, engine):
    dataset = sweep(tmp_path / "s", [{"a": value} for value in values])
    found = read_back(dataset, tmp_path / "a.nc", engine)
    xr.testing.assert_equal(found, dataset.assign_coords(a=list(map(str, dataset.a.values))))
    assert dataset.point.sel(a=values[0]) == found.point.sel(a=str(values[0])) == "p0"
    read_back(dataset.age.mean("replica"), tmp_path / "b.nc", engine)


@pytest.mark.parametrize("engine", sorted(set(ENGINES) - {"scipy"}))
def test_netcdf_4_holds_the_largest_seed_and_no_snapshots(tmp_path, engine):
    dataset = sweep(tmp_path / "s", [{"seed": seed, "snapshots": 0} for seed in (2**63 - 1, 2**63 - 2)])
    xr.testing.assert_identical(read_back(dataset, tmp_path / "a.nc", engine), dataset)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_kept_store_saves(tmp_path, engine):
    zipfile.ZipFile(Path(__file__).parents[1] / "stores/format-1.zip").extractall(tmp_path / "s")
    dataset = pgjax.load(tmp_path / "s")
    xr.testing.assert_identical(read_back(dataset, tmp_path / "a.nc", engine), dataset)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda dataset: pickle.loads(pickle.dumps(dataset))])
def test_datasets_are_copied_lazily_and_from_any_folder(tmp_path, monkeypatch, clone):
    (memory := InMemory()).reserve(plan := toy.plan(stride=3))
    toy.fill(memory, plan)
    toy.assert_whole(clone(memory.dataset(plan)), plan)
    monkeypatch.chdir(tmp_path)
    for dataset in (sweep(Path("s"), SWEEPS["gaps"]), pgjax.load("s/p1")):
        monkeypatch.chdir("/")
        xr.testing.assert_identical(clone(dataset), dataset)


def test_any_selection_reads_what_the_whole_does(tmp_path):
    dataset = sweep(tmp_path, SWEEPS["flags"])
    picks = {"replica": [4, 0, 4], "snapshot": [1, 0], "time": [6, 1, 0, 22], "x": np.s_[::-2], "species": 1}
    xr.testing.assert_identical(dataset.isel(picks).compute(), dataset.compute().isel(picks))
