"""Turns rates into bounds on the time step."""

import math

from pgjax.errors import SettingError

STABLE_OUTFLOW = 0.9
"""The most of a cell that may leave in a step. At 1, Heun's method no longer damps the shortest wave."""


def step_for(*rates: float) -> float:
    """The time in which the fastest of these rates acts once."""
    return 1 / max(rates) if max(rates) > 0 else math.inf


def require_at_most(dt: float, largest: float, fault: str = "is unstable") -> None:
    if dt > largest * (1 + 1e-9):
        unit = 10.0 ** (math.floor(math.log10(largest)) - 2)
        rounded_down = math.floor(largest / unit + 1e-9) * unit
        raise SettingError(
            f"dt={dt:g}: {fault}; the largest that would do is {rounded_down:.3g}, or use auto"
        )
