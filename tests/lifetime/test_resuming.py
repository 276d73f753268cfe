"""A search carries on after an interruption, and answers only for what made it."""

import json
import os
import signal
import time

import jax.numpy as jnp
import pytest
import xarray as xr

import pgjax
from pgjax.cli.main import main
from pgjax.drivers.rare_events import saved
from tests.cli.commands import finish, start
from tests.lifetime.cases import MUTUALISTS, SMALL

KEYS = SMALL | {"t_max": 40}
TINY = {"walkers": 16, "runs": 4, "t_max": 32}


def stages_run(model, flow=None, stop_at=None, **keys):
    """The result, and the stages that this call computed."""
    seen = []

    def progress(done, total):
        seen.append(done)
        if done == stop_at:
            raise KeyboardInterrupt

    return pgjax.lifetime(model, flow, progress=progress, **keys), seen[:-1]


def test_an_interrupted_search_ends_with_the_same_bits(tmp_path):
    unbroken = pgjax.lifetime(MUTUALISTS, pgjax.Still(), **KEYS)
    for stop_at in (3, 11):
        with pytest.raises(KeyboardInterrupt):
            stages_run(MUTUALISTS, pgjax.Still(), stop_at, **KEYS, out=tmp_path, devices=1)
    for stages in (list(range(12, 21)), []):
        result, seen = stages_run(MUTUALISTS, pgjax.Still(), **KEYS, out=tmp_path)
        xr.testing.assert_identical(result, unbroken)
        assert seen == stages


def test_nothing_saved_answers_for_other_settings_or_another_version(tmp_path, monkeypatch):
    def computes(N=20, **keys):
        return bool(stages_run(pgjax.WellMixed(N=N), **TINY | keys, out=tmp_path)[1])

    assert computes() and computes(N=21) and computes(seed=1) and computes(t_max=34) and not computes()
    monkeypatch.setattr(saved, "VERSION", "9")
    assert computes()
    for file in tmp_path.iterdir():
        file.write_bytes(file.read_bytes()[:100])
    assert computes()


@pytest.mark.verify
def test_nothing_saved_answers_for_other_code(tmp_path):
    F = [0.05]
    flow = pgjax.Custom(lambda x, t: F[0] * jnp.sin(2 * jnp.pi * x))
    for F[0], computes in ((0.05, True), (0.06, True), (0.05, False)):
        assert bool(stages_run(MUTUALISTS, flow, **TINY, dt=0.1, out=tmp_path)[1]) == computes


def test_out_may_not_be_a_file_or_a_store(tmp_path):
    (tmp_path / "zarr.json").write_text("{}")
    for out, cause in ((tmp_path, "is a zarr store"), (tmp_path / "zarr.json", "must be a folder")):
        with pytest.raises(pgjax.SettingError, match=cause):
            pgjax.lifetime(pgjax.WellMixed(N=20), out=out)


def test_the_store_of_a_run_is_left_alone(tmp_path, capsys):
    pgjax.simulate(pgjax.WellMixed(N=20), replicas=2, t_max=32, out=(store := tmp_path / "run"))
    before = sorted(store.rglob("*"))
    assert main(["lifetime", "--config", str(store), "walkers=16", "runs=4"]) == 0
    assert sorted(store.rglob("*")) == before and "95%" in capsys.readouterr().out


@pytest.mark.verify
@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_command_without_out_carries_on_and_leaves_nothing(tmp_path, stop):
    words = ("lifetime", "model=well_mixed", "N=20", "walkers=16", "runs=4", "t_max=1000", "--json")
    options = {"cwd": tmp_path, "env": os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}}
    process, kept = start(*words, **options), tmp_path / "cache/pgjax/searches"
    while not any(kept.glob("*.npz")) and process.poll() is None:
        time.sleep(0.05)
    process.send_signal(stop)
    assert ("carries on" in process.communicate()[0]) == (stop == signal.SIGINT) and any(kept.glob("*.npz"))
    found = json.loads(finish(start(*words, **options)))
    assert found["lifetime"] == pgjax.lifetime(pgjax.WellMixed(N=20), walkers=16, runs=4, t_max=1000).lifetime
    assert not any(kept.iterdir()) and os.listdir(tmp_path) == ["cache"]
