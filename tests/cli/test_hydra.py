"""The habits of people who come from Hydra."""

import re
import runpy
import signal
import sys
import time
from pathlib import Path

import pytest
import yaml

import pgjax
from pgjax.cli import run
from tests.cli.commands import SMALL, start
from tests.cli.stores import assert_same_data

GLOBAL = "# @package _global_\n"
JOBLIB = ("hydra/launcher=joblib", "hydra.launcher.n_jobs=2")


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def swept(plan):
    return [line.strip() for line in plan.splitlines()[1:]]


def settings(plan):
    return set(plan.splitlines()[0].split())


def test_cfg_job_shows_every_default_and_runs_nothing(cli):
    job = yaml.safe_load(cli.ok("run", "--cfg", "job", "flow=sink", "N=200", "out=a.zarr"))
    assert job["flow"] == {"_target_": "pgjax.Sink", "k": pgjax.Sink().k}
    assert (job["N"], job["t_max"], job["replicas"], job["model"]["_target_"]) == (
        200,
        2000,
        1000,
        "pgjax.Particles",
    )
    assert "hydra" not in job and not list(Path().iterdir())
    assert cli.ok("run", "-c", "job", "-p", "flow.F", "flow.F=0.3") == "0.3\n"


@pytest.mark.parametrize(
    "words", ["flow=sink flow.k=0.5,1 s=0,0.1", "model=spde flow=cellular N=1e6 D=1e-3", "model=fkpp"]
)
def test_what_cfg_job_prints_makes_the_same_points(cli, monkeypatch, words):
    def names(*given):
        cli.plan(*given)
        return [point.name for point in checked.pop()]

    checked = []
    monkeypatch.setattr(run, "check_destination", checked.append)
    write({"job.yaml": cli.ok("run", "--cfg", "job", *words.split())})
    assert names("--config", "job.yaml") == names(*words.split())


def test_resolve_replaces_an_interpolation(cli):
    words = ("run", "--cfg", "job", "s=${flow.F}")
    assert yaml.safe_load(cli.ok(*words))["s"] == "${flow.F}"
    assert yaml.safe_load(cli.ok(*words, "--resolve"))["s"] == 0.05


def test_cfg_hydra_and_info_show_hydras_side(cli):
    shown = yaml.safe_load(cli.ok("run", "--cfg", "hydra", "--resolve", *JOBLIB))
    assert shown["hydra"]["launcher"]["n_jobs"] == 2
    assert "flow: sink" in cli.ok("run", "--info", "defaults-tree", "flow=sink")


def test_an_interpolation_is_resolved_for_each_point(cli, monkeypatch):
    monkeypatch.setenv("SIZE", "77")
    plan = cli.plan("flow.F=0.1,0.2", "s=${flow.F}", "N=${oc.env:SIZE}", "+few=7", "replicas=${few}")
    assert swept(plan) == ["flow.F=0.1 s=0.1", "flow.F=0.2 s=0.2"]
    assert {"N=77", "replicas=7"} <= settings(plan)


def test_a_path_is_expanded_in_a_file_and_not_in_a_word(cli):
    write({"mine.yaml": "N: 64\nout: ${flow.name}_N${N}.zarr\n", "${N}.csv": "x,v\n0,0\n0.5,0.1\n"})
    assert "into sine_N64.zarr:" in cli.ok("run", "--dry-run", "--config", "mine.yaml")
    plan = cli.ok("run", "--dry-run", "flow=gridded", "flow.path=${N}.csv", "out=${N}.zarr")
    assert "into ${N}.zarr:" in plan and "flow=gridded" in plan


def test_a_folder_adds_flows_experiments_and_groups(cli):
    write(
        {
            "mine/flow/gentle.yaml": "defaults: [sine]\nF: 0.01\n",
            "mine/model/few.yaml": "_target_: pgjax.Particles\nN: 40\nbins: ${.N}\n",
            "mine/size/small.yaml": GLOBAL + "N: 30\n",
            "mine/size/large.yaml": GLOBAL + "N: 300\n",
            "mine/experiment/drain.yaml": GLOBAL
            + "defaults:\n- /size: small\n- override /flow: sink\n"
            + "hydra:\n  sweeper:\n    params:\n      flow.k: 0.5,1\n",
        }
    )
    assert {"flow=gentle", "flow.F=0.01"} <= settings(cli.plan("--config-dir", "mine", "flow=gentle"))
    assert {"N=40", "model.bins=40"} <= settings(cli.plan("-cd", "mine", "model=few"))
    assert {"N=30", "model.bins=30"} <= settings(cli.plan("-cd", "mine", "model=few", "size=small"))
    assert swept(cli.plan("-cd", "mine", "-m", "+size=small,large")) == ["N=30", "N=300"]
    plan = cli.plan("-cd", "mine", "+experiment=drain", "size=large")
    assert swept(plan) == ["flow.k=0.5", "flow.k=1"] and {"flow=sink", "N=300"} <= settings(plan)
    assert "flow.k=0.075" in cli.plan("-cd", "mine", "experiment=sink")


