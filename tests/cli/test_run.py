"""`pgjax run` from words to a store."""

import json
import os
import pty
import re
import shlex
import signal
from pathlib import Path

import xarray as xr

import pgjax
from pgjax.drivers import simulation
from tests.cli.commands import SMALL, start
from tests.cli.stores import assert_same_data, finished_points


def test_a_run_is_what_python_gives(cli):
    cli.ok("run", *SMALL, "flow.F=0.1", "s=0.2", "seed=5", "out=a.zarr")
    expected = pgjax.simulate(
        pgjax.Particles(N=50, s=0.2), pgjax.Sine(F=0.1), replicas=12, t_max=20, seed=5, devices=1
    )
    xr.testing.assert_equal(pgjax.load("a.zarr"), expected)


def test_a_range_is_printed_first_and_can_be_selected(cli):
    lines = cli.ok("run", *SMALL, "flow.F=range(0,0.4,0.1)", "out=a.zarr").splitlines()
    assert lines[1:5] == [f"  flow.F={F}" for F in (0, 0.1, 0.2, 0.3)]
    assert pgjax.load("a.zarr").sel(F=0.3).outcome.notnull().all()


def test_an_unnamed_store_prints_the_command_that_resumes_it(cli):
    command = re.search("To resume or extend it: pgjax (.*)", cli.ok("run", *SMALL))[1]
    assert "0 replicas computed, 12 already in the store" in cli.ok(*shlex.split(command))
    assert "4 replicas computed, 12 already" in cli.ok(*shlex.split(command), "replicas=16")
    assert len(list(Path().iterdir())) == 1


def test_out_may_be_any_name(cli):
    name = "résultats [F=0,05] (new) ${x}/it's.zarr"
    assert shlex.quote(name) in cli.ok("run", *SMALL, f"out={name}")
    assert len(finished_points(name)) == 1


def test_out_that_is_not_ours_is_left_alone(cli):
    for name in ("notes", "locked", "newer.zarr"):
        Path(name).mkdir()
    Path("notes/thesis.tex").write_text("precious")
    Path("locked").chmod(0o555)
    Path("newer.zarr/zarr.json").write_text(json.dumps({"attributes": {"pgjax_format": 99}}))
    assert "holds other files" in cli.refusal("run", *SMALL, "out=notes")
    assert "is not a folder" in cli.refusal("run", *SMALL, "out=notes/thesis.tex")
    assert "read-only" in cli.refusal("run", *SMALL, "out=locked/a.zarr")
    assert "newer pgjax" in cli.refusal("run", *SMALL, "out=newer.zarr")


def test_failed_points_are_each_listed_and_the_rest_run(cli, monkeypatch):
    def compute(point, progress, real=simulation.compute):
        if point.model.s in (0.1, 0.3):
            raise pgjax.SimulationError(f"broke at {point.model.s}")
        return real(point, progress)

    words = ("run", *SMALL, "s=0.1,0.2,0.3", "out=a.zarr")
    with monkeypatch.context() as patch:
        patch.setattr(simulation, "compute", compute)
        status, out, err = cli(*words)
    assert status == 1 and "s=0.2: 12 replicas computed" in out
    assert err.splitlines()[:2] == [f"pgjax: s={s} failed: broke at {s}" for s in (0.1, 0.3)]
    assert "s=0.2: 0 replicas computed" in cli.ok(*words)


def test_a_recorded_configuration_runs_again(cli):
    cli.ok("run", *SMALL, "flow=sine,sink", "flow.k=0.3", "model.competition=[[1,1],[1,1]]", "out=a.zarr")
    assert cli.ok("run", "--config", "a.zarr").count(" 0 replicas computed") == 2
    cli.ok("run", "--config", "a.zarr", "devices=1", "out=b.zarr")
    assert_same_data("a.zarr", "b.zarr")
    for name, point in finished_points("a.zarr").items():
        Path("saved.json").write_text(point.attrs["config"])
        cli.ok("run", "--config", "saved.json", "devices=1", "out=c.zarr")
        cli.ok("run", "--config", f"a.zarr/{name}", "devices=1", "out=d.zarr")
    assert_same_data("a.zarr", "c.zarr")
    assert_same_data("a.zarr", "d.zarr")


def test_a_truncated_chunk_is_named_and_recomputed(cli):
    for name in ("a.zarr", "b.zarr"):
        cli.ok("run", *SMALL, f"out={name}")
    (chunk,) = Path("b.zarr").glob("*/fixation_time/c.*")
    chunk.write_bytes(chunk.read_bytes()[:9])
    assert str(chunk) in cli.refusal("summary", "b.zarr")
    assert str(chunk) in cli.ok("run", "--config", "b.zarr", "devices=1")
    assert_same_data("a.zarr", "b.zarr")


def test_precision_reports_ceilings_and_censoring(cli):
    words = ("run", *SMALL, "replicas=300", "snapshots=0", "out=a.zarr")
    enough = cli.ok(*words, "t_max=1000", "precision=0.2")
    assert "200 replicas computed; enough for precision=0.2\n" in enough
    short = cli.ok(*words, "precision=0.001")
    assert "hit the ceiling of 300 replicas" in short and "censored" in short and "enough" not in short


def test_jobs_run_by_hand_make_the_whole(cli):
    cli.ok("run", *SMALL, "out=a.zarr")
    for job in (2, 0, 1):
        assert ": 4 replicas computed\n" in cli.ok("run", *SMALL, "jobs=3", f"job={job}", "out=b.zarr")
    assert_same_data("a.zarr", "b.zarr")


def test_a_terminal_shows_time_left_and_ctrl_c_keeps_the_work(tmp_path):
    words = ("run", *SMALL, "stop_at_fixation=false", "t_max=1e7", "record_every=1e5", "out=a.zarr")
    screen, terminal = pty.openpty()
    process = start(
        *words, cwd=tmp_path, stderr=terminal, env=os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    )
    os.close(terminal)
    try:
        shown = b""
        while not re.search(rb"replicas[^\r]*\d:\d\d:\d\d\S* left", shown):
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        while b"To resume: pgjax run" not in shown:
            shown += os.read(screen, 4096)
        assert process.wait(60) == 130
    finally:
        process.kill()
        process.communicate()
        os.close(screen)
    assert b"Traceback" not in shown and list(tmp_path.rglob("*.npz"))
