"""Which variables are the current, in what unit, and which of their dimensions are time and depth."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pgjax.inputs import conventions
from pgjax.inputs.conventions import Direction, standard_name, units_of
from pgjax.inputs.spreadsheet import Unusable
from pgjax.settings import units
from pgjax.settings.checks import suggestion

KEYS: dict[Direction, str] = {"X": "flow.u", "Y": "flow.v"}

_TOP_LEVEL = r"[uv]os|ss[uv]|[uv]_?sur(f|_\w+)?"
_TIME = r"t|time\w*|\w*_time|times|date|mt|day"
_NOT_THE_TIME = r".*(reference|run|bo?u?nds|offset|step|period).*|tau"
_VERTICAL = r"(n?z|k|lev|level|layer|sigma|s_rho|s_w|st_ocean|zl|z_\w+|siglay|height|altitude|\w*depth\w*|o?lev\w*)\d?"


class Level(NamedTuple):
    indices: dict[str, int]
    words: str
    depth: float | None
    """In the file's own vertical coordinate, without its sign. None if the file does not say."""


def velocity(found: Mapping[str, xr.DataArray], along: Direction, chosen: str | None) -> str:
    """`found` has the variables of all the files."""
    key, maps = KEYS[along], {name: each for name, each in found.items() if each.ndim > 1}
    if chosen is not None:
        if chosen not in found:
            raise Unusable(f"has no variable {key}={chosen}; {suggestion(chosen, maps)}")
        return chosen
    declared, usual = conventions.declared_currents(found, along), conventions.usual_currents(found, along)
    # A product with the whole current often gives its geostrophic part too, and ROMS a copy turned east.
    whole = [name for name in declared if "geostrophic" not in standard_name(found[name])]
    names = whole or list(dict.fromkeys(declared + usual))
    if turned := [name for name in names if re.fullmatch("u_eastward|v_northward", name)]:
        names = [name for name in names if name != turned[0][0]]
    # NEMO and ROMS can save a copy of the top level beside the whole depth.
    if len(copies := [name for name in names if re.fullmatch(_TOP_LEVEL, name, re.IGNORECASE)]) == 1:
        names = [name for name in names if found[name].ndim <= found[copies[0]].ndim]
    if not names:
        listed = ", ".join(list(maps)[:12]) or "no map at all"
        raise Unusable(
            f"has no variable that is known as a current; name two with flow.u and flow.v (it has {listed})"
        )
    return conventions.only(names, f"the velocity {key[-1]}", "choose with flow.u and flow.v")


def partner(name: str, names: Iterable[str], along: Direction) -> str | None:
    """The variable for the component `along`, if its name differs from the other's as v does from u."""
    pairs = [("eastward", "northward"), ("east", "north"), ("zonal", "meridional"), ("u", "v"), ("x", "y")]
    swapped = {
        (name[: match.start()] + new + name[match.end() :]).lower()
        for old, new in (pair if along == "Y" else pair[::-1] for pair in pairs)
        for match in re.finditer(old, name, re.IGNORECASE)
    }
    found = [each for each in names if each.lower() in swapped]
    return found[0] if len(found) == 1 else None


def speed_unit(array: xr.DataArray, chosen: str | None) -> tuple[str, float]:
    """Its spelling, and its size in km a day."""
    if stated := chosen or units_of(array):
        try:
            return stated, units.factor(stated, units.SPEED)
        except (LookupError, TypeError):
            raise Unusable(
                f"{array.name} is in {stated}, which is not a known unit of speed; set flow.units, as in flow.units=m/s"
            ) from None
    words = re.split(r"[\s,;()\[\]]+", str(array.attrs.get("long_name", "")))
    for phrase in (" ".join(words[i : i + count]) for count in (3, 2, 1) for i in range(len(words))):
        try:
            if re.match(r"(?i)[ckm]?m(s|\b)|\w*met(er|re)|knot", phrase):
                return phrase.strip(), units.factor(phrase, units.SPEED)
        except (LookupError, TypeError):
            continue
    raise Unusable(f"{array.name} states no units; set flow.units, as in flow.units=m/s")


