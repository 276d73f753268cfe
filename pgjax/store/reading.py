"""Opens stores, finished or not."""

import functools
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr

from pgjax.errors import IncompleteWarning, StoreError
from pgjax.store import chunks, labels, layout
from pgjax.store.lazy import lazy_array
from pgjax.store.sweep import sweep_dataset
from pgjax.store.variables import NOT_COMPUTED


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Opens a store, or one point of it, lazily, with a dimension for each parameter that varies.

    Whatever was never computed is NaN, and a warning says how much of that there is.
    """
    points = _stored_points(path)
    if not points:
        raise StoreError(f"{path}: holds no point yet")
    return points[0].dataset() if len(points) == 1 else sweep_dataset(points)


def open_points(path: str | os.PathLike[str]) -> list[xr.Dataset]:
    return [point.dataset() for point in _stored_points(path)]


def point_folders(path: str | os.PathLike[str]) -> list[Path]:
    """Of a store, or the one that `path` is."""
    path = Path(path).expanduser()
    if _is_point(path):
        layout.require_store(path.resolve().parent)
        return [path]
    layout.require_store(path)
    return sorted(filter(_is_point, path.iterdir()))


def _is_point(path: Path) -> bool:
    return (
        (path / layout.METADATA).is_file()
        and (path / "outcome").is_dir()
        and "config" in layout.attributes(path)
    )


def _stored_points(path: str | os.PathLike[str]) -> list["StoredPoint"]:
    points = list(map(StoredPoint, point_folders(path)))
    if short := [point for point in points if point.missing]:
        warnings.warn(
            f"{path} is unfinished: {sum(point.missing for point in short):,} replicas are missing, "
            f"in {len(short)} of {len(points)} points, and read as NaN",
            IncompleteWarning,
            stacklevel=3,
        )
    return points


class StoredPoint:
    """A point as it was when opened. Replicas that another process adds later stay missing."""

    def __init__(self, path: Path) -> None:
        self._path = path.absolute()
        self._arrays: dict[str, zarr.Array] = {}
        attributes = layout.attributes(path)
        self.provenance = attributes["provenance"]
        self._outcome = self._decoded("outcome", slice(None))
        self.block = self._array("outcome").chunks[0]
        done = self._outcome != NOT_COMPUTED
        self.missing = len(done) - int(done.sum())
        for _, chunk in chunks.expected(self._path, done, self.block):
            if not chunk.exists():
                raise chunks.damage_error(chunk)
        grid, snapshots = {}, 0
        if (path / "density").exists():
            density: Any = self._array("density")
            grid = {name: self._coordinate(name) for name in density.metadata.dimension_names[3:]}
            snapshots = min(density.shape[0], len(done))
        time = self._coordinate("time")
        self.plan = layout.Plan(
            path.name, attributes["config"], attributes["dt"], len(done), snapshots, time, grid
        )

    def dataset(self) -> xr.Dataset:
        sizes = {dim: len(values) for dim, values in labels.axes(self.plan).items()}
        arrays = {
            name: lazy_array(
                functools.partial(self.read, name), tuple(sizes[dim] for dim in dims), self.dtype(name)
            )
            for name, dims in labels.dimensions(self.plan).items()
        }
        dataset = labels.point_dataset(self.plan, arrays, self.provenance)
        for name in ("Z", "heterozygosity", "fraction"):
            dataset[name].encoding["chunks"] = (self.block, sizes["time"])
        return dataset

    def dtype(self, name: str) -> Any:
        if name == "outcome":
            return np.float32 if self.missing else np.int8
        return np.float64 if name == "fixation_time" else np.float32

    def read(self, name: str, positions: list[np.ndarray]) -> np.ndarray:
        outcome = self._outcome[positions[0]]
        if name == "outcome":
            values = outcome.astype(self.dtype(name))
        else:
            values = self._decoded(name, tuple(map(_slice_if_possible, positions)))
        if self.missing:
            values[outcome == NOT_COMPUTED] = np.nan
        return values

    def _array(self, name: str) -> zarr.Array:
        if name not in self._arrays:
            try:
                self._arrays[name] = zarr.open_array(self._path / name, mode="r", zarr_format=3)
            except (ValueError, KeyError, TypeError, FileNotFoundError):
                raise StoreError(f"{self._path / name / layout.METADATA}: is damaged or missing") from None
        return self._arrays[name]

    def _coordinate(self, name: str) -> np.ndarray:
        if not any((self._path / name).glob("c*")):  # it would read as zeros
            raise chunks.damage_error(layout.chunk_path(self._path, name, 0, 1))
        return self._decoded(name, slice(None))

    def _decoded(self, name: str, selection: Any) -> np.ndarray:
        try:
            return np.asarray(self._array(name).oindex[selection])
        except (ValueError, RuntimeError) as error:
            if damaged := chunks.damaged_in(self._path / name):
                raise chunks.damage_error(damaged[0]) from None
            raise StoreError(f"{self._path / name}: cannot be read: {error}") from error


def _slice_if_possible(positions: np.ndarray) -> Any:
    return slice(int(positions[0]), int(positions[-1]) + 1) if np.all(np.diff(positions) == 1) else positions
