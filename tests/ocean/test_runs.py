"""Whole runs, from files to a store."""

import shutil
import signal
import time

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import pgjax
from pgjax.ensemble import pacing
from pgjax.flows.ocean import field
from tests.cli.commands import finish, start
from tests.cli.conftest import cli  # noqa: F401
from tests.ocean import products, seas
from tests.ocean.seas import REGION, clean, daily, saved

pytestmark = pytest.mark.filterwarnings("ignore:.*cells this large")

OCEAN = ("flow=ocean", "flow.region=[9,13,59,61]")


def where_a_tracer_ends(lon, lat, first_day, days):
    def degrees_a_day(day, place):
        east, north = np.array(seas.current(*place, day)) * seas.KM_A_DAY / seas.KM_A_DEGREE
        return east / np.cos(np.radians(place[1])), north

    return solve_ivp(degrees_a_day, (first_day, first_day + days), [lon, lat], rtol=1e-8).y[:, -1]


def km(first, second):
    return seas.KM_A_DEGREE * np.hypot((first[0] - second[0]) / 2, first[1] - second[1])


@pytest.mark.parametrize(
    "product", [products.globcurrent, pytest.param(products.roms, marks=pytest.mark.verify)]
)
def test_a_tracer_follows_the_current_from_any_place_and_date(product, tmp_path, monkeypatch):
    monkeypatch.setattr(field, "_WINDOW_BYTES", 0)
    for first_day, date in ((0, None), (0.5, "2020-02-27T12:00")):
        flow = pgjax.Ocean(product(tmp_path / str(first_day)), REGION, date, "walls")
        for birthplace in ([9.5, 60.5], [11.5, 59.3]):
            model = pgjax.Particles(N=50, mu=0, D=0, start="mutants", birthplace=birthplace, bins=256)
            runs = pgjax.simulate(model, flow, replicas=1, t_max="60h", record_every="30h", dt=0.05)
            last = runs.density.isel(snapshot=0, species=0, time=-1)
            found = last.isel(last.argmax(...))
            expected = where_a_tracer_ends(*birthplace, first_day, 2.5)
            assert km((found.lon, found.lat), expected) < 0.8 < km(birthplace, expected) / 20


@pytest.mark.verify
def test_streaming_changes_no_bit_even_of_replicas_that_start_late(tmp_path, monkeypatch):
    model = pgjax.SPDE(N=1e5, D=30, cells=32)
    flow = pgjax.Ocean(saved(clean(np.arange(0, 8, 0.5)), tmp_path), region=REGION)
    monkeypatch.setattr(field, "_WINDOW_BYTES", 2**30)
    whole = pgjax.simulate(model, flow, replicas=20, devices=1)
    monkeypatch.setattr(field, "_WINDOW_BYTES", 0)
    xr.testing.assert_equal(pgjax.simulate(model, flow, replicas=20, batch=16, devices=1), whole)


def test_a_streamed_record_waits_for_replicas_that_wait_for_space_for_snapshots(tmp_path, monkeypatch):
    model = pgjax.SPDE(N=1e5, D=30, cells=16)
    flow = pgjax.Ocean(saved(clean(np.arange(0, 8, 0.5)), tmp_path), region=REGION)
    monkeypatch.setattr(field, "_WINDOW_BYTES", 0)
    roomy = pgjax.simulate(model, flow, replicas=6, snapshots=5, devices=1)
    monkeypatch.setattr(pacing, "_FRAME_BYTES", 0)
    xr.testing.assert_equal(pgjax.simulate(model, flow, replicas=6, snapshots=5, devices=1), roomy)


@pytest.mark.verify
def test_a_killed_run_resumes_to_the_same_bits_after_its_files_have_moved(tmp_path):
    def run(folder, out):
        keys = ("N=1000", "D=30", "dt=0.02", "replicas=64", "batch=32", "devices=1", "stop_at_fixation=false")
        return start("run", *OCEAN, *keys, f"flow.path={folder}/*.nc", f"out={out}", cwd=tmp_path)

    daily(clean(np.arange(25.0)), tmp_path / "here")
    finish(run("here", "unbroken.zarr"))
    process = run("here", "killed.zarr")
    while process.poll() is None and not any(tmp_path.glob("killed.zarr/*/outcome/.work/*.npz")):
        time.sleep(0.01)
    process.kill()
    assert process.wait() == -signal.SIGKILL
    (tmp_path / "here").rename(tmp_path / "there")
    finish(run("there", "killed.zarr"))
    unbroken, resumed = (pgjax.load(tmp_path / name) for name in ("unbroken.zarr", "killed.zarr"))
    xr.testing.assert_equal(resumed.drop_vars("path"), unbroken.drop_vars("path"))


@pytest.mark.verify
def test_a_sweep_of_starts_and_birthplaces_from_the_command_line(cli, tmp_path):  # noqa: F811
    def run(*words):
        result = cli("run", *words)
        assert result.status == 0, result
        return result.out

    daily(clean([0, 1, 2, 3, 5]), tmp_path / "here")
    words = (*OCEAN, "model=spde", "model.cells=32", "N=1e6", "D=3000m2/s", "replicas=2", "out=sea.zarr")
    words += ("t_max=48h", "flow.start=2020-02-27,2020-02-28", "model.start=disc", "model.radius=20km")
    words += ("model.birthplace=[9.5,60.5],[12,59.5]",)
    assert "Currents: uo and vo" in run(*words, "flow.path=here")
    runs = pgjax.load("sea.zarr")
    assert len(np.unique(runs.fraction.sel(time=2, replica=0))) == 4
    assert "2020-02-28" in cli.ok("summary", "sea.zarr")
    cli.ok("plot", "sea.zarr")

    assert run("--config", "sea.zarr").count(" 0 replicas computed") == 4
    shutil.move("here", "there")
    assert run(*words, "flow.path=there").count(" 0 replicas computed") == 4
    saved(clean([3], velocity=lambda *_: (0.1, 0.2)), tmp_path / "there", "day11.nc")
    assert run(*words, "flow.path=there").count(" 0 replicas computed") == 2
    assert len(list((tmp_path / "sea.zarr").glob("spde*"))) == 6
    cli.ok("summary", "sea.zarr")
