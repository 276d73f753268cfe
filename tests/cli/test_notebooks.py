"""Sweeps, progress and interrupts from Python."""

import dataclasses
import re
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import pgjax
from pgjax.drivers import progress, simulation
from pgjax.drivers.sweeps import _points
from tests.cli.commands import SMALL

MODEL, KEYS = pgjax.Particles(N=50), {"replicas": 12, "t_max": 20, "devices": 1}
OVER = {"flow.F": np.array([0.05, 0.1]), "seed": range(2)}
pytestmark = pytest.mark.usefixtures("cli")


def interrupt_at(share):
    def interrupt(done, total):
        if done >= share * total:
            raise KeyboardInterrupt

    return interrupt


def test_python_and_the_command_line_finish_each_others_sweeps(cli):
    with pytest.raises(KeyboardInterrupt, match="the same call carries on"):
        pgjax.sweep(MODEL, pgjax.Sine(), OVER, out="a.zarr", progress=interrupt_at(0.5), **KEYS)
    with pytest.warns(pgjax.errors.IncompleteWarning, match="of 4 points"):
        pgjax.load("a.zarr")
    told = cli.ok("run", *SMALL, "flow.F=0.05,0.1,0.06", "seed=0,1", "out=a.zarr")
    assert told.count(": 0 replicas computed") == 2 and told.count(": 12 replicas computed") == 4
    runs = pgjax.sweep(MODEL, pgjax.Sine(), OVER, out="a.zarr", **KEYS | {"replicas": 10})
    assert (runs.sizes["F"], runs.sizes["seed"], runs.sizes["replica"]) == (2, 2, 10)
    alone = pgjax.simulate(MODEL, pgjax.Sine(0.1), seed=1, **KEYS)
    np.testing.assert_array_equal(runs.Z.sel(F=0.1, seed=1), alone.Z[:10])


def test_a_sweep_without_a_store_leaves_nothing_unless_it_is_interrupted(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    flows = [pgjax.Sine(0.05), pgjax.Sine(0.1)]
    runs = pgjax.sweep(MODEL, flows, **KEYS)
    assert runs.Z.sizes["F"] == 2 and not list(tmp_path.iterdir())
    with pytest.raises(KeyboardInterrupt) as stop:
        pgjax.sweep(MODEL, flows, progress=interrupt_at(0.5), **KEYS)
    out = re.search("out='(.*)'", stop.value.__notes__[0])[1]
    xr.testing.assert_equal(pgjax.sweep(MODEL, flows, out=out, **KEYS), runs)


def test_a_point_that_breaks_down_stops_no_other(monkeypatch):
    def compute(point, progress, real=simulation.compute):
        if point.request.seed == 0:
            raise pgjax.SimulationError("broke")
        return real(point, progress)

    monkeypatch.setattr(simulation, "compute", compute)
    with pytest.raises(pgjax.SimulationError, match=r"1 of 2 points failed: \S+: broke"):
        pgjax.sweep(MODEL, None, {"seed": [0, 1]}, out="a.zarr", **KEYS)
    with pytest.warns(pgjax.errors.IncompleteWarning):
        assert pgjax.load("a.zarr").outcome.notnull().all("replica").values.tolist() == [False, True]


def test_a_key_goes_to_those_that_have_it_and_leaves_the_rest_unset():
    def wave(x, t, F=0.05, n=1):
        return F * jnp.sin(2 * jnp.pi * n * x)

    flows = [pgjax.Sink(), pgjax.Custom(wave, n=2)]
    points = _points([MODEL], flows, {"flow.F": (0.01, 0.02), "s": (0.1,)}, KEYS)
    found = [(each.config.get("flow.F"), each.config.get("flow.n"), each.model.s) for each in points]
    assert found == [(None, None, 0.1), (0.01, 2, 0.1), (0.02, 2, 0.1)]
    assert dataclasses.replace(points[0].model, dimensions=2).config_in(pgjax.Sine())["model.bins"] == 64


@pytest.mark.parametrize(
    ("over", "message"),
    [
        ({"F": [0.1]}, "did you mean flow.F?"),
        ({"flow.k": [0.1]}, "flow.k: is not a key"),
        ({"s": 0.1}, "s=0.1: must be a list"),
        ({"s": "0,0.1"}, "must be a list, not text"),
        ({"s": []}, "s: the list is empty"),
        ({"f0": [0.5, 2]}, "f0=2: must be"),
        ({"out": ["a", "b"]}, "out: is not a key"),
        ({"seed": range(10**4), "s": [0, 1]}, "20,000 points"),
        ([0.1, 0.2], "must be a dict"),
    ],
)
def test_a_bad_sweep_is_refused_before_it_writes(over, message):
    with pytest.raises(pgjax.SettingError, match=re.escape(message)):
        pgjax.sweep(MODEL, pgjax.Sine(), over, out="a.zarr")
    assert not Path("a.zarr").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((MODEL, {"s": [0, 0.1]}), "are given as over="),
        ((pgjax.Particles, None, {"s": [0, 0.1]}), "must be a model"),
        ((MODEL, pgjax.Sine, {"flow.F": [0.1]}), "must be a flow"),
        ((MODEL, None, {"F": [0.1]}), "did you mean flow.F?"),
    ],
)
def test_a_misplaced_argument_of_a_sweep_is_named(arguments, message):
    with pytest.raises(pgjax.SettingError, match=re.escape(message)):
        pgjax.sweep(*arguments)


def test_an_interrupted_call_without_a_store_carries_on(monkeypatch):
    monkeypatch.setattr(simulation, "_SECONDS_BETWEEN_UPDATES", 0.001)
    keys = KEYS | {"replicas": 120, "batch": 12}
    unbroken = pgjax.simulate(MODEL, progress=False, **keys)
    with pytest.raises(KeyboardInterrupt, match="the same call carries on"):
        pgjax.simulate(MODEL, progress=interrupt_at(0.4), **keys)
    done = []
    xr.testing.assert_equal(
        pgjax.simulate(MODEL, progress=lambda *now: done.append(now[0]), **keys), unbroken
    )
    assert min(done, default=120) >= 36


def test_a_notebook_gets_a_bar_for_a_long_call_only(monkeypatch):
    shown = []
    handle = SimpleNamespace(update=lambda data, raw: shown.append(data["text/html"]))
    ipython = SimpleNamespace(
        get_ipython=lambda: SimpleNamespace(kernel=None),
        display=SimpleNamespace(display=lambda data, raw, display_id: handle),
    )
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    for seconds in (1e9, 0):
        assert not shown
        monkeypatch.setattr(progress, "QUIET_SECONDS", seconds)
        pgjax.sweep(MODEL, **KEYS)
    assert re.fullmatch(r"replicas <progress .*%, .* elapsed", shown[0]) and shown[-1] == ""
