"""SLURM's commands are stand-ins here. tests/slurm/run.sh uses the real ones."""

import os
import pickle
import re
import shlex
import signal
from pathlib import Path

import pytest
import submitit
from submitit.core.submission import process_job

from pgjax.cli import interrupts
from pgjax.cli.jobs import Outcome
from pgjax.cli.launch import slurm
from pgjax.cli.launch.task import Task

RUN = ("run", "model=well_mixed", "N=20", "replicas=12", "t_max=20", "out=a.zarr", "hydra.sweep.dir=logs")


@pytest.fixture(autouse=True)
def stand_in(cli, monkeypatch, tmp_path):
    """Defines a command by its shell code. At first sbatch keeps its script and refuses it."""
    folder = tmp_path / "bin"
    folder.mkdir()
    monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)

    def define(name, code):
        (folder / name).write_text(f"#!/bin/sh\n{code}\n")
        (folder / name).chmod(0o755)

    for name in ("srun", "squeue", "sacct", "scontrol"):
        define(name, "exit 1")
    define("sbatch", 'cp "$1" script.sh; echo "no such partition" >&2; exit 1')
    return define


def script(cli, *words, launcher="slurm_cpu"):
    status, _, err = cli(*RUN, f"hydra/launcher={launcher}", *words)
    assert status == 1 and "SLURM refused its job: no such partition" in err, err
    return Path("script.sh").read_text()


def sbatch_options(text):
    lines = re.findall(r"^#SBATCH --(.*)", text, re.MULTILINE)
    return {name: value for line in lines for name, _, value in ["".join(shlex.split(line)).partition("=")]}


@pytest.mark.parametrize(
    ("launcher", "cores"), [("slurm_cpu", 8), ("slurm_gpu", 4), ("submitit_slurm", None)]
)
def test_a_job_asks_for_its_cores_twice_and_to_be_requeued(cli, launcher, cores):
    text = script(cli, "s=0,0.1", "jobs=3", launcher=launcher)
    options = sbatch_options(text)
    assert options["array"] == "0-5%6" and options["signal"] == "USR2@120"
    assert ("gres" in options) == (launcher == "slurm_gpu")
    assert re.findall(r"^srun .* --cpus-per-task=(\d+) ", text, re.MULTILINE) == [str(cores)] * bool(cores)
    submitted = [pickle.loads(path.read_bytes()) for path in Path("logs").rglob("*.pkl")]
    assert len(submitted) == 6 and all(job._timeout_countdown >= 100 for job in submitted)


TEXTS = {
    "account": "2024_01",
    "exclude": "n[01,03]",
    "partition": "short,long",
    "qos": "1e3",
    "constraint": "[a100|v100]",
    "comment": "no",
    "name": "007",
    "additional_parameters.begin": "1:30:00",
    "additional_parameters.wckey": "1.10",
    "additional_parameters.reservation": "it's $(mine)",
}


@pytest.mark.parametrize("form", ["words", "quoted words", "YAML", "quoted YAML"])
def test_a_launchers_text_reaches_sbatch_letter_for_letter(cli, form):
    quote = '"' * ("quoted" in form)
    given = {f"hydra.launcher.{key}": f"{quote}{text}{quote}" for key, text in TEXTS.items()}
    if form == "YAML":
        given["hydra.launcher.constraint"] = '"[a100|v100]"'  # or it is YAML's list
    Path("mine.yaml").write_text("".join(f"{key}: {text}\n" for key, text in given.items()))
    words = ("--config", "mine.yaml") if "YAML" in form else [f"{key}={text}" for key, text in given.items()]
    options = sbatch_options(script(cli, *words))
    options["name"] = options["job-name"]
    assert {key: options[key.rpartition(".")[2]] for key in TEXTS} == TEXTS


def test_numbers_lists_flags_and_commands_reach_the_script(cli):
    Path("mine.yaml").write_text(
        "hydra:\n  launcher:\n    exclude: [n01, n03]\n    timeout_min: 1e3\n    mem_gb: 0.5\n"
        "    name: ${hydra.job.name}-2\n    setup:\n    - module load cuda/12.10\n    - cd ${SLURM_SUBMIT_DIR}\n"
        "    additional_parameters: {exclusive: true, contiguous: false, cpus-per-task: 3}\n"
    )
    text = script(cli, "--config", "mine.yaml", "hydra.launcher.additional_parameters={nice:5}")
    expected = {"exclude": "n01,n03", "time": "1000", "mem": "512MB", "job-name": "pgjax-2", "exclusive": ""}
    assert (expected | {"nice": "5", "cpus-per-task": "3"}).items() <= sbatch_options(text).items()
    assert "contiguous" not in text and " --cpus-per-task=3 " in text
    assert "\nmodule load cuda/12.10\ncd ${SLURM_SUBMIT_DIR}\n" in text
    for setup in ("export A=1,05", "['export A=1,05']"):
        assert "\nexport A=1,05\n" in script(cli, f"hydra.launcher.setup={setup}")


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("timeout_min=1:30:00", "not the text '1:30:00'"),
        ("mem_gb=8G", "not the text '8G'"),
        ("cpus_per_task=0", "a whole number from 1"),
        ("cpus_per_task=2,4", "not the text '2,4'"),
        ("comment=two\nlines", "one line of text"),
        ("account=${nothing}", "that Hydra can expand"),
        ("setup=[export A=1]", "a list of quoted commands"),
        ("additional_parameters={account:2024_01}", "an option at a time"),
        ("additional_parameters.mail type=END", "not the name of an option"),
        ("partion=long", "did you mean hydra.launcher.partition?"),
    ],
)
def test_a_launchers_bad_value_gets_its_cause(cli, word, message):
    assert message in cli.refusal(*RUN, "hydra/launcher=slurm_cpu", f"hydra.launcher.{word}")


