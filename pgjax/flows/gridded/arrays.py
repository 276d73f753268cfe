"""Finds the velocity along a line among the variables of a NetCDF or zarr file."""

import numpy as np
import xarray as xr

from pgjax.flows.gridded.reading import Reading
from pgjax.flows.gridded.samples import Samples
from pgjax.inputs import conventions
from pgjax.inputs.conventions import Direction
from pgjax.inputs.spreadsheet import Unusable
from pgjax.settings import limits
from pgjax.settings.checks import suggestion

_ONE_LINE = "keep one of them"


def reading_of(data: xr.Dataset, chosen: str | None) -> Reading:
    """`chosen` names the velocity, if the user has."""
    lines: tuple[Direction, ...] = ("X", "Y")
    along = next((each for each in lines if conventions.coordinates(data, each, data.dims)), None)
    listed = ", ".join(map(str, data.variables)) or "none"
    require_variable(data, "u", chosen)
    if along is None or not (found := [chosen] if chosen else _velocities(data, along)):
        advice = "; flow.u names the velocity" if along else ""
        raise Unusable(f"needs variables v and x, with two or more values of x, and has {listed}{advice}")
    v = data[conventions.only(found, "the velocity along x", "choose one with flow.u")]
    require_small(f"{v.name} takes", 8 * v.size)
    places, times = (conventions.coordinates(data, axis, v.dims) for axis in (along, "T"))
    x = data[conventions.only(places, "x", _ONE_LINE)] if places else None
    t = data[conventions.only(times, "the time", _ONE_LINE)] if times else None
    if x is not None and t is not None and _belongs_to_each_place(t, x):
        t = None
    roles = {role: array for role, array in (("x", x), ("t", t), ("v", v)) if array is not None}
    return Reading(
        samples=_samples(x, t, v),
        names={role: str(array.name) for role, array in roles.items()},
        units={role: unit for role, array in roles.items() if (unit := conventions.units_of(array))},
        calendar="standard" if t is None else str(t.attrs.get("calendar", "standard")),
        doubt=None if chosen else _doubt(data, v, along),
    )


def require_variable(data: xr.Dataset, key: str, chosen: str | None) -> None:
    if chosen is not None and chosen not in data.variables:
        raise Unusable(f"has no variable flow.{key}={chosen}; {suggestion(chosen, map(str, data.data_vars))}")


def require_small(subject: str, size: int) -> None:
    if size > limits.TABLE_BYTES:
        limit = limits.size_text(limits.TABLE_BYTES)
        raise Unusable(f"{subject} {limits.size_text(size)}, and the limit is {limit}")


def _velocities(data: xr.Dataset, along: Direction) -> list[str]:
    """A current that the conventions know, else pgjax's own name, else whatever else could be one."""
    axes = [name for axis in (along, "T") for name in conventions.coordinates(data, axis, data.dims)]
    bounds = [each.attrs.get("bounds") for each in data.variables.values()]
    rest = {
        str(name): each
        for name, each in data.data_vars.items()
        if each.size > 1 and name not in (*axes, *bounds) and conventions.may_be_velocity(each)
    }
    own = [name for name in rest if name.lower() in ("v", "velocity")]
    return (
        conventions.currents(data, along)
        or [name for name in own if name.lower() == "v" and conventions.direction_of(rest[name]) is None]
        or [name for name in rest if conventions.direction_of(rest[name]) == along]
        or own
        or list(rest)
    )


def _belongs_to_each_place(t: xr.DataArray, x: xr.DataArray) -> bool:
    """As the date of each station of a section does, or a temperature T. Such a file is one steady profile."""
    is_the_time = t.name == "t" or str(t.name).lower() == "time"
    return not is_the_time and t.dims == x.dims and len(np.unique(x)) == x.size


def _doubt(data: xr.Dataset, v: xr.DataArray, along: Direction) -> str | None:
    if conventions.direction_of(v) not in (along, None):
        return (
            f"{v.name} is {conventions.standard_name(v)}, which points across the line, but is taken along it"
        )
    across = [
        name
        for name in data.data_vars
        if str(name).lower() == "v" and not conventions.direction_of(data[name])
    ]
    if across and v.name not in across:
        return f"{v.name} is taken as the velocity along x, and {across[0]} is left out"
    return None


def _samples(x: xr.DataArray | None, t: xr.DataArray | None, v: xr.DataArray) -> Samples:
    if x is not None and t is not None and v.ndim == 1:
        return Samples.of_rows(*map(numbers, (x, t, v)))
    field = v.squeeze()
    dims = [dim for axis in (t, x) if axis is not None for dim in axis.squeeze().dims]
    if (
        x is None
        or len(dims) != 1 + (t is not None)
        or set(dims) != set(field.dims)
        or len(dims) != field.ndim
    ):
        found = ", ".join(map(str, v.dims))
        raise Unusable(f"{v.name} has dimensions ({found}), and must have a coordinate x, or x and t")
    times = np.zeros(1) if t is None else numbers(t).ravel()
    values = numbers(field).transpose([field.dims.index(dim) for dim in dims])
    return Samples.of_grid(numbers(x).ravel(), times, values.reshape(len(times), -1))


def numbers(array: xr.DataArray) -> np.ndarray:
    if array.dtype.kind not in "fiu":
        raise Unusable(f"{array.name} must hold real numbers, and holds {array.dtype}")
    return np.asarray(array.values, float)
