"""Units of time, in any calendar."""

import re


def seconds_in(units: str, calendar: str = "standard") -> float | None:
    """The length of the unit of `hours` or `days since 1950-01-01`, if that calendar gives it one."""
    import cftime

    unit = units.lower().partition(" since ")[0].strip()
    if unit in ("ns", "nanosecond", "nanoseconds"):  # xarray writes these, and cftime has none
        return 1e-9
    try:
        first, second = cftime.num2date([0, 1], f"{unit} since 2001-01-01", calendar.lower())
    except ValueError:
        return None
    return float((second - first).total_seconds())


def time_unit_of_speed(units: str) -> str | None:
    """The `s` of `m/s`, `m s-1`, `m.s^-1` or `meter second-1`."""
    match = re.search(
        r"(?:/|\bper[ _])\s*([a-z]+)$|([a-z]+)\s*(?:\^|\*\*)?[({]?(?:-1|⁻¹)[)}]?$", units.lower()
    )
    return match and (match[1] or match[2])