@pytest.mark.parametrize(
    ("squeue", "sacct", "cause"),
    [
        ("echo 7_1 OUT_OF_MEMORY", "exit 1", "ended as OUT_OF_MEMORY"),
        ("echo 6_1 RUNNING", "exit 1", "was killed"),
        ("exit 1", r"printf 'JobID|State\n7_1|CANCELLED by 0\n'", "ended as CANCELLED"),
    ],
    ids=["in the queue", "forgotten", "by accounting"],
)
def test_one_killed_job_is_reported_alone(cli, stand_in, monkeypatch, squeue, sacct, cause):
    """Job 3 outlasts the killed one: it is suspended, and has its result only at the sixth query."""
    monkeypatch.setattr(slurm, "_SECONDS_BETWEEN_LOOKS", 0)
    monkeypatch.setattr(slurm, "_SECONDS_BETWEEN_QUERIES", (0, 0))
    monkeypatch.setattr(slurm, "_SECONDS_FOR_A_RESULT", 1e-9)
    monkeypatch.setattr(submitit.SlurmJob, "watcher", type(submitit.SlurmJob.watcher)())
    for job in range(4):
        (folder := Path(f"logs/.submitit/7_{job}")).mkdir(parents=True)
        result = {1: Path("unused"), 3: Path("late")}.get(job, folder / f"7_{job}_0_result.pkl")
        result.write_bytes(pickle.dumps(("success", Outcome(computed=6))))
    Path("logs/.submitit/7_1/7_1_0_log.err").write_text("starting\nslurmstepd: oom-kill\n")
    late = '[ "$(wc -l < asked)" -lt 6 ] || cp late logs/.submitit/7_3/7_3_0_result.pkl'
    elsewhere = 'case "$*" in *--clusters=far*) echo CLUSTER: far; echo 7_3 SUSPENDED; esac'
    monkeypatch.setenv("SBATCH_CLUSTERS", "far")
    stand_in("sbatch", "echo Submitted batch job 7")
    stand_in("squeue", f"echo >> asked; {late}; {elsewhere}; {squeue}")
    stand_in("sacct", sacct)

    status, out, err = cli(*RUN, "s=0,0.1", "jobs=2", "hydra/launcher=slurm_cpu")
    assert status == 1 and "s=0: failed in part; its other jobs have their 6 replicas\n" in out
    assert "s=0.1: 12 replicas computed\n" in out
    (failure,) = re.findall(".* failed: .*", err)
    assert f"s=0 failed: job 7_1 {cause}" in failure and failure.endswith("slurmstepd: oom-kill")


STARTED = "StartTime=2026-01-02T10:00:00"


@pytest.mark.parametrize(
    ("name", "shown", "requeued"),
    [
        ("SIGUSR2", f"JobState=RUNNING {STARTED}", True),
        ("SIGTERM", f"JobState=RUNNING {STARTED} PreemptTime=2026-01-02T10:05:00", True),
        ("SIGTERM", f"JobState=PREEMPTED {STARTED}", True),
        ("SIGTERM", f"JobState=COMPLETING {STARTED} PreemptTime=None", False),
        ("SIGTERM", f"JobState=COMPLETING {STARTED} PreemptTime=2026-01-02T09:00:00", False),
    ],
    ids=["time limit", "grace time", "pre-empted", "scancel", "scancel of a later run"],
)
def test_a_signal_saves_the_work_and_then_requeues(stand_in, monkeypatch, name, shown, requeued):
    saved = "$(find a.zarr -name '*.npz' | wc -l)"
    stand_in(
        "scontrol", f'if [ $1 = show ]; then echo {shown}; else echo "$@" {saved} > requeued; exit 1; fi'
    )
    for variable, value in {
        "SUBMITIT_EXECUTOR": "slurm",
        "SLURM_JOB_ID": "7",
        "SUBMITIT_FOLDER": ".",
    }.items():
        monkeypatch.setenv(variable, value)
    keys = {"model._target_": "pgjax.WellMixed", "flow._target_": "pgjax.Still", "N": 20, "replicas": 12}
    keys |= {"t_max": 1e6, "record_every": 1e4, "stop_at_fixation": False, "devices": 1, "out": "a.zarr"}
    submission = submitit.helpers.DelayedSubmission(Task(keys))
    submission.set_timeout(60, 1000)
    submission.dump("7_submitted.pkl")

    def signal_twice():
        try:
            signal.raise_signal(signal.Signals[name])
        except interrupts.Interrupted as first:
            try:
                signal.raise_signal(signal.SIGTERM)
            except interrupts.Interrupted:
                pytest.fail("a repeated signal would break off the saving")
            raise first

    monkeypatch.setattr(interrupts, "check", signal_twice)
    handlers = {
        number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGCONT, signal.SIGUSR2)
    }
    try:
        with pytest.raises(SystemExit):
            process_job(".")
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    assert list(Path("a.zarr").rglob("*.npz")) and not Path("7_0_result.pkl").exists()
    assert Path("requeued").exists() == requeued
    assert not requeued or re.fullmatch(r"requeue 7 [1-9]\n", Path("requeued").read_text())
