"""The longitude and latitude of a variable's nodes, however its file gives them."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pgjax.inputs import conventions
from pgjax.inputs.conventions import standard_name, units_of
from pgjax.inputs.spreadsheet import Unusable
from pgjax.settings import units
from pgjax.settings.extras import library

_NAMES = {
    "longitude": r"(nav_|geo|[tuvq]_?)?lon(g|gitude)?s?(_\w+|[tuvqh]|\d)?|glam[tuv]",
    "latitude": r"(nav_|geo|[tuvq]_?)?lat(itude)?s?(_\w+|[tuvqh]|\d)?|gphi[tuv]",
}
_ALONG_X = r"n?[xi]c?\d?|xi?_\w+|[nr]?lon\w*"
_FACES = {"xi_u": "xi_rho", "eta_u": None, "xi_v": None, "eta_v": "eta_rho"}
"""ROMS's dimensions. Those that name another lie half a cell beyond its nodes."""
_SAME = 1e-4  # degrees: what 32 bits may leave


class Nodes(NamedTuple):
    """On a regular grid `lon` runs along the columns and `lat` along the rows. Otherwise both are maps."""

    dims: tuple[str, str]
    """Of the rows, and of the columns."""
    lon: np.ndarray
    lat: np.ndarray
    backwards: bool = False
    """Whether the grid's x falls from column to column."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.lon.shape if self.lon.ndim == 2 else (len(self.lat), len(self.lon))

    def same_as(self, other: "Nodes") -> bool:
        if (self.lon.shape, self.lat.shape) != (other.lon.shape, other.lat.shape):
            return False
        apart = np.abs((self.lon - other.lon + 180) % 360 - 180), np.abs(self.lat - other.lat)
        return not any((each > _SAME).any() for each in apart)


def nodes_of(array: xr.DataArray, files: Sequence[xr.Dataset], letter: str) -> Nodes:
    """`files` start with the variable's own. `letter` says which component it is, u or v."""
    for data in files:
        for nodes in _candidates(array, data, letter):
            if np.nanmax(np.abs(nodes.lat), initial=0) > 90.001:
                raise Unusable(f"the latitudes of {array.name} pass 90; are they in degrees?")
            if all(np.isfinite(each).any() and np.nanmax(each) > np.nanmin(each) for each in nodes[1:3]):
                return _simplest(nodes)
    raise Unusable(
        f"{array.name} has dimensions ({', '.join(map(str, array.dims))}), and needs a grid of two or more "
        "longitudes and latitudes, or of x and y with a grid_mapping"
    )


def stated_places(data: xr.Dataset, dims: tuple[str, str]) -> list[str]:
    """The variables in this file that place the nodes, in the order of their names."""
    return sorted(
        str(name)
        for name, each in data.variables.items()
        if each.ndim and set(each.dims) <= set(dims) and (name in dims or _kind(data[name]))
    )


def on_faces(array: xr.DataArray, of: xr.DataArray) -> tuple[np.ndarray, np.ndarray] | None:
    """The values on either side of each of `of`'s nodes, if `array` lies at the centres of a ROMS grid."""
    dims = [str(dim) for dim in of.dims[-2:]]
    if array.dims != ("eta_rho", "xi_rho") or not set(dims) & _FACES.keys():
        return None
    values, (rows, columns) = array.values.astype(float), of.shape[-2:]
    axis = next((axis for axis, dim in enumerate(dims) if _FACES.get(dim)), None)
    if axis is None or rows > values.shape[0] or columns > values.shape[1]:
        return None
    wider = np.pad(values, [(0, each == axis) for each in (0, 1)], "reflect", reflect_type="odd")
    return wider[:rows, :columns], np.roll(wider, -1, axis)[:rows, :columns]


def _candidates(array: xr.DataArray, data: xr.Dataset, letter: str) -> Iterator[Nodes]:
    lon, lat = (_place(array, data, kind, letter) for kind in _NAMES)
    if lon is not None and lat is not None and len({*lon.dims, *lat.dims}) == 2:
        if lon.ndim == lat.ndim == 1:
            yield Nodes((str(lat.dims[0]), str(lon.dims[0])), _degrees(lon), _degrees(lat))
        else:
            dims, backwards = _oriented(data, [dim for dim in array.dims if dim in (*lon.dims, *lat.dims)])
            lon, lat = (each.transpose(*dims) for each in xr.broadcast(lon, lat))
            yield Nodes(dims, _degrees(lon), _degrees(lat), backwards)
    if {"lon_rho", "lat_rho"} <= data.variables.keys():
        sides = on_faces(data["lon_rho"], array), on_faces(data["lat_rho"], array)
        if sides[0] and sides[1]:
            (west, east), (south, north) = sides[0], sides[1]
            middle = west + ((east - west + 180) % 360 - 180) / 2
            yield Nodes((str(array.dims[-2]), str(array.dims[-1])), middle, (south + north) / 2)
    yield from _projected(array, data)


