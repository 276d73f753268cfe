"""What was understood of a file, and what its user should hear of that."""

import math
from typing import NamedTuple

import numpy as np

from pgjax.flows.gridded.samples import Samples
from pgjax.inputs.spreadsheet import Unusable
from pgjax.inputs.times import seconds_in, time_unit_of_speed

TIME_UNITS = ("seconds", "minutes", "hours", "days")
_SAFE_IN_32_BITS = 1e30


class Reading(NamedTuple):
    samples: Samples
    names: dict[str, str]
    """The file's own, of x, t and v."""
    units: dict[str, str]
    """Of those that state one."""
    calendar: str = "standard"
    doubt: str | None = None
    """Why v might be the wrong variable."""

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
        if self.units:
            found = ", ".join(f"{self.names[role]} in {unit}" for role, unit in self.units.items())
            remarks.append(f"has {found}. No length or speed is converted{self._advice_on_time()}")
        if (fill := _undeclared_fill(self.samples.v)) is not None:
            remarks.append(f"v = {fill:g} stands far above the rest, and may mark a missing value")
        return remarks

    def require_finite_in_32_bits(self) -> None:
        for name, values in self.samples._asdict().items():
            size = np.abs(values).max() if name == "v" else np.ptp(values)
            if size > _SAFE_IN_32_BITS or 0 < size < 1 / _SAFE_IN_32_BITS:
                raise Unusable(
                    f"{name} reaches {size:g}, which 32 bits cannot compute with; is it a fill value?"
                )
        if (fill := _undeclared_fill(self.samples.v)) is not None and abs(fill) > 1e9:
            raise Unusable(f"v reaches {fill:g}, far above the rest, which marks a missing value")

    def _advice_on_time(self) -> str:
        if "t" not in self.units or len(self.samples.t) == 1:
            return ", so N and D must be in the same units"
        unit = self.units["t"].partition(" since ")[0]
        of_speed = seconds_in(time_unit_of_speed(self.units.get("v", "")) or "")
        fitting = [each for each in TIME_UNITS if seconds_in(each) == of_speed]
        if fitting and of_speed != seconds_in(unit, self.calendar):
            return (
                f", and t counts {unit} where the speed counts {fitting[0]}: set flow.time_unit={fitting[0]}"
            )
        return f", and t counts {unit}, as v, mu, D and t_max must; flow.time_unit converts t"


def _undeclared_fill(v: np.ndarray) -> float | None:
    """A value such as −999 or 1e20, if it is over 100 times any other."""
    extreme = float(v.flat[np.abs(v).argmax()])
    rest = np.abs(v[v != extreme]).max(initial=0)
    if abs(extreme) < 999 or not 0 < 100 * rest < abs(extreme):
        return None
    digits = math.log10(abs(extreme))
    return extreme if abs(digits - round(digits)) < 2e-3 else None
