"""Finds u and v on x and y among the variables of a NetCDF or zarr file."""

import numpy as np
import xarray as xr

from pgjax.flows.gridded.arrays import numbers, require_small, require_variable
from pgjax.flows.gridded.maps import Maps, spans_a_plane
from pgjax.flows.gridded.reading import Reading
from pgjax.inputs import conventions
from pgjax.inputs.conventions import Direction
from pgjax.inputs.spreadsheet import Unusable


def is_a_map(data: xr.Dataset, chosen: str | None) -> bool:
    """Whether the velocity varies along both x and y. `chosen` names it, if the user has."""
    found = _components(data, "X") or _components(data, "Y") or list(map(str, data.data_vars))
    if not (names := [chosen] if chosen else found) or names[0] not in data.variables:
        return False
    x, y, t = (conventions.coordinates(data, axis, data[names[0]].dims) for axis in ("X", "Y", "T"))
    if not (x and y):
        return False
    across, up, *time = (data[each[0]].squeeze() for each in (x, y, t) if each)
    if len({*across.dims, *up.dims} - {dim for each in time for dim in each.dims}) > 1:
        return True
    if not (_components(data, "Y") and across.ndim == 1 and all(e.dims == across.dims for e in (up, *time))):
        return False
    return spans_a_plane(numbers(across), numbers(up), numbers(time[0]) if time else np.zeros(across.size))


def reading_of_maps(data: xr.Dataset, chosen_u: str | None, chosen_v: str | None) -> Reading:
    u, v = _component(data, "X", "u", chosen_u), _component(data, "Y", "v", chosen_v)
    if u.name == v.name:
        raise Unusable(f"{u.name} cannot be both components; flow.u and flow.v name them")
    if set(u.squeeze().dims) != set(v.squeeze().dims):
        raise Unusable(
            f"{u.name} has dimensions ({_listed(u)}) and {v.name} has ({_listed(v)}), but both must lie on one "
            "grid; flow=ocean reads staggered ones"
        )
    require_small(f"{u.name} and {v.name} take", 16 * u.size)
    x, y, t = (conventions.coordinates(data, axis, u.dims) for axis in ("X", "Y", "T"))
    places = {
        role: data[conventions.only(names, role, "keep one of them")]
        for role, names in (("x", x), ("y", y), ("t", t))
        if names
    }
    if not (x and y) or {dim for each in places.values() for dim in each.squeeze().dims} != {
        *u.squeeze().dims
    }:
        raise Unusable(
            f"{u.name} has dimensions ({_listed(u)}), and must have coordinates x and y, or x, y and t"
        )
    roles = places | {"u": u, "v": v}
    return Reading(
        samples=_maps({role: each.squeeze() for role, each in roles.items()}),
        names={role: str(array.name) for role, array in roles.items()},
        units={role: unit for role, array in roles.items() if (unit := conventions.units_of(array))},
        calendar=str(places["t"].attrs.get("calendar", "standard")) if t else "standard",
    )


def _components(data: xr.Dataset, along: Direction) -> list[str]:
    """A current that the conventions know, or else any velocity in this direction."""
    return conventions.currents(data, along) or [
        str(name) for name, each in data.data_vars.items() if conventions.direction_of(each) == along
    ]


def _component(data: xr.Dataset, along: Direction, key: str, chosen: str | None) -> xr.DataArray:
    require_variable(data, key, chosen)
    role = f"the velocity along {along.lower()}"
    if not (found := [chosen] if chosen else _components(data, along)):
        listed = ", ".join(map(str, data.data_vars))
        raise Unusable(f"a flow in the plane needs u and v, and this has {listed}; flow.{key} names {role}")
    return data[conventions.only(found, role, f"choose one with flow.{key}")]


def _maps(roles: dict[str, xr.DataArray]) -> Maps:
    """A list of points, or coordinates that `meshgrid` made, are read as the rows of a table."""
    u, axes = roles["u"], [roles[role] for role in "tyx" if role in roles]
    dims = [dim for axis in axes for dim in axis.dims]
    if len(dims) == len(axes) == u.ndim:
        x, y = numbers(roles["x"]), numbers(roles["y"])
        t = numbers(roles["t"]) if "t" in roles else np.zeros(1)
        both = [numbers(roles[role].transpose(*dims)).reshape(len(t), len(y), len(x)) for role in "uv"]
        return Maps.of_grid(x, y, t, np.stack(both, axis=1))
    rows = {
        role: xr.Variable(each.dims, numbers(each)).set_dims(u.sizes).values.ravel()
        for role, each in roles.items()
    }
    return Maps.of_rows(**{"t": np.zeros(u.size)} | rows)


def _listed(array: xr.DataArray) -> str:
    return ", ".join(map(str, array.dims))
