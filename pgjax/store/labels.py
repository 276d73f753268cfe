"""Gives a point's arrays their dimensions, coordinates and attributes."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from pgjax.store.layout import FORMAT, FORMAT_KEY, Plan, identity

_RENAMED = {"model.name": "model", "flow.name": "flow", "flow._target_": "target"}
_TAKEN = {"replica", "snapshot", "point", "time_step", "replicas", "facts", *_RENAMED.values()}


def taken(plans: Iterable[Plan]) -> set[str]:
    """The names that a setting cannot have in a Dataset of these points."""
    return _TAKEN.union(*({*plan.variables, *plan.coordinates} for plan in plans))


def settings(config: Mapping[str, Any], taken: set[str]) -> dict[str, Any]:
    """The identifying keys by their last parts, with values that a coordinate can hold."""
    named: dict[str, Any] = {}
    # A user's flow may call its parameters anything, so its keys give way.
    for key in sorted(identity(config), key=lambda key: key.startswith("flow.")):
        last, value = key.rpartition(".")[2], config[key]
        name = _RENAMED.get(key) or (key.replace(".", "_") if last in taken or last in named else last)
        named[name] = value if isinstance(value, str | int | float) else json.dumps(value)
    return named


def axes(plan: Plan) -> dict[str, np.ndarray]:
    filmed = any(variable.has_frames for variable in plan.variables.values())
    snapshots = {"snapshot": np.arange(plan.snapshots)} if filmed else {}
    return {"replica": np.arange(plan.replicas), **snapshots, **plan.coordinates}


def facts(plan: Plan) -> str:
    return json.dumps(plan.facts) if plan.facts else ""


def point_dataset(plan: Plan, arrays: Mapping[str, Any], provenance: list[dict[str, str]]) -> xr.Dataset:
    extras = {"point": plan.name, "time_step": plan.dt, "replicas": plan.replicas, "facts": facts(plan)}
    return xr.Dataset(
        {
            name: xr.Variable(variable.dims, arrays[name], {"description": variable.meaning})
            for name, variable in plan.variables.items()
        },
        axes(plan) | settings(plan.config, taken([plan])) | extras,
        {FORMAT_KEY: FORMAT, "config": json.dumps(plan.config), "provenance": json.dumps(provenance)},
    )
