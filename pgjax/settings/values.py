"""Reads one number, word or truth value, in the forms that Python's libraries and config files give it."""

import decimal
import math
import numbers
from collections.abc import Sized
from typing import Any

import numpy as np

TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NUMBERS: tuple[type[Any], ...] = (numbers.Real, decimal.Decimal)


class WrongKind(ValueError):
    """Says what a value is, to follow the word "not"."""


def single(value: Any) -> Any:
    """What an array of one element holds, be it NumPy's, JAX's, xarray's or pandas'. Else `value` itself."""
    if hasattr(type(value), "units") or hasattr(type(value), "unit") or _is_time(value):
        raise WrongKind("a quantity with a unit")  # NumPy would drop the unit
    if not isinstance(getattr(value, "shape", None), tuple):
        return value
    if (size := math.prod(value.shape)) != 1:
        raise WrongKind(f"an array of {size:,} values")
    if np.ma.is_masked(value):
        raise WrongKind("a masked value")
    try:
        element = np.asarray(value).flat[0]
    except TypeError:
        raise WrongKind("a value that JAX is tracing") from None
    if not isinstance(element, np.generic):
        return element
    if element.dtype.name in ("float32", "float16", "bfloat16"):
        return _as_typed(element)
    return element.item()


def number(value: Any) -> int | float:
    """A whole number stays exact, as a seed must."""
    value = single(value)
    if isinstance(value, str):
        value = _from_text(value)
    if isinstance(value, bool):
        raise WrongKind("a truth value")
    if isinstance(value, Sized):
        raise WrongKind(f"a {type(value).__name__} of {len(value):,}")
    if not isinstance(value, _NUMBERS):
        raise WrongKind("null" if value is None else f"a {type(value).__name__}")
    try:
        rounded = float(value)
    except OverflowError:
        return math.inf
    return int(value) if rounded.is_integer() and value == int(value) else rounded


def word(value: Any) -> str | None:
    """Text in lower case and without its margins, or None for anything else."""
    try:
        value = single(value)
    except WrongKind:
        return None
    return value.strip().lower() if isinstance(value, str) else None


def _from_text(text: str) -> decimal.Decimal:
    """PyYAML, a CSV file and the environment all give 1e-3 as text."""
    try:
        found = decimal.Decimal(text.replace("−", "-").replace("–", "-"))
        float(found)
    except (decimal.InvalidOperation, ValueError):
        raise WrongKind(f"the text {text[:40]!r}; write a number as 1000, 0.05 or 1e-3") from None
    return found


def _is_time(value: Any) -> bool:
    return getattr(getattr(value, "dtype", None), "kind", "") in ("m", "M")


def _as_typed(short: Any) -> float:
    """The shortest decimal that a float of few bits stands for: float32's 0.3 is 0.3, not 0.30000001."""
    exact = float(short)
    if exact.is_integer() and abs(exact) <= 2**24:
        return exact
    if isinstance(short, np.floating):
        return float(np.format_float_scientific(short))
    roundings = (float(f"{exact:.{digits}g}") for digits in range(1, 9))
    return next((each for each in roundings if type(short)(each) == short), exact)
