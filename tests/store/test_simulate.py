import errno
import json
import os
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pgjax
from pgjax.drivers import simulation
from pgjax.drivers.point import Point
from pgjax.errors import IncompleteWarning
from pgjax.settings.request import Request

MODEL, FLOW = pgjax.Particles(N=50, D=4e-3, s=0.3), pgjax.Sine(F=0.2)
KEYS = {"replicas": 300, "t_max": 30}
KEPT = Path(__file__).parents[1] / "stores"


def point(out, flow=FLOW, **keys):
    return Point.of(MODEL, flow, Request(**KEYS | keys, out=out))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def expected():
    return pgjax.simulate(MODEL, FLOW, **KEYS)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "runs.zarr"


def test_a_store_holds_what_memory_does(out, expected):
    xr.testing.assert_identical(pgjax.simulate(MODEL, FLOW, **KEYS, out=out), expected)
    xr.testing.assert_identical(pgjax.load(out), expected)


def test_plain_xarray_reads_it_and_sees_what_is_missing(out, expected):
    simulation.compute(point(out, jobs=2, job=0))
    (node,) = xr.open_datatree(out, engine="zarr", consolidated=False).children.values()
    np.testing.assert_array_equal(node.Z[:150], expected.Z[:150])
    assert node.outcome[150:].isnull().all() and node.heterozygosity[150:].isnull().all()
    assert node.attrs["config"]["flow.F"] == 0.2 and node.attrs["dt"] == expected.time_step
    assert node.attrs["provenance"][0].keys() >= {"pgjax", "jax", "device"}


def test_more_replicas_snapshots_and_jobs_add_only_what_is_missing(out, expected):
    assert simulation.compute(point(out, replicas=100, snapshots=1))[:2] == (100, 0)
    assert simulation.compute(point(out, jobs=3, job=2))[:2] == (100, 0)
    with pytest.warns(IncompleteWarning, match="100 replicas are missing"):
        assert pgjax.load(out).outcome[100:200].isnull().all()
    assert simulation.compute(point(out))[:2] == (103, 197)
    xr.testing.assert_equal(pgjax.load(out), expected)
    assert pgjax.simulate(MODEL, FLOW, t_max=30, replicas=5, out=out).sizes["replica"] == 5
    assert pgjax.load(out).sizes["replica"] == 300


def test_a_full_disk_is_named_and_the_run_resumes(out, expected, monkeypatch):
    simulation.register([point(out)])
    original = os.replace

    def full(source, target):
        if Path(target).parent.name == "fraction":
            raise OSError(errno.ENOSPC, "No space left on device")
        original(source, target)

    with monkeypatch.context() as patch, pytest.raises(pgjax.StoreError, match="No space left"):
        patch.setattr(os, "replace", full)
        simulation.compute(point(out))
    xr.testing.assert_equal(pgjax.simulate(MODEL, FLOW, **KEYS, out=out), expected)


@pytest.mark.parametrize("chunk", ["Z/c.1.0", "density/c.2.0.0.0"])
def test_a_truncated_chunk_is_named_and_recomputed(out, expected, chunk):
    simulation.compute(point(out))
    path = out / point(out).name / chunk
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(pgjax.StoreError, match=chunk):
        pgjax.load(out).load()
    report = simulation.compute(point(out))
    assert report.computed < 300 and chunk in report.notes[0]
    xr.testing.assert_equal(pgjax.load(out), expected)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"thesis.tex": "text"}, "other files"),
        ({"zarr.json": '{"zarr_format": 3, "node_type": "group"}'}, "not a pgjax store"),
        ({"zarr.json": '{"attributes": {"pgjax_format": 2}}'}, "newer pgjax"),
        ({"zarr.json": '{"attrib'}, "damaged"),
        ({}, "read-only"),
    ],
)
def test_a_place_that_is_not_ours_is_left_alone(out, files, message):
    out.mkdir()
    for name, text in files.items():
        (out / name).write_text(text)
    out.chmod(0o755 if files else 0o555)
    before = contents(out)
    with pytest.raises(pgjax.StoreError, match=message):
        pgjax.simulate(MODEL, FLOW, out=out)
    assert contents(out) == before


def test_a_disk_too_small_is_refused_with_the_estimate(out, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: shutil._ntuple_diskusage(1000, 0, 1000))
    with pytest.raises(pgjax.SettingError, match=r"about .*B of disk"):
        pgjax.simulate(MODEL, FLOW, out=out)
    assert not out.exists()


def test_unlike_points_load_together(out, expected):
    simulation.compute(point(out))
    other = {"replicas": 20, "t_max": 3, "record_every": 0.3, "dt": 0.05}
    sink = pgjax.simulate(MODEL, pgjax.Sink(k=0.1 + 0.2), **other, out=out)
    pgjax.simulate(pgjax.WellMixed(N=50), replicas=10, t_max=30, out=out)
    sweep = pgjax.load(out)

    found = sweep.sel(model="particles", flow="sink", t_max=3, record_every=0.3, dt=0.05, D=4e-3, s=0.3)
    assert found.k == 0.3 and found.outcome[20:].isnull().all() and found.Z.sel(time=1).isnull().all()
    np.testing.assert_array_equal(found.density.sel(time=sink.time, x=sink.x), sink.density)
    found = sweep.sel(model="particles", flow="sine", t_max=30, record_every=1, dt="auto", D=4e-3, s=0.3)
    np.testing.assert_array_equal(found.Z.sel(time=expected.time), expected.Z)
    assert sweep.fixation_time.where(sweep.point == "").isnull().all()


def test_the_kept_store_of_format_1_opens_whole(tmp_path):
    zipfile.ZipFile(KEPT / "format-1.zip").extractall(tmp_path)
    sweep = pgjax.load(tmp_path)
    for name, values in np.load(KEPT / "format-1.npz").items():
        np.testing.assert_array_equal(sweep[name], values)
    for name, config in json.loads(sweep.attrs["config"]).items():
        model = pgjax.Particles(N=50, D=4e-3, bins=8)
        assert Point.of(model, pgjax.Sine(F=config["flow.F"]), Request(t_max=20)).name == name