def _kind(array: xr.DataArray) -> str | None:
    if re.match("grid_|projection_", standard_name(array)) or array.dtype.kind not in "fiu":
        return None
    unit, described = units_of(array) or "", {standard_name(array), str(array.attrs.get("long_name")).lower()}
    for kind, towards in (("longitude", "e(ast)?"), ("latitude", "n(orth)?")):
        if kind in described or re.fullmatch(f"degrees?[_ ]?{towards}", unit, re.IGNORECASE):
            return kind
    return next((kind for kind in _NAMES if re.fullmatch(_NAMES[kind], str(array.name), re.IGNORECASE)), None)


def _place(array: xr.DataArray, data: xr.Dataset, kind: str, letter: str) -> xr.DataArray | None:
    named = str(array.attrs.get("coordinates", "")).split()
    fitting = [
        each
        for each in (data[name].squeeze(drop=True) for name in data.variables if _kind(data[name]) == kind)
        if 1 <= each.ndim <= 2 and all(array.sizes.get(dim) == size for dim, size in each.sizes.items())
    ]

    def rank(each: xr.DataArray) -> tuple[Any, ...]:
        name = str(each.name).lower()
        # POP keeps both components at its U nodes.
        return each.name in named, each.ndim, letter in (name[0], name[-1]), "u" in (name[0], name[-1])

    return max(fitting, key=rank, default=None)


def _degrees(array: xr.DataArray) -> np.ndarray:
    values = array.values.astype(float)
    return np.degrees(values) if (units_of(array) or "").lower().startswith("rad") else values


def _oriented(data: xr.Dataset, dims: Sequence[Any]) -> tuple[tuple[str, str], bool]:
    """The dimensions of y and of x, and whether x falls."""
    declared = conventions.coordinates(data, "X", dims)
    first, second = (dim in declared or bool(re.fullmatch(_ALONG_X, dim, re.IGNORECASE)) for dim in dims)
    y, x = dims[::-1] if first and not second else dims
    return (y, x), bool(x in data.variables and data[x][0] > data[x][-1])


def _projected(array: xr.DataArray, data: xr.Dataset) -> Iterator[Nodes]:
    mapping = str(array.attrs.get("grid_mapping", "")).partition(":")[0]
    if mapping not in data.variables or array.ndim < 2 or not set(array.dims[-2:]) <= data.variables.keys():
        return
    pyproj, attrs = library("pyproj", "ocean", "flow=ocean"), data[mapping].attrs
    dims, backwards = _oriented(data, array.dims[-2:])
    try:
        text = next((value for key, value in attrs.items() if key.startswith("proj4")), None)
        crs = pyproj.CRS(text) if text else pyproj.CRS.from_cf(attrs)
        y, x = (data[dim].values.astype(float) for dim in dims)
        if crs.is_projected:
            metres = 1000 * units.factor(units_of(data[dims[1]]) or "m", units.LENGTH)
            y, x = (each * metres / crs.axis_info[0].unit_conversion_factor for each in (y, x))
        globe = crs.source_crs if crs.is_derived else crs.geodetic_crs
        lon, lat = pyproj.Transformer.from_crs(crs, globe, always_xy=True).transform(*np.meshgrid(x, y))
    except (pyproj.exceptions.ProjError, LookupError, TypeError) as error:
        raise Unusable(f"has no longitudes, and its grid_mapping {mapping} cannot be used: {error}") from None
    yield Nodes(dims, lon, lat, backwards)


def _simplest(nodes: Nodes) -> Nodes:
    """Maps that only repeat a row and a column are a regular grid."""
    dims, lon, lat, _ = nodes
    if lon.ndim == 1:
        if not (np.isfinite(lon).all() and np.isfinite(lat).all()):
            raise Unusable("has a longitude or a latitude that is missing")
        return nodes
    # ROMS's components follow its axes, so they point east and north only if its rows run east.
    if dims[1].startswith("xi_") and not ((np.diff(lon, axis=1) + 180) % 360 - 180 > 0).all():
        return nodes
    for order, along, up in ((dims, lon, lat), (dims[::-1], lon.T, lat.T)):
        if max(np.ptp(along, axis=0).max(), np.ptp(up, axis=1).max()) < _SAME:
            return Nodes(order, along[0], up[:, 0])
    # NEMO leaves 0 or −1 in the blocks of land that it does not compute.
    blank = (lon == lat) & np.isin(lon, (0, -1))
    unknown = (blank if blank.sum() > 2 else False) | ~np.isfinite(lon + lat)
    return nodes._replace(lon=np.where(unknown, np.nan, lon), lat=np.where(unknown, np.nan, lat))
