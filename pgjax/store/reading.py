"""Opens stores, finished or not."""

import os
import warnings
from pathlib import Path

import xarray as xr

from pgjax.errors import IncompleteWarning, StoreError
from pgjax.store import layout
from pgjax.store.netcdf import saveable
from pgjax.store.stored import StoredPoint
from pgjax.store.sweep import sweep_dataset


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Opens a store lazily. Whatever was never computed is NaN, and a warning says how much of that there is.

    Args:
        path: the `out` of a run, or the folder of one point in it.

    Returns:
        The results, with a dimension for each parameter that varies.

    Example:
        >>> _ = pgjax.simulate(pgjax.WellMixed(N=50), replicas=100, out="mixed.zarr")
        >>> times = pgjax.load("mixed.zarr").fixation_time
    """
    points = _stored_points(path)
    if not points:
        raise StoreError(f"{path}: holds no point yet")
    return points[0].dataset() if len(points) == 1 else saveable(sweep_dataset(points))


def open_points(path: str | os.PathLike[str]) -> list[xr.Dataset]:
    return [point.dataset() for point in _stored_points(path)]


def point_folders(path: str | os.PathLike[str], mendable: bool = True) -> list[Path]:
    """Of a store, or the one that `path` is. Damaged points are among them."""
    path = Path(path).expanduser()
    if layout.is_point(path):
        layout.require_store(path.resolve().parent, mendable)
        return [path]
    layout.require_store(path, mendable)
    return sorted(filter(layout.is_point, path.iterdir()))


def _stored_points(path: str | os.PathLike[str]) -> list[StoredPoint]:
    points = list(map(StoredPoint, point_folders(path, mendable=False)))
    if short := [point for point in points if point.missing]:
        warnings.warn(
            f"{path} is unfinished: {sum(point.missing for point in short):,} replicas are missing, "
            f"in {len(short)} of {len(points)} points, and read as NaN",
            IncompleteWarning,
            stacklevel=3,
        )
    elif snapshots := sum(point.missing_snapshots for point in points):
        warnings.warn(
            f"{path} is unfinished: {snapshots:,} snapshots are missing, and read as NaN",
            IncompleteWarning,
            stacklevel=3,
        )
    return points
