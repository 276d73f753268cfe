"""Commands, flags, keys, groups and experiments."""

import csv
import json
import os
import re
import shutil
import zipfile
from pathlib import Path

import pytest

from tests.release import usage
from tests.release.released import RELEASED
from tests.release.usage import RECORDED, command

SHARED = "N=60 D=2e-3 mu=2 s=0.1 f0=0.25"
SPATIAL = f"{SHARED} model.D_A=1e-3 model.D_B=3e-3 model.competition=[[1,0.5],[0.25,1]]"
SHELL = "flow.shells=16 flow.Delta=0.5 flow.nu=1e-5 flow.epsilon=0.02 flow.sabra_dt=5e-5 flow.spin_up=3"
WORDS = [
    f"model=particles flow=sine flow.F=0.1 {SPATIAL} model.start=mutants model.mutants=3 model.birthplace=0.75"
    " model.neighbours=auto model.delta=0.02 model.capacity=128 model.bins=16",
    f"model=spde flow=sink flow.k=0.5 {SPATIAL} model.start=profile model.profile=[[1,0],[0,1]]"
    " model.cells=32 model.scheme=doering",
    "model=spde flow=none model.start=halves model.scheme=none",
    f"model=fkpp {SHARED} model.cells=32",
    f"model=langevin {SHARED} replicas=6 seed=2 t_max=8 dt=0.01 stop_at_fixation=false record_every=2",
    f"model=well_mixed {SHARED} snapshots=0 precision=0.1 batch=3 devices=cpu jobs=1 job=0",
    f"flow=shell flow.F=0.1 flow.modes=8 {SHELL}",
    "flow=gridded flow.path=channel.csv flow.boundary=periodic flow.period=1",
    "flow=custom flow._target_=release_flows.travelling flow.speed=0.1",
    "model._target_=pgjax.Particles flow._target_=pgjax.Sine +s=0.1 hydra.mode=MULTIRUN hydra.run.dir=. -m",
    "experiment=plane --multirun hydra/launcher=basic",
    "hydra/launcher=submitit_local hydra.launcher.cpus_per_task=1 hydra.launcher.timeout_min=5",
]
ON_SLURM = {
    "partition": "compute", "account": "mine", "qos": "low", "constraint": "fast", "cpus_per_task": 2,
    "mem_gb": 4, "gres": "gpu:2", "timeout_min": 30, "array_parallelism": 4, "max_num_timeout": 3,
    "signal_delay_s": 45, "name": "mine", "setup": "['module load cuda']", "additional_parameters.nice": 5,
}  # fmt: skip


def plan(*words):
    return command("run", "--dry-run", "out=a.zarr", *words)


@pytest.fixture
def sweep():
    zipfile.ZipFile(RECORDED / "sweep.zip").extractall("sweep.zarr")
    return "sweep.zarr"


@pytest.mark.parametrize("name", RELEASED["flags"])
def test_a_command_lists_its_flags_and_keys(name):
    text = command(name, "--help")
    assert name in command("--help") and command(name, "-h") == text
    for word in (*RELEASED["flags"][name], *(f"{key}=" for key in RELEASED["keys"][name])):
        assert re.search(rf"(?<![\w.-]){re.escape(word)}", text), word


def test_the_version_is_printed():
    assert re.fullmatch(r"pgjax \d\S+\n", command("--version"))


def test_the_words_below_leave_out_no_key():
    used = {word.partition("=")[0] for words in WORDS for word in words.split()}
    assert set(RELEASED["keys"]["run"]) <= {*used, "out"}


@pytest.mark.parametrize("words", WORDS, ids=lambda words: words[:24])
def test_run_takes_its_keys(words):
    for name in ("release_flows.py", "channel.csv"):
        shutil.copy(RECORDED / name, name)
    assert "1 point" in plan(*words.split()) and not Path("a.zarr").exists()


@pytest.mark.parametrize("launcher", ["slurm_cpu", "slurm_gpu", "submitit_slurm"])
def test_run_takes_the_keys_of_a_slurm_launcher(launcher, monkeypatch, tmp_path):
    Path("sbatch").touch(0o755)  # a dry run only looks for it
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    words = [f"hydra.launcher.{key}={value}" for key, value in ON_SLURM.items()]
    assert "1 point" in plan(f"hydra/launcher={launcher}", "hydra.sweep.dir=logs", *words)


@pytest.mark.parametrize("name", RELEASED["experiments"])
def test_run_takes_an_experiment(name):
    assert re.search(r"\d points? into a.zarr", plan(f"experiment={name}", "replicas=2"))


def test_run_sweeps_words_and_a_config_file():
    Path("mine.yaml").write_text("flow:\n  name: sink\n  k: [0.05, 0.25]\nreplicas: 1e1\n")
    assert "12 points" in plan("--config", "mine.yaml", "s=0,0.3", "f0=range(0.2,0.5,0.1)")


def test_summary_has_its_columns(sweep):
    rows = json.loads(command("summary", sweep, "--json"))
    assert [row["F"] for row in rows] == [0.02, 0.05, 0.1, 0.2]
    assert [row["tau"] for row in rows] == pytest.approx(usage.sweep().fixation_time.mean("replica").values)
    table = list(csv.DictReader(command("summary", sweep, "--csv").splitlines()))
    assert set(RELEASED["summary"]) <= rows[0].keys() & table[0].keys()
    assert "τ" in command("summary", sweep)


def test_lifetime_has_its_fields():
    Path("mine.yaml").write_text("model: well_mixed\nN: 20\n")
    search = ("seed=3", "walkers=16", "runs=4", "t_max=64", "dt=auto", "devices=1")
    found = json.loads(command("lifetime", "--config", "mine.yaml", "--json", *search))
    variables = RELEASED["results"]["lifetime"]["variables"]
    assert {"verdict", *(name for name, dims in variables.items() if not dims)} <= found.keys()


@pytest.mark.verify
def test_plot_writes_its_files(sweep):
    command("plot", sweep)
    assert set(RELEASED["figures"]) <= set(os.listdir("sweep-figures"))
    for flag, form in (("-o", "svg"), ("--out", "pdf")):
        command("plot", next(Path(sweep).glob("*/")), flag, form, "--format", form)
        assert Path(f"{form}/survival.{form}").exists()


def test_reproduce_lists_its_figures():
    figures = "1 2 3 4 S1 continuum coarsening states boundaries spectrum sabra tiny quick full"
    assert set(figures.split()) <= set(re.findall(r"\w+", command("reproduce", "--help")))


@pytest.mark.verify
def test_reproduce_writes_a_figure():
    command("reproduce", "S1", "--size", "tiny", "-o", "paper", "--format", "svg", "devices=1", "batch=8")
    assert Path("paper/tiny/figure_s1.svg").exists()


@pytest.mark.verify
def test_calibrate_has_its_fields(sweep):
    point = Path(sweep, usage.sweep().point.sel(F=0.05).item())
    options = ("--fit", "F", "--error", "0.5", "--stationary-after", "2", "--figure", "fit.png", "--json")
    output = command("calibrate", point, *options)
    found = json.loads(output[output.index("{\n") : output.rindex("\n}") + 2])
    assert {"estimate", "error", "low", "high", "identifiable"} <= found["parameters"]["F"].keys()
    assert "verdict" in found and Path("fit.png").exists()


@pytest.mark.verify
def test_shell_takes_its_keys():
    run = ("replicas=2", "t_max=5", "record_every=0.1", "seed=2", "out=u.zarr")
    assert "u_rms" in command("shell", *SHELL.split(), *run) and Path("u.zarr").is_dir()
