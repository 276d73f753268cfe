"""Real processes that are killed, doubled, launched and measured."""

import contextlib
import random
import shutil
import signal
import subprocess
import time
import warnings

import pytest

import pgjax
from tests.cli.commands import PGJAX, finish, start
from tests.cli.stores import assert_same_data

pytestmark = pytest.mark.verify

SWEEP = ("run", "N=100", "flow.F=0.02,0.05,0.1", "replicas=4000", "t_max=100")


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    store = tmp_path_factory.mktemp("unbroken") / "a.zarr"
    finish(start(*SWEEP, f"out={store}"))
    return store


def saved_work(store):
    found = set()
    for path in (*store.glob("*/Z/c.*"), *store.glob("*/outcome/.work/*.npz")):
        with contextlib.suppress(FileNotFoundError):
            found.add((path, path.stat().st_mtime_ns))
    return found


def test_twenty_kills_change_nothing(unbroken, tmp_path):
    store, moments, kills = tmp_path / "killed.zarr", random.Random(0), 0
    while kills < 20:
        process = start(*SWEEP, "devices=1", f"out={store}")
        assert "3 points" in process.stdout.readline()  # nothing is written before this
        # The first kills land while the store is being made, and the rest amid results and checkpoints.
        before = saved_work(store)
        while kills >= 6 and process.poll() is None and saved_work(store) <= before:
            time.sleep(0.005)
        time.sleep(moments.random() ** 2)
        process.kill()
        output = process.communicate()[0]
        if process.returncode == -signal.SIGKILL:
            kills += 1
        else:  # on a fast machine, the remaining kills fall on a second sweep
            assert process.returncode == 0, output
            assert_same_data(unbroken, store)
            shutil.rmtree(store)
    with warnings.catch_warnings(action="ignore"):
        pgjax.load(store).load()
    finish(start(*SWEEP, f"out={store}"))
    assert_same_data(unbroken, store)


def test_two_processes_at_once_lose_nothing(unbroken, tmp_path):
    for process in [start(*SWEEP, "devices=1", "out=a.zarr", cwd=tmp_path) for _ in range(2)]:
        finish(process)
    assert_same_data(unbroken, tmp_path / "a.zarr")


def test_submitit_jobs_make_the_same_sweep(unbroken, tmp_path):
    finish(start(*SWEEP, "hydra/launcher=submitit_local", "jobs=2", "out=a.zarr", cwd=tmp_path))
    assert_same_data(unbroken, tmp_path / "a.zarr")


def peak_memory(*words):
    """Started by a small process, because a child's peak begins at its parent's size."""
    report = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True); print(r.getrusage(-1)[2])"
    ended = subprocess.run(
        [PGJAX[0], "-c", report, *PGJAX, *words], check=True, capture_output=True, text=True
    )
    return int(ended.stdout.split()[-1])


def test_memory_is_flat_in_replicas(tmp_path):
    peaks = {}
    for name, replicas in (("compiling", 10_000), ("few", 10_000), ("many", 100_000)):
        store = tmp_path / f"{name}.zarr"
        peaks[name] = (
            peak_memory("run", "N=100", f"replicas={replicas}", f"out={store}"),
            peak_memory("summary", store),
        )
    assert all(many <= 1.3 * few for few, many in zip(peaks["few"], peaks["many"], strict=True)), peaks
