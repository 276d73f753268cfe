"""Reads the options of estimators and plots."""

from typing import Any

from pgjax.errors import SettingError
from pgjax.settings import values


def number(name: str, value: Any) -> float:
    """Also takes a number as text, or as the single value of another estimator's result."""
    try:
        return float(values.number(value))
    except ValueError:
        raise SettingError(f"{name}={value!r:.60}: must be one number, in the run's own units") from None
