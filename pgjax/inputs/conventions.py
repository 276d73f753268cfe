"""Which variable of a file is which, and in what unit, by the CF conventions and the usual names."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, Literal

import xarray as xr

from pgjax.inputs.spreadsheet import Unusable

Direction = Literal["X", "Y"]

_OWN_NAMES = {"X": "x", "Y": "y", "T": "t|time"}
_GEOGRAPHIC = {"X": "longitude", "Y": "latitude", "T": "time"}
_USUAL_NAMES = {
    "X": "lon|longitude|distance|position|xc|x_?coord",
    "Y": "lat|latitude|yc|y_?coord",
    "T": "times?_?counter|ocean_time|valid_time|times|date",
}
_COMPONENTS = {"X": ("u", "x", "eastward", "vozocrtx"), "Y": ("v", "y", "northward", "vomecrty")}
_CURRENT = "(surface_)?(geostrophic_)?({towards}_sea_water|sea_water_{axis}|{axis}_sea_water)_velocity"
_USUAL_CURRENT = (
    "{u}|{u}o|{u}gos|{u}vel|{u}cur|water_{u}|{u}_?velocity|{u}_{towards}|v_?{axis}|{towards}_.*velocity"
    "|{nemo}|{u}oce|{u}os|ss{u}|{u}_?surf|{u}_?sur_{towards}|{u}_?curr(ent)?|current_{u}|{towards}_.*current"
)
_ANY_COMPONENT = "(.*_)?({towards}|{axis})_(.*_)?(velocity|wind)(_.*)?"


def coordinates(data: xr.Dataset, axis: Literal["X", "Y", "T"], dims: Iterable[Any]) -> list[str]:
    """The likeliest variables to give the place along `axis` of something with these dimensions."""
    import cf_xarray  # noqa: F401  (adds `.cf`)

    dims = set(dims)
    fitting = [str(name) for name, each in data.variables.items() if each.size > 1 and set(each.dims) <= dims]
    described = data.set_coords(fitting).cf
    dated = [name for name in fitting if axis == "T" and " since " in (units_of(data[name]) or "")]
    for names in (
        _matching(_OWN_NAMES[axis], fitting),
        described.axes.get(axis, ()),
        described.coordinates.get(_GEOGRAPHIC[axis], ()),
        dated,
        _matching(_USUAL_NAMES[axis], fitting),
    ):
        if found := [name for name in fitting if name in names]:
            return [name for name in found if name in dims] or found
    return []


def vertical(data: xr.Dataset, dim: str) -> str | None:
    """The variable that gives the height or depth along a dimension, if the conventions mark one."""
    import cf_xarray  # noqa: F401

    along = {name: each for name, each in data.variables.items() if each.dims == (dim,)}
    if not along:
        return None
    described = xr.Dataset(coords=along).cf
    names = [*described.axes.get("Z", ()), *described.coordinates.get("vertical", ())]
    return dim if dim in names else next(iter(names), None)


def currents(data: xr.Dataset, along: Direction) -> list[str]:
    """The likeliest variables to be the water's velocity in this direction: by standard name, else by name."""
    return declared_currents(data.data_vars, along) or usual_currents(data.data_vars, along)


def declared_currents(arrays: Mapping[Any, xr.DataArray], along: Direction) -> list[str]:
    pattern = _for(along, _CURRENT)
    return [
        str(name) for name, each in arrays.items() if each.ndim and re.fullmatch(pattern, standard_name(each))
    ]


def usual_currents(arrays: Mapping[Any, xr.DataArray], along: Direction) -> list[str]:
    usual = _matching(_for(along, _USUAL_CURRENT), [str(name) for name, each in arrays.items() if each.ndim])
    return [
        name
        for name in usual
        if direction_of(arrays[name]) in (along, None) and may_be_velocity(arrays[name])
    ]


def direction_of(array: xr.DataArray) -> Direction | None:
    """Of a component of any velocity, if its standard name says."""
    directions: tuple[Direction, ...] = ("X", "Y")
    return next((d for d in directions if re.fullmatch(_for(d, _ANY_COMPONENT), standard_name(array))), None)


def may_be_velocity(array: xr.DataArray) -> bool:
    """False only if a standard name in CF's own form says that it is something else."""
    name = standard_name(array)
    is_cf = re.fullmatch(r"[a-z0-9]+(_\w+)+( \w+)?", name)  # a modifier may follow, as in "… standard_error"
    return not is_cf or bool(re.search(r"(veloc|speed|wind|curr|flow)\S*$", name))


def only(names: list[str], role: str, advice: str) -> str:
    if len(names) > 1:
        raise Unusable(f"any of {', '.join(names)} could be {role}; {advice}")
    return names[0]


def standard_name(array: xr.DataArray) -> str:
    return str(array.attrs.get("standard_name", "")).strip().lower()


def units_of(array: xr.DataArray) -> str | None:
    """As the file spells them, in an attribute or in brackets after the long name."""
    stated = [value for key, value in array.attrs.items() if str(key).lower() in ("units", "unit")]
    bracketed = re.findall(r"\[([^\]]+)\]\s*$", str(array.attrs.get("long_name", "")))
    text = " ".join(str(next(iter([*stated, *bracketed]), "")).split())
    return None if text in ("", "1") else text


def _for(direction: Direction, pattern: str) -> str:
    return pattern.format(**dict(zip(("u", "axis", "towards", "nemo"), _COMPONENTS[direction], strict=True)))


def _matching(pattern: str, names: Iterable[str]) -> list[str]:
    return [name for name in names if re.fullmatch(pattern, name, re.IGNORECASE)]
