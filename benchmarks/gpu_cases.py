"""Every model in every flow, in one and two dimensions, for `gpu_report`."""

import tempfile
from pathlib import Path
from typing import Any

import jax.numpy as jnp
import numpy as np
import xarray as xr

import pgjax
from examples.ocean import made_up_sea

_folder = tempfile.TemporaryDirectory(prefix="pgjax-gpu-")


def wave(x: Any, t: Any) -> Any:
    return 0.02 * jnp.sin(2 * jnp.pi * (x - 0.1 * t))


def waves(x: Any, y: Any, t: Any) -> Any:
    return wave(y, t), wave(x, t)


def cases() -> dict[str, tuple[Any, Any]]:
    """The line has the defaults, and the plane the settings that it is timed at."""
    folder, x, t = (
        Path(_folder.name),
        xr.DataArray(np.arange(64) / 64, dims="x"),
        xr.DataArray([0.0, 1, 2], dims="t"),
    )
    v, y = 0.02 * np.sin(2 * np.pi * (x - 0.1 * t)), x.rename(x="y")
    xr.Dataset({"v": v}, {"x": x, "t": t}).to_netcdf(folder / "line.nc")
    xr.Dataset({"u": v + 0 * y, "v": v + 0 * y}, {"x": x, "y": y, "t": t}).to_netcdf(folder / "plane.nc")
    either = {"still": pgjax.Still(), "sine": pgjax.Sine(F=0.02), "sink": pgjax.Sink()}
    line = either | {
        "shell": pgjax.Shell(F=0.02),
        "gridded": pgjax.Gridded(folder / "line.nc"),
        "custom": pgjax.Custom(wave),
    }
    plane = either | {
        "cellular": pgjax.Cellular(F=0.02, kappa=0.5),
        "eddies": pgjax.Eddies(F=0.02),
        "gridded": pgjax.Gridded(folder / "plane.nc"),
        "custom": pgjax.Custom(waves),
    }
    sea, in_the_plane = (
        pgjax.Ocean(made_up_sea(folder / "sea.nc", np.arange(3.0))),
        {"N": 4096, "D": 1e-3, "dimensions": 2},
    )
    found: dict[str, tuple[Any, Any]] = {}
    for label, model in (("particles", pgjax.Particles), ("SPDE", pgjax.SPDE)):
        found |= {f"{label}, line, {name}": (model(), flow) for name, flow in line.items()}
        found |= {f"{label}, plane, {name}": (model(**in_the_plane), flow) for name, flow in plane.items()}
        found[f"{label}, ocean"] = model(N=4096, D="500m2/s"), sea
    return found | {
        "particles, line, window": (pgjax.Particles(neighbours="window"), line["sine"]),
        "particles, line, lineages": (pgjax.Particles(lineages=True), line["sine"]),
        "particles, plane, finer lattice": (pgjax.Particles(dimensions=2), line["still"]),
        "particles, plane, window": (pgjax.Particles(**in_the_plane, neighbours="window"), plane["cellular"]),
        "particles, plane, lineages": (pgjax.Particles(**in_the_plane, lineages=True), plane["cellular"]),
        "FKPP, line": (pgjax.FKPP(), None),
        "FKPP, plane": (pgjax.FKPP(dimensions=2), None),
        "well mixed": (pgjax.WellMixed(), None),
        "Langevin": (pgjax.Langevin(), None),
    }
