"""Reads the density profiles that `pgjax calibrate` fits, and the settings that made them."""

import contextlib
import json
import os
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pgjax.cli import targets
from pgjax.cli.config_file import read_config
from pgjax.cli.groups import PARTS
from pgjax.cli.overrides import Axes
from pgjax.errors import SettingError
from pgjax.inputs.array_files import holds_arrays, opened_arrays
from pgjax.inputs.spreadsheet import Unusable, read_columns
from pgjax.store import layout
from pgjax.store.reading import load, point_folders

_LABELS = ("replica", "replicate", "snapshot", "species")
_ORIGIN = ("point", *PARTS)  # columns that pgjax writes
_VARIABLES = ("density", "error", "observed", "observed_error")
_MOST_CELLS_A_ROW = 100


class Observations(NamedTuple):
    data: xr.Dataset
    recorded: list[Axes]
    """The configuration that made them, if pgjax did."""


def read_observations(name: str) -> Observations:
    path = os.path.expanduser(name)
    try:
        if _is_store(Path(path)):
            if len(folders := point_folders(path)) > 1:
                raise Unusable(f"holds {len(folders)} points; name one, such as {folders[0]}")
            return Observations(load(path), read_config(path))
        return _of_arrays(path) if holds_arrays(path) else _of_table(path)
    except (Unusable, OSError) as cause:
        raise SettingError(f"{name}: {getattr(cause, 'strerror', None) or cause}") from None


def _is_store(path: Path) -> bool:
    """Or a point of one."""
    groups = [place for place in (path, path.resolve().parent) if (place / layout.METADATA).is_file()]
    return any(layout.FORMAT_KEY in layout.attributes(group) for group in groups)


def _of_arrays(path: str) -> Observations:
    with opened_arrays(path) as data:
        names = [str(name) for name in data.data_vars]
        if names == ["__xarray_dataarray_variable__"]:  # a DataArray that lost its name in arithmetic
            data = data.rename({names[0]: "density"})
        elif not {"density", "observed"} & set(names):
            raise Unusable(f"needs a variable density, and has {', '.join(names) or 'none'}")
        scalars = {str(name): each.values.item() for name, each in data.coords.items() if not each.dims}
        wanted = data[[name for name in _VARIABLES if name in data.data_vars]].load()
    return Observations(wanted, _recorded(scalars, lambda names: scalars))


def _of_table(path: str) -> Observations:
    def columns_with(density: str, error: str) -> dict[str, np.ndarray]:
        words = (*_LABELS, *_ORIGIN)
        optional = ("t", "time", error, *words)
        found = read_columns(path, ("x", density), optional, gaps_in=(density, error), words_in=words)
        if "time" in found:  # then t is something else, such as a flow's period T
            found["t"] = found.pop("time")
        renamed = {density: "density", error: "error", "t": "time"}
        return {renamed.get(name, name): column for name, column in found.items()}

    def settings(names: list[str]) -> dict[str, str]:
        lower = [name.lower() for name in names]
        try:
            found = read_columns(path, ("x", "density"), lower, words_in=lower, gaps_in=("density",))
        except Unusable as cause:
            warnings.warn(f"{path}: its settings are not used as defaults: {cause}", stacklevel=2)
            return {}
        return {name: str(found[name.lower()][0]) for name in names if name.lower() in found}

    try:
        columns, repeats = columns_with("density", "error"), False
    except Unusable as cause:
        try:  # the result of a fit, whose profiles are repeated for each parameter
            columns, repeats = columns_with("observed", "observed_error"), True
        except Unusable:
            raise cause from None
    origin = {name: np.unique(columns.pop(name)) for name in _ORIGIN if name in columns}
    if origin.keys() != set(_ORIGIN):
        return Observations(_on_a_grid(columns, repeats), [])
    if len(origin["point"]) > 1:
        raise Unusable(f"holds {len(origin['point'])} points; keep the rows of one")
    first = {name: str(values[0]) for name, values in origin.items()}
    return Observations(_on_a_grid(columns, repeats), _recorded(first, settings))


def _recorded(origin: Mapping[str, Any], settings: Callable[[list[str]], Mapping[str, Any]]) -> list[Axes]:
    """From the coordinates that pgjax gives a point. `settings` looks them up by name."""
    if not origin.keys() >= set(_ORIGIN):
        return []
    chosen = {part: _value(origin[part]) for part in PARTS}
    keys = {
        key.rpartition(".")[2]: key
        for part in chosen
        for key in targets.catalogue(part).get(chosen[part], ())
    }
    found = {keys[name]: _value(value) for name, value in settings(list(keys)).items() if name in keys}
    return [{key: [value] for key, value in (chosen | found).items()}]


def _value(stored: Any) -> Any:
    """A coordinate holds null and lists as JSON. A spreadsheet may have given a number a decimal comma."""
    text = stored.decode() if isinstance(stored, bytes) else str(stored)
    for candidate in (text or "null", text.replace(",", ".")):
        with contextlib.suppress(ValueError):
            return json.loads(candidate)
    return text


def _on_a_grid(columns: dict[str, np.ndarray], repeats: bool) -> xr.Dataset:
    """A place and time with no row is NaN. Only with `repeats` may one have several rows, all alike."""
    axes = {
        dim: np.unique(columns[dim], return_inverse=True) for dim in ("time", *_LABELS, "x") if dim in columns
    }
    coordinates = {dim: values for dim, (values, _) in axes.items()}
    rows, shape = len(columns["x"]), tuple(map(len, coordinates.values()))
    if np.prod(shape, dtype=float) > max(_MOST_CELLS_A_ROW * rows, 10**6):
        raise Unusable("its rows share too few values of x and t to make profiles; bin them")
    cell = np.ravel_multi_index([index for _, index in axes.values()], shape)
    data = xr.Dataset(coords=coordinates)
    for name in ("density", "error"):
        if name in columns:
            values = np.full(shape, np.nan)
            values.flat[cell] = columns[name]
            data[name] = tuple(axes), values
    alike = repeats and np.array_equal(data.density.values.flat[cell], columns["density"], equal_nan=True)
    if len(np.unique(cell)) < rows and not alike:
        x = columns["x"][np.argmax(np.bincount(cell)[cell])]
        raise Unusable(f"has several rows at x = {x:g}; tell them apart with a column t, species or replica")
    return data
