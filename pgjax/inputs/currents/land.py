"""Tells land from water: by a file's mask, by missing values, or by a current of exactly 0."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy  # which loads each of its parts on first use
import xarray as xr
from jaxtyping import Bool, Float

from pgjax.inputs.conventions import standard_name
from pgjax.inputs.currents.grids import Nodes, on_faces
from pgjax.inputs.spreadsheet import Unusable

Cells = Bool[np.ndarray, "row column"]
Maps = Float[np.ndarray, "time row column"]

_MASK = r"(land|sea|ocean|land_?sea|[tuv])?_?mask(_?(rho|[tuvc]))?|lsm|land|wet(_[uv])?"
_STANDARD = {"land_binary_mask": 0, "sea_binary_mask": 1}
_ABRUPT = 2e-3  # of the top speed: a current that fades to 0 more gently has no coast there


class Mask(NamedTuple):
    name: str
    wet: Cells
    is_sure: bool
    """Whether the file says which value is water."""

    def water(self, values: Float[np.ndarray, "row column"]) -> Cells:
        """Land has one velocity or none, so the side that has more of them is the water."""
        here, there = (len(np.unique(values[side & np.isfinite(values)])) for side in (self.wet, ~self.wet))
        return ~self.wet if not self.is_sure and here <= 1 and there > here else self.wet


def mask_of(
    array: xr.DataArray, nodes: Nodes, files: Sequence[xr.Dataset], letter: str, staggered: bool
) -> Mask | None:
    """On the nodes of one component, u or v."""
    found = [
        data[name]
        for data in files
        for name in data.variables
        if re.fullmatch(_MASK, str(name), re.IGNORECASE) or standard_name(data[name]) in _STANDARD
    ]
    for each in sorted(found, key=lambda each: _letter_of(each) != letter):
        sizes = tuple(each.sizes.get(dim) for dim in nodes.dims)
        if sizes == nodes.shape and _letter_of(each) == (letter if staggered else None):
            _require_same_places(each, array, nodes)
            deep = {dim: -1 if str(dim).startswith("s_") else 0 for dim in each.dims if dim not in nodes.dims}
            sides: Sequence[np.ndarray] | None = [each.isel(deep).transpose(*nodes.dims).values]
        else:
            sides = on_faces(each, array)
        if sides is None or each.dtype.kind not in "fiub":
            continue
        flags, (water, is_sure) = np.nan_to_num(np.array(sides, float)), _value_of_water(each)
        if len(sides) == 2 or (np.abs(flags - flags.round().clip(0, 1)) < 0.01).all():
            return Mask(str(each.name), (flags.round().clip(0, 1) == water).all(axis=0), is_sure)
    return None


def zeros_that_are_land(components: Sequence[Maps]) -> Cells:
    """Patches in which components on one grid are 0 at every time, and beside which they are not small."""
    speed = np.nan_to_num(np.abs(np.concatenate(components))).max(axis=0)
    still = speed == 0
    # A point or a line of rest is not land.
    patches = scipy.ndimage.binary_propagation(
        scipy.ndimage.binary_opening(still, np.ones((2, 2))), mask=still
    )
    shore = scipy.ndimage.binary_dilation(patches) & ~patches
    return patches & (not shore.any() or np.median(speed[shore]) > _ABRUPT * speed.max())


def _require_same_places(mask: xr.DataArray, array: xr.DataArray, nodes: Nodes) -> None:
    """A mask from another file may fit a regular grid in its shape alone."""
    if nodes.lon.ndim > 1:
        return
    for dim, places in zip(nodes.dims, (nodes.lat, nodes.lon), strict=True):
        if dim in mask.coords and dim in array.coords and np.array_equal(array[dim], places):
            apart = np.abs((mask[dim].values - places + 180) % 360 - 180)
            if apart.max() > np.abs(np.diff(places)).min() / 4:
                raise Unusable(f"{mask.name} and {array.name} are on different grids: their {dim} differs")


def _letter_of(mask: xr.DataArray) -> str | None:
    match = re.search(r"^([uv])_?mask|(?:mask|wet)_?([uv])$", str(mask.name).lower())
    return match and (match[1] or match[2])


def _value_of_water(mask: xr.DataArray) -> tuple[int, bool]:
    meanings = str(mask.attrs.get("flag_meanings", "")).lower().split()
    flags = re.findall(r"\d+(?:\.\d*)?", str(mask.attrs.get("flag_values", "0 1")))
    stated = dict(zip(meanings, map(float, flags), strict=False))
    stated |= {str(mask.attrs.get(f"option_{flag}")).lower(): flag for flag in (0, 1)}
    if stated.get("land") in (0, 1):
        return 1 - int(stated["land"]), True
    if re.fullmatch("mask_(rho|u|v)", str(mask.name)):  # CROCO calls it a land mask, but its 1 is water
        return 1, True
    if standard_name(mask) in _STANDARD:
        return _STANDARD[standard_name(mask)], True
    return int(not re.fullmatch(r"land(_?mask)?|lsm", str(mask.name), re.IGNORECASE)), False
