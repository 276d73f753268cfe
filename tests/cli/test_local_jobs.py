"""`hydra/launcher=submitit_local`."""

import os
import re
import signal
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
import submitit

from pgjax.cli.jobs import Outcome
from pgjax.cli.launch import local
from tests.cli.commands import SMALL, start
from tests.cli.stores import assert_same_data

LOCAL = "hydra/launcher=submitit_local"

# In a job, and only there, the flow notes the GPUs that it may use. The first job then dies.
DOOMED = """
import os, signal
import jax.numpy as jnp

if "SUBMITIT_LOCAL_JOB_ID" in os.environ:
    try:
        os.mkdir("killed")
    except FileExistsError:
        with open("gpus", "w") as file:
            file.write(os.environ["CUDA_VISIBLE_DEVICES"])
    else:
        os.kill(os.getpid(), signal.SIGKILL)

def wave(x, t):
    return 0.05 * jnp.sin(2 * jnp.pi * x)
"""


@pytest.mark.verify
def test_jobs_give_the_basic_launchers_data(cli):
    cli.ok("run", *SMALL, "out=a.zarr")
    out = cli.ok("run", *SMALL, LOCAL, "jobs=2", "out=b [é]=$x.zarr")
    assert "12 replicas computed" in out and len(list(Path("multirun").rglob("*_result.pkl"))) == 2
    assert_same_data("a.zarr", "b [é]=$x.zarr")


@pytest.mark.verify
def test_a_killed_job_is_reported_alone_and_the_other_keeps_its_gpus(cli, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "5")
    Path("doomed.py").write_text(DOOMED)
    words = ("run", *SMALL, "model=spde", "model.cells=16", "flow._target_=doomed.wave", "out=a.zarr")
    status, out, err = cli(*words, LOCAL, "jobs=2", "hydra.launcher.gpus_per_node=1")
    assert status == 1 and "failed in part; its other jobs have their 6 replicas" in out
    assert len(re.findall(r"failed: job \d+ was killed; its log is \S+_log.err", err)) == 1
    assert Path("gpus").read_text() == "5"
    assert "6 replicas computed, 6 already in the store" in cli.ok(*words)


@pytest.mark.verify
def test_ctrl_c_waits_for_the_jobs_to_save(tmp_path):
    endless = (
        "model=well_mixed",
        "N=20",
        "replicas=8",
        "t_max=1e7",
        "record_every=1e4",
        "stop_at_fixation=false",
    )
    process = start("run", *endless, LOCAL, "out=a.zarr", cwd=tmp_path, start_new_session=True)
    while process.poll() is None and not list(tmp_path.glob("a.zarr/*/outcome/.work/*.npz")):
        time.sleep(0.1)
    os.killpg(process.pid, signal.SIGINT)  # as a terminal does
    output = process.communicate(timeout=200)[0]
    assert process.returncode == 130 and "To resume" in output and "Traceback" not in output
    (log,) = tmp_path.rglob("*_log.err")
    assert log.read_text().endswith("after saving\n")


@pytest.mark.parametrize(
    ("allowed", "words", "seen"),
    [
        ("2,3", "hydra.launcher.gpus_per_node=1", {"2", "3"}),
        ("GPU-a, GPU-b,GPU-c", "hydra.launcher.gpus_per_node=2", {"GPU-a,GPU-b"}),
        (None, "hydra.launcher.gpus_per_node=2", {"0,1"}),
        ("2,3", "devices=gpu", {"2,3"}),
        (None, "devices=gpu", {None}),
        ("2,3", "devices=auto", {"2,3"}),
    ],
)
def test_jobs_share_the_gpus_that_the_command_may_use(cli, monkeypatch, allowed, words, seen):
    monkeypatch.setattr(os, "environ", {**os.environ, "CUDA_VISIBLE_DEVICES": allowed})
    if allowed is None:
        del os.environ["CUDA_VISIBLE_DEVICES"]
    tasks = []
    ended = SimpleNamespace(done=lambda: True)
    monkeypatch.setattr(submitit.AutoExecutor, "submit", lambda _, task: tasks.append(task) or ended)
    monkeypatch.setattr(local, "outcome_of", lambda job: Outcome())
    cli.ok("run", "model=well_mixed", LOCAL, "jobs=4", words, "out=a.zarr")
    assert len(tasks) == 4 and {task.environment["CUDA_VISIBLE_DEVICES"] for task in tasks} == seen
    on_one_core = [
        (task.environment.get("JAX_PLATFORMS"), task.config["devices"]) == ("cpu", 1) for task in tasks
    ]
    assert on_one_core == [words == "devices=auto"] * 4


@pytest.mark.parametrize("allowed", ["3", "", "-1"])
def test_more_gpus_than_are_allowed_are_refused(cli, monkeypatch, allowed):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", allowed)
    assert "allows only" in cli.refusal("run", LOCAL, "hydra.launcher.gpus_per_node=2")
