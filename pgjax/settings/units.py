"""Values that come with a unit, and defaults that a flow with units may replace."""

import datetime
import functools
import re
from typing import Any

import numpy as np

from pgjax.settings import values
from pgjax.settings.checks import Check
from pgjax.settings.extras import library

LENGTH, TIME = "km", "day"
RATE, SPEED, DIFFUSIVITY = f"1/{TIME}", f"{LENGTH}/{TIME}", f"{LENGTH}^2/{TIME}"

_EXAMPLES = {LENGTH: "500m", TIME: "36h", RATE: "0.7/day", DIFFUSIVITY: "50m2/s"}
_WITH_UNIT = re.compile(r"([-+]?(?>\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?+)\s*((?:1?/\s*)?[^\W\d_].*)")
_SUPERSCRIPTS = str.maketrans("⁻¹²³−–·", "-123-- ")
_FACTOR = re.compile(r"\s*(/|per\b|[*.]?)\s*([^\W\d_]+)(?:\s*(?:\^|\*\*)?\s*[({]?([-+]?\d)[)}]?)?")


class Unset(float):
    """The default of a key that nobody has set."""


class Converted(float):
    """In km and days."""

    given: str


def unless_unset(check: Check, default: Unset) -> Check:
    return lambda value: default if isinstance(value, Unset) or values.word(value) == "auto" else check(value)


def with_unit(check: Check, unit: str) -> Check:
    """Also takes text such as `36h`, a quantity of pint's, or a timedelta."""

    def converting(value: Any) -> Any:
        if isinstance(value, Converted):
            return value
        try:
            number = _in(unit, value)
        except (TypeError, LookupError) as cause:
            raise ValueError(
                f"a number, or one with a unit as in {_EXAMPLES[unit]}, but {cause.args[0]}"
            ) from None
        if number is None:
            return check(value)
        converted = Converted(check(number))
        converted.given = " ".join(str(value).split())
        return converted

    return converting


def bare(value: Any) -> Any:
    return float(value) if isinstance(value, Unset | Converted) else value


def factor(stated: str, unit: str) -> float:
    """How many of `unit` make one of `stated`, which may be spelt as in UDUNITS: `m s-1`, `m2/s`.

    Raises LookupError if it is unknown, and TypeError if it measures something else.
    """
    registry = _registry()
    text = stated.translate(_SUPERSCRIPTS).replace("_", " ").strip().removeprefix("1")
    if unit == SPEED:
        text = re.sub(r"^(c?m)s(?=\W*-1)", r"\1 s", text)  # nobody means milliseconds by ms-1
    if _FACTOR.sub("", text).strip() or not text:
        raise LookupError(f"{stated} is not a known unit")
    quantity = registry.Quantity(1.0)
    for operator, name, power in _FACTOR.findall(text):
        spellings = (name.lower(), name) if name.isupper() else (name, name.lower())
        if (known := next((each for each in spellings if _is_known(each)), None)) is None:
            raise LookupError(f"{name} is not a known unit")
        quantity = quantity * registry.Unit(known) ** (
            int(power or 1) * (-1 if operator in ("/", "per") else 1)
        )
    return _magnitude(quantity, stated, unit)


def _in(unit: str, value: Any) -> Any:
    """None if the value has no unit."""
    if isinstance(value, str):
        match = _WITH_UNIT.fullmatch(value.strip().replace("−", "-").replace("–", "-"))
        return float(match[1]) * factor(match[2], unit) if match else None
    if hasattr(type(value), "m_as"):
        return _magnitude(value, str(value.units), unit)
    if isinstance(value, datetime.timedelta | np.timedelta64) and unit == TIME:
        return value / (
            np.timedelta64(1, "D") if isinstance(value, np.timedelta64) else datetime.timedelta(1)
        )
    return None


def _magnitude(quantity: Any, stated: str, unit: str) -> Any:
    if not quantity.is_compatible_with(unit):
        raise TypeError(f"{stated} cannot be converted to {unit}")
    return quantity.m_as(unit)


def _is_known(name: str) -> bool:
    return bool(_registry().parse_unit_name(name))


@functools.cache
def _registry() -> Any:
    registry = library("pint", "ocean", "a value with a unit, which only flow=ocean takes,").UnitRegistry()
    registry.define("@alias knot = kts")
    return registry