@pytest.mark.parametrize("flags", ["-cd mine --config-name study", "--config-path mine -cn study.yaml"])
def test_a_file_of_ones_own_is_the_primary_config(cli, flags):
    write({"mine/study.yaml": "defaults:\n- model: spde\n- flow: sink\n- _self_\nflow:\n  k: ${s}\ns: 0.5\n"})
    assert {"model=spde", "flow.k=0.25", "s=0.25"} <= settings(cli.plan(*flags.split(), "s=0.25"))
    assert "flow.k=0.075" in cli.plan(*flags.split(), "~flow.k", "+flow.k=0.075")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("s=${f0} f0=${s}", "Recursive interpolation"),
        ("s=${flow.G}", "s=${flow.G}: Interpolation key 'flow.G' not found"),
        ("-cd absent", "--config-dir absent: is not a folder"),
        ("-cd mine experiment=lost", "Could not find 'flow/nowhere'"),
        ("-cd mine experiment=open", "N: is ??? in the config"),
        ("-cd mine experiment=typo", "did you mean replicas?"),
        ("--resolve", "needs --cfg"),
        ("hydra/launcher=joblib hydra.launcher.njobs=2", "did you mean hydra.launcher.n_jobs?"),
    ],
)
def test_a_slip_is_refused_in_one_line(cli, words, message):
    texts = {"lost": "defaults:\n- override /flow: nowhere\n", "open": "N: ???\n", "typo": "replica: 5\n"}
    write({f"mine/experiment/{name}.yaml": GLOBAL + text for name, text in texts.items()})
    assert message in cli.refusal("run", *words.split())


APP = """
import hydra
from hydra.utils import instantiate
import jax.numpy as jnp
import pgjax

def wave(x, t, F):
    return F * jnp.sin(2 * jnp.pi * x)

@hydra.main(version_base=None, config_path=".", config_name="app")
def main(cfg):
    pgjax.simulate(instantiate(cfg.model), instantiate(cfg.flow), **cfg.run)
    MADE.extend(instantiate(cfg.others, _convert_="all"))

MADE = []
main()
"""
APP_CONFIG = """
defaults: [_self_, {override hydra/job_logging: none}, {override hydra/hydra_logging: none}]
model: {_target_: pgjax.Particles, N: 50, competition: [[1, 1], [1, 1]]}
flow: {_target_: pgjax.Sine, F: 0.5}
run: {replicas: 12, t_max: 20, devices: 1, out: b.zarr}
others:
- {_target_: pgjax.SPDE, dimensions: 2, start: disc, birthplace: [0.25, 0.5], radius: 0.1}
- {_target_: pgjax.Custom, function: {_target_: hydra.utils.get_method, path: __main__.wave}, F: '${flow.F}'}
"""


def test_a_hydra_program_instantiates_models_and_flows(cli, monkeypatch):
    write({"app.py": APP, "app.yaml": APP_CONFIG})
    monkeypatch.setattr(sys, "argv", ["app.py", "flow.F=0.05"])
    spde, custom = runpy.run_path(str(Path("app.py").absolute()), run_name="__main__")["MADE"]
    assert tuple(spde.birthplace) == (0.25, 0.5) and custom.parameters == {"F": 0.05}
    assert "0 replicas computed, 12 already in the store" in cli.ok("run", *SMALL, "out=b.zarr")


def test_joblib_gives_the_basic_launchers_data(cli):
    cli.ok("run", *SMALL, "seed=0,1", "out=a.zarr")
    out = cli.ok(
        "run", "-m", *SMALL, "seed=0,1", "hydra/launcher=joblib", "hydra.launcher.n_jobs=1", "out=b.zarr"
    )
    assert out.count("12 replicas computed") == 2
    assert_same_data("a.zarr", "b.zarr")


@pytest.mark.verify
def test_joblibs_jobs_save_at_an_interrupt(cli):
    words = ("run", "N=50", "replicas=20000", "t_max=200", "seed=0,1", "out=a.zarr")
    process = start(*words, *JOBLIB)
    while not list(Path().glob("a.zarr/*/outcome/c*")):
        assert process.poll() is None
        time.sleep(0.05)
    process.send_signal(signal.SIGINT)
    assert "Finished work is kept" in process.communicate(timeout=200)[0] and process.returncode == 130
    assert re.search(r"[1-9][\d,]* replicas computed, [\d,]+ already", cli.ok(*words, *JOBLIB))
