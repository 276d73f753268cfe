"""What was understood of a file, and what its user should hear of that."""

import math
import re
from typing import NamedTuple

import numpy as np

from pgjax.flows.gridded.maps import Maps
from pgjax.flows.gridded.samples import Samples
from pgjax.inputs.spreadsheet import Unusable
from pgjax.inputs.times import seconds_in, time_unit_of_speed
from pgjax.settings import limits

TIME_UNITS = ("seconds", "minutes", "hours", "days")


class Reading(NamedTuple):
    samples: Samples | Maps
    names: dict[str, str]
    """The file's own, of x, t and v, and in the plane of y and u too."""
    units: dict[str, str]
    """Of those that state one."""
    calendar: str = "standard"
    doubt: str | None = None
    """Why v might be the wrong variable."""
    units_in_sight: bool = False
    """Those in a table's headings are told only if they disagree."""

    def with_time_in(self, unit: str | None) -> "Reading":
        stated = self.units.get("t", "")
        if "%" in stated:
            raise Unusable(f"{self.names['t']} is in {stated}, which does not count time evenly")
        if unit is None or len(self.samples.t) == 1:
            return self
        found, wanted = seconds_in(stated, self.calendar), seconds_in(unit)
        if found is None or wanted is None:
            raise Unusable(
                f"t is in {stated or 'no stated unit'}, which flow.time_unit={unit} cannot convert"
            )
        t = (self.samples.t - self.samples.t[0]) * found / wanted
        return self._replace(samples=self.samples._replace(t=t), units=self.units | {"t": unit})

    def remarks(self) -> list[str]:
        remarks = [f"{self.doubt}; flow.u chooses the variable"] if self.doubt else []
        if self.units and (not self.units_in_sight or self._time_of_the_speed() or self._lengths_differ()):
            found = ", ".join(f"{self.names[role]} in {unit}" for role, unit in self.units.items())
            remarks.append(f"has {found}. No length or speed is converted{self._advice_on_time()}")
        if "y" in self.names and self.units.get("x", "").lower().startswith("degree"):
            remarks.append("its degrees are taken as lengths; flow=ocean puts a current on a map in km")
        if (fill := _undeclared_fill(self.samples.v)) is not None:
            remarks.append(f"v = {fill:g} stands far above the rest, and may mark a missing value")
        return remarks

    def require_finite_in_32_bits(self) -> None:
        for name, values in self.samples._asdict().items():
            size = np.abs(values).max() if name == "v" else np.ptp(values)
            if size > limits.MAGNITUDE or 0 < size < 1 / limits.MAGNITUDE:
                raise Unusable(
                    f"{name} reaches {size:g}, which 32 bits cannot compute with; is it a fill value?"
                )
        if (fill := _undeclared_fill(self.samples.v)) is not None and abs(fill) > 1e9:
            raise Unusable(f"v reaches {fill:g}, far above the rest, which marks a missing value")

    def _advice_on_time(self) -> str:
        if "t" not in self.units or len(self.samples.t) == 1:
            return ", so N and D must be in the same units"
        unit = self.units["t"].partition(" since ")[0]
        if other := self._time_of_the_speed():
            return f", and t counts {unit} where the speed counts {other}: set flow.time_unit={other}"
        return f", and t counts {unit}, as v, mu, D and t_max must; flow.time_unit converts t"

    def _time_of_the_speed(self) -> str | None:
        """If it is known to differ from that of t."""
        of_t = seconds_in(self.units.get("t", ""), self.calendar)
        of_speed = seconds_in(time_unit_of_speed(self.units.get("v", "")) or "")
        differ = of_t and of_t != of_speed and len(self.samples.t) > 1
        return next((each for each in TIME_UNITS if differ and seconds_in(each) == of_speed), None)

    def _lengths_differ(self) -> bool:
        return len({re.split(r"[\s/.*]", self.units[role])[0] for role in "xyuv" if role in self.units}) > 1


def _undeclared_fill(v: np.ndarray) -> float | None:
    """A value such as −999 or 1e20, if it is over 100 times any other."""
    extreme = float(v.flat[np.abs(v).argmax()])
    rest = np.abs(v[v != extreme]).max(initial=0)
    if abs(extreme) < 999 or not 0 < 100 * rest < abs(extreme):
        return None
    digits = math.log10(abs(extreme))
    return extreme if abs(digits - round(digits)) < 2e-3 else None
