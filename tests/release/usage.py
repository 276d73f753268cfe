"""Version 0.2.0 as a program used it. record.py and the tests make the same calls."""

import contextlib
import functools
import inspect
import io
import json
import pkgutil
import tempfile
import warnings
import zipfile
from pathlib import Path

import pgjax
from pgjax import analysis
from pgjax.cli.main import main

RECORDED = Path(__file__).parent / "recorded"

SMALL = "N=50 replicas=6 snapshots=4 t_max=20 devices=1"
STORED = {
    "sine": "flow.F=0.05,0.1 D=4e-3 model.bins=8",
    "gridded": "flow=gridded flow.path=channel.csv flow.boundary=walls model=spde model.cells=16",
    "function": "flow._target_=release_flows.travelling flow.speed=0.1 model=spde model.cells=16",
    "well_mixed": "model=well_mixed s=0.1 f0=0.2 seed=7",
    "sink": "flow=sink flow.k=0.25 model.start=halves model.competition=[[1,0.5],[0.5,1]] model.bins=8",
    "shell": "flow=shell flow.spin_up=2 t_max=2 model.bins=8",
    "subclass": "flow._target_=release_flows.Cells flow.F=0.02 model.bins=8",
    "fkpp": "model=fkpp model.cells=16 dt=0.05",
    "langevin": "model=langevin record_every=0.5 stop_at_fixation=false",
}
"""The words, after SMALL, of the runs that share the recorded store."""


def command(*words):
    """The output of `pgjax`, which must succeed."""
    output = io.StringIO()
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(output):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
    assert not status, output.getvalue()
    return output.getvalue()


def load(path):
    with warnings.catch_warnings(action="ignore"):
        return pgjax.load(path).load()


def find(name):
    """`name` is a dotted path, whose modules need not have been imported."""
    return pkgutil.resolve_name(name)


def as_json(value):
    return json.loads(json.dumps(value))


def arguments(function):
    """The kind of each argument, followed by its default if it has one."""
    return {
        name: [each.kind.name, *([] if each.default is each.empty else [as_json(each.default)])]
        for name, each in inspect.signature(function).parameters.items()
    }


def outline(result):
    return {
        "variables": {name: list(each.dims) for name, each in result.data_vars.items()},
        "coordinates": {name: list(each.dims) for name, each in result.coords.items()},
        "attributes": sorted(result.attrs),
    }


@functools.cache
def spatial():
    model = pgjax.Particles(50, 4e-3, bins=8)
    return pgjax.simulate(model, pgjax.Sine(0.05), replicas=6, t_max=20, devices=1)


@functools.cache
def well_mixed():
    """With every key of a run at its default."""
    return pgjax.simulate(pgjax.WellMixed(20))


@functools.cache
def sweep():
    """Four points that the release computed, in which every replica has fixed."""
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(RECORDED / "sweep.zip").extractall(folder)
        return load(folder)


@functools.cache
def fit():
    profile = sweep().density.sel(F=0.05).isel(snapshot=0, time=2).sum("species").reset_coords(drop=True)
    model = pgjax.SPDE(D=4e-3, cells=16)
    return pgjax.calibrate(
        profile, model, pgjax.Sine(), fit="F", error=0.5, stationary_after=None, progress=lambda *_: None
    )


def _lifetime():
    search = {"seed": 3, "walkers": 16, "runs": 4, "t_max": 64, "dt": "auto", "devices": 1}
    return pgjax.lifetime(pgjax.WellMixed(20), pgjax.Still(), progress=lambda *_: None, **search)


RESULTS = {
    "simulate": spatial,
    "simulate without space": well_mixed,
    "load": sweep,
    "lifetime": _lifetime,
    "calibrate": fit,
    "Shell.run": lambda: pgjax.Shell().run(2, 5, 0.05, 2),
    "boundaries": lambda: analysis.boundaries(sweep(), 0.125),
    "capacity_distribution": lambda: analysis.capacity_distribution(sweep(), 2),
    "carrying_capacity": lambda: analysis.carrying_capacity(sweep(), 2),
    "demixed_fraction": lambda: analysis.demixed_fraction(sweep(), 0.125),
    "density_spectrum": lambda: analysis.density_spectrum(sweep(), 2),
    "fit_boundary_drift": lambda: analysis.fit_boundary_drift(sweep(), "F"),
    "fixation_probability": lambda: analysis.fixation_probability(sweep()),
    "fixation_time": lambda: analysis.fixation_time(sweep()),
    "interface": lambda: analysis.interface(sweep(), 2),
    "local_heterozygosity": lambda: analysis.local_heterozygosity(sweep()),
    "mean_series": lambda: analysis.mean_series(sweep(), "heterozygosity"),
    "survival": lambda: analysis.survival(sweep(), [0, 5, 10]),
}
