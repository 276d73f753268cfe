"""What the ocean's keys may be."""

from typing import Any

import numpy as np

from pgjax.flows.ocean.globe import Region
from pgjax.inputs.currents.dates import fields_of
from pgjax.inputs.text import plain
from pgjax.settings import checks, units


def files(value: Any) -> str:
    try:
        return checks.path(value)
    except ValueError:
        raise ValueError(
            "a NetCDF file, a zarr store, a folder, or a pattern such as 'currents/*.nc'"
        ) from None


def region(value: Any) -> tuple[float, ...]:
    """An east below the west lies across the date line, and comes back above it."""
    allowed = "[west,east,south,north] in degrees, with south below north, as in [20,32,-39,-32]"
    try:
        west, east, south, north = checks.several(checks.real(-720, 720))(value)
    except ValueError:
        raise ValueError(allowed) from None
    if not -90 <= south < north <= 90 or west == east:
        raise ValueError(allowed)
    return tuple(round(each, 10) for each in Region.of(west, east, south, north))


def date(value: Any) -> str:
    """Text, or a date of datetime, NumPy, pandas, xarray or cftime."""
    if isinstance(getattr(value, "values", None), np.ndarray):
        value = value.values[()]
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[s]")
    text = value.isoformat() if hasattr(value, "isoformat") else plain(str(value)).strip()
    try:
        fields_of(text)
    except ValueError:
        raise ValueError("a date, as in 2002-01-31 or 2002-01-31T12:00") from None
    return text


def variable(value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise ValueError("the name of a variable")
    return value


def speed(value: Any) -> str:
    try:
        units.factor(str(value), units.SPEED)
    except (LookupError, TypeError):
        raise ValueError("a unit of speed, such as m/s or cm/s") from None
    return str(value)
