"""Turns rates into bounds on the time step."""

import math
from collections.abc import Iterable

from pgjax.errors import SettingError
from pgjax.numerics.rounding import needs_dither

STABLE_OUTFLOW = 0.9
"""The most of a cell that may leave in a step. At 1, Heun's method no longer damps the shortest wave."""


def step_for(*rates: float) -> float:
    """The time in which the fastest of these rates acts once."""
    return 1 / max(rates) if max(rates) > 0 else math.inf


def rounding_would_bend(
    dt: float,
    mu: float,
    s: float,
    diffusivities: Iterable[float] = (),
    length: float = 1,
    speed: float = 0,
    noisy: bool = True,
) -> bool:
    """Whether growth, selection or the transport of the longest wave changes a density too little in a step.

    Noise moves a density across many last places, which averages the rounding, so it can bear smaller changes.
    """
    wavenumber = 2 * math.pi / length
    rates = (mu / 2, mu * s / 2, speed * wavenumber, *(D * wavenumber**2 for D in diffusivities))
    return needs_dither(*(rate * dt * (8 if noisy else 1) for rate in rates))


def require_at_most(dt: float, largest: float, fault: str = "is unstable") -> None:
    if dt > largest * (1 + 1e-9):
        unit = 10.0 ** (math.floor(math.log10(largest)) - 2)
        rounded_down = math.floor(largest / unit + 1e-9) * unit
        raise SettingError(
            f"dt={dt:g}: {fault}; the largest that would do is {rounded_down:.3g}, or use auto"
        )
