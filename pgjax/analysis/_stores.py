"""A store's points, for the commands that report on all of them."""

import warnings

import xarray as xr

from pgjax.analysis._points import keys, varying
from pgjax.errors import IncompleteWarning, StoreError
from pgjax.store.reading import open_points


def ordered_points(path: str) -> list[xr.Dataset]:
    """In order of their settings. The caller says what is missing."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", IncompleteWarning)
        points = open_points(path)
    if not points:
        raise StoreError(f"{path}: holds no point yet")
    names = varying([keys(point) for point in points])

    def rank(point: xr.Dataset) -> list[tuple[bool, object]]:
        settings = keys(point)
        return [(isinstance(value, str), value) for value in (settings.get(name, "") for name in names)]

    return sorted(points, key=rank)
