"""An unfinished store with many models and flows, and a checkpoint, opens, finishes and grows."""

import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

import pgjax
from tests.release.released import RELEASED, assert_holds
from tests.release.usage import RECORDED, SMALL, STORED, command, load

STORE = Path("old.zarr")
QUICK = ("sine", "gridded", "function", "well_mixed")
USERS_CODE = ("function", "subclass")


@pytest.fixture(autouse=True)
def unpacked(in_an_empty_folder):
    zipfile.ZipFile(RECORDED / "old.zip").extractall(STORE)
    for name in ("release_flows.py", "channel.csv"):
        shutil.copy(RECORDED / name, name)


def points_of(runs):
    return {name for run in runs for name in RELEASED["points"][run]}


def assert_as_recorded(name, replicas):
    """What the release finished is unchanged, and `replicas` are finished now, if that is given."""
    point = load(STORE / name)
    with np.load(RECORDED / "old.npz") as file:
        recorded = {key.partition("/")[2]: file[key] for key in file if key.startswith(f"{name}/")}
    finished = np.flatnonzero(np.isfinite(recorded["outcome"]))
    assert 0 < len(finished) < len(recorded["outcome"])
    for key, values in recorded.items():
        if replicas and point[key].dims[:1] in (("replica",), ("snapshot",)):
            rows = finished[finished < len(values)]
            np.testing.assert_array_equal(point[key].values[rows], values[rows], key)
        elif not (replicas and key == "replicas"):
            np.testing.assert_array_equal(point[key], values, key)
    if replicas:
        assert point.outcome.count() == point.sizes["replica"] == replicas
        assert point.Z.isel(time=0).notnull().all()
        assert "density" not in recorded or point.density.isel(time=0).notnull().all()


def test_it_opens_whole():
    assert any(STORE.glob("*/outcome/.work/*.npz"))
    with pytest.warns(pgjax.errors.IncompleteWarning):
        whole = pgjax.load(STORE)
    assert_holds(whole, RELEASED["whole store"])
    assert set(np.unique(whole.point)) - {""} == points_of(STORED)
    for name in points_of(STORED):
        assert_as_recorded(name, None)


@pytest.mark.parametrize(
    "runs",
    [QUICK, pytest.param([run for run in STORED if run not in QUICK], marks=pytest.mark.verify)],
    ids="+".join,
)
def test_it_is_finished_and_extended_under_the_same_names(runs):
    names = points_of(runs)
    for name in points_of(STORED) - names:
        shutil.rmtree(STORE / name)

    built_in = [run for run in runs if run not in USERS_CODE]
    for run in built_in:
        command("run", *SMALL.split(), *STORED[run].split(), f"out={STORE}")
    for name in points_of(built_in):
        assert_as_recorded(name, 6)

    for words, replicas in (((), 6), (("replicas=8",), 8)):
        command("run", "--config", STORE, "devices=1", *words)
        assert {path.name for path in STORE.glob("[!.]*/")} == names
        for name in names:
            assert_as_recorded(name, replicas)


@pytest.mark.filterwarnings("ignore")
def test_python_finishes_the_same_point():
    model = pgjax.WellMixed(N=50, s=0.1, f0=0.2)
    runs = pgjax.simulate(model, replicas=6, t_max=20, seed=7, devices=1, out=STORE)
    assert [runs.point.item()] == RELEASED["points"]["well_mixed"]
    assert_as_recorded(runs.point.item(), 6)
