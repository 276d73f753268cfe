"""Turns what a plot is given into points, and names them."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from pgjax.analysis._format import setting_text
from pgjax.analysis._points import indexed_points, key, keys, varying
from pgjax.errors import SettingError
from pgjax.plots.style import literal

Runs = xr.Dataset | Sequence[xr.Dataset]

RECORDING_KEYS = ("t_max", "record_every", "bins")
_WORDS = {
    "none": "no flow",
    "spde": "SPDE",
    "fkpp": "FKPP",
    "well_mixed": "well mixed",
    "langevin": "Langevin",
}


def points_of(runs: Runs) -> list[xr.Dataset]:
    points = []
    for dataset in [runs] if isinstance(runs, xr.Dataset) else runs:
        # A sweep repeats a point along the keys that it lacks, as the sine flow lacks k.
        copies: dict[Any, list[xr.Dataset]] = {}
        for index, point in indexed_points(dataset):
            copies.setdefault(key(point, "point", index), []).append(point)
        points += [same[0].drop_vars(varying([keys(point) for point in same])) for same in copies.values()]
    if not points:
        raise SettingError("runs: the store has no point with these settings")
    return points


def one_point(runs: Runs) -> xr.Dataset:
    points = points_of(runs)
    if len(points) > 1:
        name = next(iter(varying([keys(point) for point in points])), "F")
        raise SettingError(f"runs: has {len(points)} points; choose one, as in runs.sel({name}=...)")
    return points[0]


def telling_apart(points: Sequence[xr.Dataset]) -> list[str]:
    """The keys for labels. Those of the recording are left out where the others are enough."""
    names = varying([keys(point) for point in points])
    physical = [name for name in names if name not in RECORDING_KEYS]
    enough = len({tuple(key(point, name) for name in physical) for point in points}) == len(points)
    return physical if enough else names


def describe(point: xr.Dataset, names: Sequence[str]) -> str:
    def words(name: str) -> str:
        text = literal(setting_text(key(point, name), longest=24))
        return (
            _WORDS.get(text, text)
            if name in ("model", "flow")
            else f"{name.replace('mu', 'μ', name == 'mu')} = {text}"
        )

    return ", ".join(words(name) for name in names if name in point.coords)


def missing(point: xr.Dataset) -> int:
    return int(point.outcome.isnull().sum())


def labelled(runs: Runs) -> list[tuple[xr.Dataset, str]]:
    """Each point, named by what sets it apart and by what it lacks."""
    points = points_of(runs)
    names = telling_apart(points)

    def label(point: xr.Dataset) -> str:
        asked, lacking = point.sizes["replica"], missing(point)
        return describe(point, names) + f" (unfinished: {asked - lacking} of {asked})" * bool(lacking)

    return [(point, label(point).strip()) for point in points]
