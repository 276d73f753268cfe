"""Dates in any calendar, held as whole seconds since 1970, and the gaps between them."""

import re
from typing import Any, NamedTuple

import cftime
import numpy as np
import xarray as xr
from jaxtyping import Float

from pgjax.inputs.conventions import units_of
from pgjax.inputs.spreadsheet import Unusable
from pgjax.inputs.times import seconds_in

DAY = 86400.0
Seconds = Float[np.ndarray, "time"]

_EPOCH = "seconds since 1970-01-01"
_ALIKE = 0.12  # of a spacing: months differ by a tenth
_SYNONYMS = {"gregorian": "standard", "365_day": "noleap", "no_leap": "noleap", "366_day": "all_leap"}
_DATE = re.compile(
    r"(\d{4})(?:[-/](\d\d?)(?:[-/](\d\d?))?|(\d\d)(\d\d))(?:[T _](\d\d?)(?::(\d\d)(?::(\d\d)(?:\.0*)?)?)?)?(?:Z|\+00:00)?"
)


class Calendar(NamedTuple):
    name: str = "standard"
    dated: bool = True
    """False if the times count from no stated date."""

    def iso(self, seconds: float) -> str:
        return str(cftime.num2date(round(seconds), _EPOCH, self.name).isoformat())

    def shown(self, seconds: float) -> str:
        if not self.dated:
            return f"day {seconds / DAY:g}"
        return self.iso(seconds).removesuffix(":00").removesuffix("T00:00")

    def seconds(self, date: str) -> float:
        """Raises ValueError if this calendar has no such day."""
        year, month, day, hour, minute, second = fields_of(date)
        moment = cftime.datetime(year, month, day, hour, minute, second, calendar=self.name)
        return float(cftime.date2num(moment, _EPOCH, self.name))

    def agrees_with(self, other: "Calendar") -> bool:
        """The two Gregorian calendars differ only before 1583."""
        names = {each.name.replace("proleptic_gregorian", "standard") for each in (self, other)}
        return len(names) == 1 and self.dated == other.dated


def fields_of(date: str) -> tuple[int, ...]:
    """From the year to the second."""
    if not (match := _DATE.fullmatch(date.strip())):
        raise ValueError(date)
    year, month, day, packed_month, packed_day, *clock = match.groups()
    return int(year), int(month or packed_month), int(day or packed_day or 1), *(int(n or 0) for n in clock)


def decoded(time: xr.DataArray) -> tuple[Seconds, Calendar]:
    units = units_of(time) or ""
    stated = next((str(value) for key, value in time.attrs.items() if str(key).lower() == "calendar"), "")
    name = stated.strip().lower() or "standard"
    unit, *origin = re.split(r"\s+since\s+", units, maxsplit=1, flags=re.IGNORECASE)
    calendar = Calendar(_SYNONYMS.get(name, name), bool(origin))
    values: Any = np.ravel(time.values)
    if values.dtype.kind not in "fiu" or not np.isfinite(values).all():
        raise Unusable(f"{time.name} has a value that is missing, or is not a number")
    try:
        cftime.datetime(2000, 1, 1, calendar=calendar.name)
    except ValueError:
        raise Unusable(f"{time.name} has the unknown calendar {stated}") from None
    try:
        if (length := seconds_in(unit, calendar.name)) is None:
            raise ValueError(unit)
        first: Any = cftime.num2date(0, f"days since {origin[0]}", calendar.name) if origin else None
        offset = float(cftime.date2num(first, _EPOCH, calendar.name)) if origin else 0.0
    except (ValueError, TypeError):
        raise Unusable(
            f"{time.name} is in {units or 'no stated unit'}, and needs a unit such as `days since 2000-01-01`"
        ) from None
    return np.round(values.astype(float) * length + offset), calendar


def gaps(times: Seconds) -> list[tuple[int, float]]:
    """The index of each time after which one is missing, and when that one was due."""
    spacings = np.diff(times)
    if len(spacings) < 2:
        return []
    usual = np.sort(spacings)[(len(spacings) - 1) // 2]
    if spacings.min() == DAY and not (spacings % DAY).any():  # daily, however many days are missing
        usual = DAY
    ratios = spacings / usual
    is_whole = np.abs(ratios / np.maximum(ratios.round(), 1) - 1) < _ALIKE

    def is_a_new_spacing(index: int) -> bool:
        """As where a forecast goes on from hours to quarters of a day."""
        alike = np.abs(spacings[max(index - 2, 0) : index + 3] / spacings[index] - 1) < _ALIKE
        return any(alike[first : first + 3].sum() == 3 for first in range(3))

    def is_wide(index: int) -> bool:
        """An odd time in one part of a record says nothing of the other parts."""
        is_even = is_whole[max(index - 3, 0) : index + 4].all()
        return ratios[index] > (1.5 if is_even else 4) and not is_a_new_spacing(index)

    return [
        (index, times[index] + usual) for index in np.flatnonzero(ratios > 1.5).tolist() if is_wide(index)
    ]


def is_uneven(times: Seconds) -> bool:
    spacings = np.diff(times)
    return len(spacings) > 1 and spacings.max() > (1 + _ALIKE) * spacings.min()
