"""Reads the density profiles that `pgjax calibrate` fits."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from pgjax.cli.config_file import read_config
from pgjax.cli.overrides import Axes
from pgjax.errors import SettingError
from pgjax.inputs.array_files import holds_arrays, opened_arrays
from pgjax.inputs.spreadsheet import Unusable, read_columns
from pgjax.models.species import SPECIES
from pgjax.store import layout
from pgjax.store.reading import load, point_folders

_DIMENSIONS = {"replica": "replica", "t": "time", "species": "species", "x": "x"}
_MOST_CELLS_A_ROW = 100


class Observations(NamedTuple):
    density: xr.DataArray
    error: xr.DataArray | None = None
    recorded: tuple[Axes, ...] = ()
    """The configuration that made them, if pgjax did."""


def read_observations(name: str) -> Observations:
    path = os.path.expanduser(name)
    try:
        if _is_store(Path(path)):
            if len(folders := point_folders(path)) > 1:
                raise Unusable(f"holds {len(folders)} points; name one, such as {folders[0]}")
            return _of_dataset(load(path))._replace(recorded=tuple(read_config(path)))
        if holds_arrays(path):
            with opened_arrays(path) as data:
                return _of_dataset(data.load())
        optional = ("t", "replica", "species", "error")
        columns = read_columns(path, ("x", "density"), optional, gaps_in=("density", "error"))
        return _of_dataset(_on_a_grid(columns))
    except (Unusable, OSError) as cause:
        raise SettingError(f"{name}: {getattr(cause, 'strerror', None) or cause}") from None


def _is_store(path: Path) -> bool:
    """Or a point of one."""
    groups = [place for place in (path, path.resolve().parent) if (place / layout.METADATA).is_file()]
    return any(layout.FORMAT_KEY in layout.attributes(group) for group in groups)


def _of_dataset(data: xr.Dataset) -> Observations:
    if "density" not in data:
        raise Unusable(f"needs a variable density, and has {', '.join(map(str, data.data_vars)) or 'none'}")
    data = data.rename(t="time") if "t" in data.dims and "time" not in data.variables else data
    return Observations(data["density"], data.get("error"))


def _on_a_grid(columns: dict[str, np.ndarray]) -> xr.Dataset:
    """A place and time with no row is NaN."""
    axes = {
        dim: np.unique(columns[name], return_inverse=True)
        for name, dim in _DIMENSIONS.items()
        if name in columns
    }
    coordinates = {dim: values for dim, (values, _) in axes.items()}
    rows, shape = len(columns["x"]), tuple(map(len, coordinates.values()))
    if np.prod(shape, dtype=float) > max(_MOST_CELLS_A_ROW * rows, 10**6):
        raise Unusable("its rows share too few values of x and t to make profiles; bin them")
    cell = np.ravel_multi_index([index for _, index in axes.values()], shape)
    if len(np.unique(cell)) < rows:
        x = columns["x"][np.argmax(np.bincount(cell)[cell])]
        raise Unusable(f"has several rows at x = {x:g}; tell them apart with a column t, species or replica")
    if "species" in coordinates:
        if not np.isin(coordinates["species"], (1, 2)).all():
            raise Unusable("species must be 1 for A, or 2 for B")
        coordinates["species"] = np.array(SPECIES)[coordinates["species"].astype(int) - 1]
    data = xr.Dataset(coords=coordinates)
    for name in {"density", "error"} & columns.keys():
        values = np.full(shape, np.nan)
        values.flat[cell] = columns[name]
        data[name] = tuple(axes), values
    return data
