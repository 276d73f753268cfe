"""Which variable of a file is which, and in what unit, by the CF conventions and the usual names."""

import re
from collections.abc import Iterable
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
_COMPONENTS = {"X": ("u", "x", "eastward"), "Y": ("v", "y", "northward")}
_CURRENT = "(surface_)?(geostrophic_)?({towards}_sea_water|sea_water_{axis})_velocity"
_USUAL_CURRENT = (
    "{u}|{u}o|{u}gos|{u}vel|{u}cur|water_{u}|{u}_?velocity|{u}_{towards}|v_?{axis}|{towards}_.*velocity"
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


def currents(data: xr.Dataset, along: Direction) -> list[str]:
    """The likeliest variables to be the water's velocity in this direction: by standard name, else by name."""
    names = [str(name) for name, each in data.data_vars.items() if each.ndim]
    declared = [name for name in names if re.fullmatch(_for(along, _CURRENT), standard_name(data[name]))]
    usual = _matching(_for(along, _USUAL_CURRENT), names)
    return declared or [
        name for name in usual if direction_of(data[name]) in (along, None) and may_be_velocity(data[name])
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
    return pattern.format(**dict(zip(("u", "axis", "towards"), _COMPONENTS[direction], strict=True)))


def _matching(pattern: str, names: Iterable[str]) -> list[str]:
    return [name for name in names if re.fullmatch(pattern, name, re.IGNORECASE)]
