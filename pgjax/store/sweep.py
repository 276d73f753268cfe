"""Joins points into one lazy Dataset, with a dimension for each parameter that varies."""

import functools
import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pgjax.errors import StoreError
from pgjax.store import labels
from pgjax.store.layout import FORMAT, FORMAT_KEY
from pgjax.store.lazy import lazy_array
from pgjax.store.stored import StoredPoint

_LARGEST_GRID = 10**7
_ABSENT = -1


def sweep_dataset(points: Sequence[StoredPoint]) -> xr.Dataset:
    """A point that lacks a key, as the sink lacks F, is repeated along that dimension."""
    names = labels.names([point.plan for point in points])
    settings = [labels.settings(point.plan, names) for point in points]
    values = {name: _distinct([each[name] for each in settings if name in each]) for name in _names(settings)}
    swept = _swept(settings, values)
    which = _placed(settings, {name: values[name] for name in swept})

    own_axes = [labels.axes(point.plan) for point in points]
    axes = {dim: _joined([own[dim] for own in own_axes if dim in own]) for dim in _names(own_axes)}
    indexes = {dim: pd.Index(found) for dim, found in axes.items()}
    own_places = [{dim: indexes[dim].get_indexer(found) for dim, found in own.items()} for own in own_axes]
    padded = (which == _ABSENT).any() or len({point.plan.replicas for point in points}) > 1
    variables = {}
    for name in _names([point.plan.variables for point in points]):
        holders = [point for point in points if name in point.plan.variables]
        dims, _, _, meaning = holders[0].plan.variables[name]
        if any(point.plan.variables[name].dims != dims for point in holders):
            raise StoreError(f"the points differ in the dimensions of {name}; load STORE/POINT")
        places = [
            [own[dim] for dim in dims] if name in point.plan.variables else None
            for point, own in zip(points, own_places, strict=True)
        ]
        shape = (*which.shape, *(len(axes[dim]) for dim in dims))
        dtype = np.result_type(*{point.dtype(name) for point in holders}, np.float32 if padded else np.int8)
        array = lazy_array(functools.partial(_read, name, points, which, places, dtype), shape, dtype)
        variables[name] = xr.Variable((*swept, *dims), array, {"description": meaning})

    def by_point(entries: list[Any], absent: Any, dtype: Any = None) -> tuple[list[str], np.ndarray]:
        return swept, np.array([*entries, absent], dtype)[which]

    coordinates = {
        **axes,
        **{name: values[name] for name in swept},
        **{name: found[0] for name, found in values.items() if len(found) == 1},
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
    return xr.Dataset(variables, coordinates, attributes)


def _names(mappings: Sequence[dict[str, Any]]) -> list[str]:
    return list(dict.fromkeys(name for mapping in mappings for name in mapping))


def _joined(axes: list[np.ndarray]) -> np.ndarray:
    return axes[0] if all(np.array_equal(axis, axes[0]) for axis in axes) else np.unique(np.concatenate(axes))


def _distinct(values: list[Any]) -> np.ndarray:
    """Sorted. Numbers beside words, as in dt=auto,0.01, stay numbers."""
    found = sorted(set(values), key=lambda value: (isinstance(value, str), value))
    return np.array(found, object if len({isinstance(value, str) for value in found}) > 1 else None)


def _swept(settings: list[dict[str, Any]], values: dict[str, np.ndarray]) -> list[str]:
    swept = sorted(
        (name for name in values if len(values[name]) > 1), key=lambda name: (name != "model", name != "flow")
    )
    # A flow's digest follows its parameters. It is a dimension only if a file or function was edited.
    others = {tuple(each.get(name) for name in swept if name != "digest") for each in settings}
    return [name for name in swept if name != "digest" or len(others) < len(settings)]


def _placed(settings: list[dict[str, Any]], values: dict[str, np.ndarray]) -> np.ndarray:
    """The index of the point in each cell of the sweep."""
    shape = [len(found) for found in values.values()]
    if math.prod(shape) > _LARGEST_GRID:
        raise StoreError(
            f"the points differ in too many keys for one Dataset ({', '.join(values)}); load STORE/POINT"
        )
    which = np.full(shape, _ABSENT)
    positions = {name: {value: i for i, value in enumerate(found.tolist())} for name, found in values.items()}
    for index, each in enumerate(settings):
        which[tuple(positions[name][each[name]] if name in each else slice(None) for name in values)] = index
    return which


def _read(
    name: str,
    points: Sequence[StoredPoint],
    which: np.ndarray,
    places: list[list[np.ndarray] | None],
    dtype: Any,
    wanted: list[np.ndarray],
) -> np.ndarray:
    """`places` says where each point's own entries lie on the sweep's axes."""
    cells, inner = which[np.ix_(*wanted[: which.ndim])], wanted[which.ndim :]
    result = np.full([len(positions) for positions in wanted], np.nan if dtype.kind == "f" else 0, dtype)
    for index in np.unique(cells[cells != _ABSENT]).tolist():
        if (place := places[index]) is None:
            continue
        own = [pd.Index(own).get_indexer(positions) for positions, own in zip(inner, place, strict=True)]
        there = [np.flatnonzero(positions != _ABSENT) for positions in own]
        if all(map(len, there)):
            values = points[index].read(name, [positions[positions != _ABSENT] for positions in own])
            for cell in np.argwhere(cells == index):
                result[tuple(cell)][np.ix_(*there)] = values
    return result
