"""A store that lost something says so, and the next run restores it at the least cost."""

import errno
import fcntl
import shutil
import socket
import threading
import zipfile
from pathlib import Path

import filelock
import numpy as np
import pytest
import xarray as xr

import pgjax
from pgjax.cli.config_file import read_config
from pgjax.errors import IncompleteWarning
from pgjax.store import checkpoints, layout, locks, structure
from tests.store import toy

PLAN = toy.plan(10, 3, stride=1)
KEPT = Path(__file__).parents[1] / "stores"
HARMS = {
    "deleted": Path.unlink,
    "emptied": lambda path: path.write_bytes(b""),
    "halved": lambda path: path.write_bytes(path.read_bytes()[: path.stat().st_size // 2]),
    "zeroed": lambda path: path.write_bytes(bytes(path.stat().st_size)),
    "other json": lambda path: path.write_text("{}"),
}


@pytest.fixture
def out(tmp_path, monkeypatch):
    monkeypatch.setattr(structure, "_LARGEST_BLOCK", 4)
    monkeypatch.setattr(structure, "_FRAME_CHUNK_BYTES", 480)  # ten records of the film
    toy.run(tmp_path / "runs.zarr", PLAN)
    return tmp_path / "runs.zarr"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("harm", ["deleted", "halved"])
@pytest.mark.parametrize(
    ("chunk", "redone"),
    [
        ("age/c.1", [4, 5, 6, 7]),
        ("outcome/c.2", [8, 9]),
        ("count/c.0.0.0", [0, 1, 2, 3]),
        ("film/c.1.0.0.0", [1]),
        ("film/c.2.2.0.0", [2]),  # past this replica's end
        ("leader/c.0.0", [0]),
        ("species/c.0", []),
        ("x/c.0", []),
    ],
)
def test_a_lost_chunk_is_named_and_recomputed(out, chunk, redone, harm):
    held = pgjax.load(out)
    HARMS[harm](out / "toy" / chunk)
    with pytest.raises(pgjax.StoreError, match=chunk):
        pgjax.load(out).load()
    if redone:
        with pytest.raises(pgjax.StoreError, match=chunk):
            held.load()
    writer = toy.opened(out, PLAN)
    assert toy.fill(writer, PLAN) == redone and chunk in writer.notes[0]
    toy.assert_whole(pgjax.load(out), PLAN)


def test_a_replica_computed_again_does_not_keep_its_old_frames(out):
    (out / "toy/age/c.0").unlink()
    toy.run(out, toy.plan(10, 1, numerics=3))
    with pytest.warns(IncompleteWarning, match="2 snapshots"):
        assert pgjax.load(out).film[1:].isnull().all()


def test_a_chunk_lost_during_a_run_leaves_its_replicas_missing(out):
    writer = toy.opened(out, plan := toy.plan(11, 3))
    writer.finished(plan)
    (out / "toy/age/c.2").unlink()
    writer.add(np.array([10]), toy.columns([10]))
    writer.save({})
    assert toy.run(out, plan) == [8, 9]
    toy.assert_whole(pgjax.load(out), plan)


@pytest.mark.parametrize("name", ["age", "count", "film"])
@pytest.mark.parametrize("successor", [None, "unfinished", "other numerics"])
def test_a_store_moved_or_replaced_while_open_is_an_error(out, name, successor):
    held = pgjax.load(out)
    out.rename(out.with_name("archived"))
    if successor == "unfinished":
        toy.run(out, PLAN, slice(None, None, 2))
    elif successor:
        toy.run(out, PLAN._replace(numerics=3))
    with pytest.raises(pgjax.StoreError, match="after it was opened"):
        held[name].load()


def test_a_store_extended_while_open_reads_as_it_did(out):
    held = pgjax.load(out)
    toy.run(out, toy.plan(15, 5))
    toy.assert_whole(held, PLAN)


def test_a_store_moved_during_a_run_is_named_and_leaves_nothing_behind(out):
    writer = toy.opened(out, toy.plan(12))
    out.rename(out.with_name("archived"))
    writer.add(np.array([10]), toy.columns([10]))
    with pytest.raises(pgjax.StoreError, match="during the run"):
        writer.save({})
    assert not out.exists()


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize(
    "node", ["", "toy", "toy/outcome", "toy/count", "toy/film", "toy/time", "toy/species"]
)
def test_damaged_metadata_is_named_and_rebuilt_exactly(out, node, harm):
    before = contents(out)
    HARMS[harm](file := out / node / "zarr.json")
    with pytest.raises(pgjax.StoreError, match=f"{file}: .*--config"):
        pgjax.load(out)
    assert read_config(str(out))[0]["replicas"] == [10]
    layout.require_writable(out)
    writer = toy.opened(out, fewer := toy.plan(2, 1))
    assert toy.fill(writer, fewer) == [] and writer.notes == [f"rebuilt the damaged {file}"]
    assert contents(out) == before


def test_all_the_metadata_can_go_at_once(out, monkeypatch):
    before = contents(out)
    monkeypatch.undo()  # the chunks say how large they are
    for file in out.rglob("zarr.json"):
        file.unlink()
    assert toy.run(out, toy.plan(2, 1)) == []
    assert contents(out) == before


@pytest.mark.parametrize("name", ["count", "outcome", "film", "time"])
def test_a_deleted_array_is_an_error_until_it_is_recomputed(out, name):
    shutil.rmtree(out / "toy" / name)
    with pytest.raises(pgjax.StoreError, match=name):
        pgjax.load(out)
    toy.run(out, PLAN)
    toy.assert_whole(pgjax.load(out), PLAN)


def test_metadata_that_cannot_be_rebuilt_is_named(out):
    (out / "toy/origin/zarr.json").unlink()
    other = PLAN.variables | {"origin": toy.VARIABLES["count"]}
    with pytest.raises(pgjax.StoreError, match=r"origin/zarr.json.*cannot be rebuilt"):
        toy.run(out, PLAN._replace(variables=other))


def test_a_point_half_made_or_a_users_group_is_passed_over(out):
    (out / "begun/outcome/.work").mkdir(parents=True)
    xr.Dataset({"outcome": ("replica", [1, 2])}).to_zarr(out / "mine", consolidated=False)
    toy.assert_whole(pgjax.load(out), PLAN)


def test_an_old_point_has_no_spare_and_is_rebuilt_by_its_command(tmp_path):
    zipfile.ZipFile(KEPT / "format-1.zip").extractall(tmp_path)
    before = pgjax.load(point := next(tmp_path.glob("*_F0.1_*"))).load()
    for file in point.rglob("zarr.json"):
        file.write_bytes(b"")
    with pytest.raises(pgjax.StoreError, match="run the command that made this point"):
        read_config(str(tmp_path))
    model = pgjax.Particles(N=50, D=4e-3, bins=8)
    with pytest.warns(UserWarning) as notes:
        pgjax.simulate(model, pgjax.Sine(F=0.1), t_max=20, replicas=6, snapshots=1, out=tmp_path)
    assert any("its time step too" in str(note.message) for note in notes)
    xr.testing.assert_equal(pgjax.load(point), before.assign_coords(time_step=np.nan))


@pytest.mark.parametrize("kind", ["zip", "gztar"])
def test_an_archive_is_to_be_unpacked(out, kind):
    with pytest.raises(pgjax.StoreError, match="unzip"):
        pgjax.load(archive := shutil.make_archive(str(out), kind, out))
    shutil.unpack_archive(archive, out.with_name("unpacked"))
    toy.assert_whole(pgjax.load(out.with_name("unpacked")), PLAN)


def test_a_checkpoint_holds_its_own_arrays_or_is_passed_over(out):
    writer = toy.opened(out, PLAN)
    writer.save({"file": np.arange(3), "version": np.array("1")})
    assert [list(arrays) for arrays in writer.saved()] == [["file", "version"]]
    HARMS["halved"](path := out / "toy/outcome/.work/all.npz")
    assert writer.saved() == [] and checkpoints.load(path) == {}


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_without_flock_a_living_job_keeps_its_claim_and_a_killed_one_does_not(out, monkeypatch, code):
    def unsupported(*_):
        raise OSError(code, "no flock here")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    monkeypatch.setattr(locks, "_LEASE_SECONDS", 0.6)
    work = layout.work_folder(out / "toy")
    with toy.opened(out, PLAN).claimed():
        marker = (work / "all.lease").read_text()
        with pytest.raises(filelock.Timeout):
            locks.lock(work, "all").acquire(timeout=0.9)
    assert socket.gethostname() in marker
    (work / "all.lease").write_text(marker.replace(socket.gethostname(), "another-host"))

    def successor():
        with (writer := toy.opened(out, toy.plan(12, 3))).claimed():
            toy.fill(writer, toy.plan(12, 3))

    (thread := threading.Thread(target=successor, daemon=True)).start()
    thread.join(30)
    toy.assert_whole(pgjax.load(out), toy.plan(12, 3))


def test_an_old_point_may_have_results_without_outcomes(tmp_path):
    zipfile.ZipFile(KEPT / "format-1.zip").extractall(tmp_path)
    point = next(tmp_path.glob("*_F0.1_*"))
    (point / "outcome/c.0").unlink()  # as a kill leaves it
    with pytest.warns(IncompleteWarning, match="6 replicas"):
        assert pgjax.load(point).facts == ""