def time_of(data: xr.Dataset, array: xr.DataArray, across: tuple[str, ...]) -> str | None:
    """The variable that dates the maps. It has one dimension, or none in a file of a single time."""
    others = set(array.dims) - set(across)

    def rank(name: str) -> tuple[bool, ...]:
        each = data[name]
        return (
            bool(each.dims) and set(each.dims) <= others,
            " since " in (units_of(each) or "").lower(),
            not re.fullmatch(_NOT_THE_TIME, name, re.IGNORECASE),
            standard_name(each) == "time",
            name in each.dims,
        )

    names = [
        str(name)
        for name, each in data.variables.items()
        if each.ndim <= 1 and (set(each.dims) <= others or each.size == 1) and _is_a_time(data[name])
    ]
    best = max(names, key=rank, default=None)
    return best if best and (data[best].size > 1 or rank(best)[1]) else None


def _is_a_time(array: xr.DataArray) -> bool:
    if " since " in (units_of(array) or "").lower() or str(array.attrs.get("axis", "")).upper() == "T":
        return True
    return bool(array.ndim and re.fullmatch(_TIME, str(array.name), re.IGNORECASE))


def surface(data: xr.Dataset, array: xr.DataArray, dims: Iterable[Any]) -> Level:
    """The top level along each of `dims`, or the one level that was cut from a deeper file."""
    index, words, depth = {}, [], None
    for dim in map(str, dims):
        size, vertical = array.sizes[dim], conventions.vertical(data, dim) or _named_depth(data, (dim,))
        is_named = re.fullmatch(_VERTICAL, dim, re.IGNORECASE)
        if size > 1 and not (vertical or is_named):
            cause = "has no dates" if re.fullmatch(_TIME, dim, re.IGNORECASE) else "is neither time nor depth"
            raise Unusable(f"{array.name} has {size} values along {dim}, which {cause}; keep one of them")
        levels = data[vertical or dim]
        if (vertical or dim) not in data.variables or levels.dtype.kind not in "fiu":
            index[dim], shown = size - 1 if dim.startswith("s_") else 0, ""
        else:
            is_sigma = dim.startswith("s_") and levels.name != _named_depth(data, (dim,))
            rises = str(levels.attrs.get("positive", "up" * is_sigma)).lower() == "up"
            index[dim] = int(np.argmax(levels.values) if rises else np.argmin(np.abs(levels.values)))
            shown = f"{_in_words(levels[index[dim]])}, "
            depth = abs(float(levels[index[dim]])) if vertical or is_named else depth
        if vertical or is_named:
            words.append(shown + (f"level {index[dim] + 1} of {size}" if size > 1 else "the only level"))
    cut = _named_depth(data, ())
    if not words and cut in str(array.attrs.get("coordinates", "")).split():
        words, depth = [f"{_in_words(data[cut])}, the only level"], abs(float(data[cut]))
    return Level(index, "; ".join(words) or "the only level", depth)


def _named_depth(data: xr.Dataset, dims: tuple[str, ...]) -> str | None:
    """A variable with these dimensions that only its name shows to be a depth."""
    names = (
        str(name) for name, each in data.variables.items() if each.dims == dims and each.dtype.kind in "fiu"
    )
    return next((name for name in names if re.fullmatch(r"depth\w?", name, re.IGNORECASE)), None)


def _in_words(level: xr.DataArray) -> str:
    return f"{level.name} = {float(level):.4g} {units_of(level) or ''}".strip()


def follows_the_grid(array: xr.DataArray, staggered: bool) -> bool:
    """Whether a component points along its grid's axis, and not east or north."""
    if conventions.direction_of(array):
        return not re.search("eastward|northward", standard_name(array))
    text = f"{array.name} {array.attrs.get('long_name', '')}".lower()
    # NEMO and MITgcm call the component along their grid's rows zonal.
    return staggered or not re.search("east|north|zonal|meridional", text)
