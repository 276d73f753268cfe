"""Gives a point's arrays their dimensions, coordinates and attributes."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from jaxtyping import Float

from pgjax.geometry.domain import AXIS_NAMES
from pgjax.settings.later_keys import implied
from pgjax.store import globe
from pgjax.store.facts import RUN_KEYS
from pgjax.store.layout import FORMAT, FORMAT_KEY, Plan, identity
from pgjax.store.units import with_units

NOT_SETTINGS = ("point", "time_step", "replicas", "facts", "contents")
"""The other coordinates that have one value for each point."""

_RENAMED = {"model.name": "model", "flow.name": "flow", "flow._target_": "target"}


def names(plans: Sequence[Plan]) -> dict[str, str]:
    """The coordinate of each identifying key of these points: its last part, where that is free."""
    taken = {"replica", "snapshot", *NOT_SETTINGS, *_RENAMED.values()}
    taken = taken.union(*({*plan.variables, *plan.coordinates} for plan in plans))
    keys = dict.fromkeys(key for plan in plans for key in identity(plan.config))
    named = {}
    # A user's flow may call its parameters anything, so its keys give way.
    for key in sorted(keys, key=lambda key: key.startswith("flow.")):
        prefix, _, name = key.rpartition(".")
        while name in taken:
            name = f"{prefix}_{name}"
        named[key] = _RENAMED.get(key, name)
        taken.add(named[key])
    return named


def settings(plan: Plan, names: Mapping[str, str]) -> dict[str, Any]:
    """With values that a coordinate can hold."""
    config = implied(plan.config) | plan.config
    own = {names[key]: config[key] for key in names if key in config}
    return {name: x if isinstance(x, str | int | float) else json.dumps(x) for name, x in own.items()}


def axes(plan: Plan) -> dict[str, np.ndarray]:
    filmed = any(variable.has_frames for variable in plan.variables.values())
    snapshots = {"snapshot": np.arange(plan.snapshots)} if filmed else {}
    found = {"replica": np.arange(plan.replicas), **snapshots, **plan.coordinates}
    if "time" in found and isinstance(every := plan.config.get("record_every"), int | float):
        # A store rounds its times by its t_max. These must agree between points, for xarray to join them.
        exact = rounded(np.round(found["time"] / every) * every, 13)
        found["time"] = np.where(np.abs(exact - found["time"]) < 1e-4 * every, exact, found["time"])
    return found


def rounded(values: Float[np.ndarray, "n"], digits: int) -> Float[np.ndarray, "n"]:
    """To significant digits."""
    places = digits - 1 - np.floor(np.log10(np.where(values == 0, 1, np.abs(values))))
    up, down = 10 ** np.maximum(places, 0), 10 ** np.maximum(-places, 0)
    return np.round(values * up / down) / up * down


def facts(plan: Plan) -> str:
    return json.dumps(plan.facts) if plan.facts else ""


def contents(plan: Plan, names: Mapping[str, str]) -> str:
    """Which of a Dataset's settings, snapshots and bins are this point's own, as JSON."""

    def named(keys: Iterable[str]) -> list[str]:
        return [names[key] for key in keys if key in names and key not in RUN_KEYS]

    config = implied(plan.config) | plan.config
    grid = {name: plan.coordinates[name] for name in AXIS_NAMES if name in plan.coordinates}
    return json.dumps(
        {
            "model_keys": named(key for key in config if not key.startswith("flow.")),
            "flow_keys": named(key for key in plan.config if key.startswith("flow.")),
            "unused": [name for key, name in names.items() if key not in config],
            "snapshots": plan.snapshots,
            "snapshot_stride": plan.snapshot_stride,
            "cells": {name: len(centres) for name, centres in grid.items()},
            "outer_centres": {name: centres[[0, -1]].tolist() for name, centres in grid.items()},
        }
    )


def point_dataset(plan: Plan, arrays: Mapping[str, Any], provenance: list[dict[str, str]]) -> xr.Dataset:
    named = names([plan])
    extras = {"point": plan.name, "time_step": plan.dt, "replicas": plan.replicas}
    # As objects, or `concat` along replica would copy the text for every replica.
    texts = {"facts": np.array(facts(plan), object), "contents": np.array(contents(plan, named), object)}
    dataset = xr.Dataset(
        {
            name: xr.Variable(variable.dims, arrays[name], {"description": variable.meaning})
            for name, variable in plan.variables.items()
        },
        axes(plan)
        | settings(plan, named)
        | extras
        | texts
        | globe.coordinates([plan.facts], plan.coordinates),
        {FORMAT_KEY: FORMAT, "config": json.dumps(plan.config), "provenance": json.dumps(provenance)},
    )
    return with_units(dataset, plan.facts.get("units"))
