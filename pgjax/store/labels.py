"""Gives a point's arrays their dimensions, coordinates and attributes."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from pgjax.models.species import SPECIES
from pgjax.store.layout import FORMAT, FORMAT_KEY, Plan, identity
from pgjax.store.variables import DENSITY, VARIABLES

_RENAMED = {"model.name": "model", "flow.name": "flow", "flow._target_": "target"}
_TAKEN = {
    *VARIABLES,
    *DENSITY.dims,
    "density",
    "replica",
    "x",
    "point",
    "time_step",
    "replicas",
    *_RENAMED.values(),
}


def settings(config: Mapping[str, Any]) -> dict[str, Any]:
    """The identifying keys by their last parts, with values that a coordinate can hold."""
    named: dict[str, Any] = {}
    # A user's flow may call its parameters anything, so its keys give way.
    for key in sorted(identity(config), key=lambda key: key.startswith("flow.")):
        last, value = key.rpartition(".")[2], config[key]
        name = _RENAMED.get(key) or (key.replace(".", "_") if last in _TAKEN or last in named else last)
        named[name] = value if isinstance(value, str | int | float) else json.dumps(value)
    return named


def axes(plan: Plan) -> dict[str, np.ndarray]:
    spatial = {"snapshot": np.arange(plan.snapshots), "species": np.array(SPECIES), **plan.grid}
    return {"replica": np.arange(plan.replicas), "time": plan.time, **(spatial if plan.grid else {})}


def dimensions(plan: Plan) -> dict[str, tuple[str, ...]]:
    """Of each variable."""
    dims = {name: variable.dims for name, variable in VARIABLES.items()}
    return dims | ({"density": (*DENSITY.dims, *plan.grid)} if plan.grid else {})


def described(name: str) -> dict[str, str]:
    return {"description": VARIABLES.get(name, DENSITY).meaning}


def point_dataset(plan: Plan, arrays: Mapping[str, Any], provenance: list[dict[str, str]]) -> xr.Dataset:
    extras = {"point": plan.name, "time_step": plan.dt, "replicas": plan.replicas}
    return xr.Dataset(
        {name: xr.Variable(dims, arrays[name], described(name)) for name, dims in dimensions(plan).items()},
        axes(plan) | settings(plan.config) | extras,
        {FORMAT_KEY: FORMAT, "config": json.dumps(plan.config), "provenance": json.dumps(provenance)},
    )
