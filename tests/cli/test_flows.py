"""Users' flows from the command line."""

import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pgjax
from pgjax.cli import targets
from tests.cli.commands import SMALL

MODULE = """
import jax.numpy as jnp
import pgjax

def wave(x, t, F=0.05):
    return F * jnp.sin(2 * jnp.pi * x)

class Wave(pgjax.Flow):
    F: float = 0.05

    def velocity(self, x, t):
        return wave(x, t, self.F)
"""


def forget():
    """As a new process would."""
    sys.modules.pop("mine", None)
    for cached in (targets.locate, targets.parameters):
        cached.cache_clear()


@pytest.fixture(autouse=True)
def module(cli, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    Path("mine.py").write_text(MODULE)
    forget()


def test_a_target_sweeps_and_its_edits_are_noticed(cli):
    cli.ok("run", *SMALL, "flow._target_=mine.wave", "flow.F=0,0.2", "out=a.zarr")
    Z = pgjax.load("a.zarr").Z.sel(time=slice(5, 8)).mean(["replica", "time"])
    assert Z.sel(F=0.2) < Z.sel(F=0) / 2
    assert cli.ok("run", "--config", "a.zarr").count(" 0 replicas computed") == 2
    Path("mine.py").write_text(MODULE.replace("2 * jnp.pi", "4 * jnp.pi"))
    forget()
    assert "mine.wave has changed" in cli.refusal("run", "--config", "a.zarr")


def test_a_point_with_a_sampled_digest_is_finished_under_its_name():
    recorded = {"flow._target_": "mine.wave", "flow.digest": "3.1831e-02/0.406"}
    assert targets.make_flow(recorded).config() == recorded | {"flow.name": "custom"}
    with pytest.raises(pgjax.SettingError, match="has changed"):
        targets.make_flow(recorded | {"flow.F": 0.0501})


def test_the_units_of_a_file_are_told(cli):
    x = np.arange(8) / 8
    xr.Dataset({"u": ("x", np.sin(2 * np.pi * x), {"units": "cm/s"})}, {"x": x}).to_netcdf("u.nc")
    assert "u in cm/s" in cli("run", "--dry-run", "flow=gridded", "flow.path=u.nc").err


def test_a_class_can_be_the_target_of_a_file(cli):
    Path("mine.yaml").write_text("flow:\n  _target_: mine.Wave\n  F: [0.1, 0.2]\n")
    assert cli.plan("--config", "mine.yaml").splitlines()[1:] == ["  flow.F=0.1", "  flow.F=0.2"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("flow=custom", "flow._target_: must name"),
        ("flow._target_=mine.absent", "cannot be imported"),
        ("flow._target_=mine.jnp", "must be a function v(x, t) or velocity"),
        ("flow._target_=mine.wave flow.FF=1", "did you mean flow.F?"),
        ("flow._target_=mine.wave flow.F=fast", "flow.F=fast: must be a number"),
        ("flow._target_=mine.Wave flow.F=fast", "flow"),
    ],
)
def test_a_bad_target_gets_one_line(cli, words, message):
    assert message in cli.refusal("run", *words.split())


def test_a_store_tells_one_table_from_another(cli):
    words = ("run", *SMALL, "flow=gridded", "flow.path=débit (1).csv", "out=a.zarr")
    Path("débit (1).csv").write_text("x,v\n0,0\n0.25,0.05\n0.5,0\n0.75,-0.05\n")
    cli.ok(*words)
    assert " 0 replicas computed" in cli.ok("run", "--config", "a.zarr")
    Path("débit (1).csv").write_text("x,v\n0,0\n0.25,0.04\n0.5,0\n0.75,-0.05\n")
    assert "has changed since" in cli.refusal("run", "--config", "a.zarr")
    assert "12 replicas computed" in cli.ok(*words)
    assert pgjax.load("a.zarr").sizes["digest"] == 2
