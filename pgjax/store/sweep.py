"""Joins points into one lazy Dataset, with a dimension for each parameter that varies."""

import functools
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pgjax.errors import StoreError
from pgjax.store import dimensions, globe, labels, units
from pgjax.store.arrays import outer
from pgjax.store.dimensions import ABSENT
from pgjax.store.layout import FORMAT, FORMAT_KEY
from pgjax.store.lazy import lazy_array
from pgjax.store.stored import StoredPoint


def sweep_dataset(points: Sequence[StoredPoint]) -> xr.Dataset:
    """A point that lacks a key or an axis, as the sink lacks F and a line lacks y, is repeated along it."""
    names = labels.names([point.plan for point in points])
    settings = [labels.settings(point.plan, names) for point in points]
    values = {
        name: dimensions.distinct([each[name] for each in settings if name in each])
        for name in _names(settings)
    }
    swept = dimensions.swept(settings, values)
    which = dimensions.placed(settings, {name: values[name] for name in swept})

    own_axes = [labels.axes(point.plan) for point in points]
    axes = {dim: _joined([own[dim] for own in own_axes if dim in own]) for dim in _names(own_axes)}
    indexes = {dim: pd.Index(found) for dim, found in axes.items()}
    own_places = [{dim: indexes[dim].get_indexer(found) for dim, found in own.items()} for own in own_axes]
    padded = (which == ABSENT).any() or len({point.plan.replicas for point in points}) > 1
    variables = {}
    for name in _names([point.plan.variables for point in points]):
        holders = [point for point in points if name in point.plan.variables]
        declared = [point.plan.variables[name] for point in holders]
        dims, _, _, meaning = max(declared, key=lambda each: len(each.dims))
        if any(each.dims != tuple(dim for dim in dims if dim in each.dims) for each in declared):
            raise StoreError(f"the points differ in the dimensions of {name}; load STORE/POINT")
        places = [
            [own[dim] if dim in point.plan.variables[name].dims else None for dim in dims]
            if name in point.plan.variables
            else None
            for point, own in zip(points, own_places, strict=True)
        ]
        shape = (*which.shape, *(len(axes[dim]) for dim in dims))
        dtype = np.result_type(*{point.dtype(name) for point in holders}, np.float32 if padded else np.int8)
        array = lazy_array(functools.partial(_read, name, points, which, places, dtype), shape, dtype)
        variables[name] = xr.Variable((*swept, *dims), array, {"description": meaning})

    def by_point(entries: list[Any], absent: Any, dtype: Any = None) -> tuple[list[str], np.ndarray]:
        return swept, np.array([*entries, absent], dtype)[which]

    facts = [point.plan.facts for point in points]
    coordinates = {
        **axes,
        **{name: values[name] for name in swept},
        **{name: found[0] for name, found in values.items() if len(found) == 1},
        **dimensions.followers(settings, values),
        **globe.coordinates(facts, axes, which, swept),
        "point": by_point([point.plan.name for point in points], ""),
        "time_step": by_point([point.plan.dt for point in points], np.nan),
        "replicas": by_point([point.plan.replicas for point in points], 0),
        "facts": by_point([labels.facts(point.plan) for point in points], "", object),
        "contents": by_point([labels.contents(point.plan, names) for point in points], "", object),
    }
    attributes = {
        FORMAT_KEY: FORMAT,
        "config": json.dumps({point.plan.name: point.plan.config for point in points}),
        "provenance": json.dumps({point.plan.name: point.provenance for point in points}),
    }
    dataset = xr.Dataset(variables, coordinates, attributes)
    return units.with_units(dataset, units.shared([each.get("units") for each in facts]))


def _names(mappings: Sequence[dict[str, Any]]) -> list[str]:
    return list(dict.fromkeys(name for mapping in mappings for name in mapping))


def _joined(axes: list[np.ndarray]) -> np.ndarray:
    return axes[0] if all(np.array_equal(axis, axes[0]) for axis in axes) else np.unique(np.concatenate(axes))


def _read(
    name: str,
    points: Sequence[StoredPoint],
    which: np.ndarray,
    places: list[list[np.ndarray | None] | None],
    dtype: Any,
    wanted: list[np.ndarray],
) -> np.ndarray:
    """`places` says where each point's own entries lie on the sweep's axes, or None for an axis that it lacks."""
    cells, inner = which[np.ix_(*wanted[: which.ndim])], wanted[which.ndim :]
    result = np.full([len(positions) for positions in wanted], np.nan if dtype.kind == "f" else 0, dtype)
    for index in np.unique(cells[cells != ABSENT]).tolist():
        if (place := places[index]) is None:
            continue
        own = [
            positions if own is None else pd.Index(own).get_indexer(positions)
            for positions, own in zip(inner, place, strict=True)
        ]
        there = [np.flatnonzero(positions != ABSENT) for positions in own]
        if all(map(len, there)):
            lacked = [axis for axis, each in enumerate(place) if each is None]
            stored = [each[each != ABSENT] for axis, each in enumerate(own) if axis not in lacked]
            values = np.expand_dims(points[index].read(name, stored), lacked)
            for cell in np.argwhere(cells == index):
                result[tuple(cell)][outer(there)] = values
    return result
