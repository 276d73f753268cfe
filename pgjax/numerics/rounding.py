"""Adds increments that are too small for float32, without losing them."""

import numpy as np
from jax import lax
from jaxtyping import Array, Float32, Int32

_SMALLEST_SAFE = 2.0**-16  # rounding changes a relative increment of this size by at most 0.4%
_GOLDEN = np.uint32(0x9E3779B9)
_EXPONENT = np.uint32(0x7F800000)

Dither = Float32[Array, ""] | None
"""Between −½ and ½, or None for plain rounding."""


def needs_dither(*shares: float) -> bool:
    """Whether any of these changes a step, as shares of what they change, would be bent by rounding."""
    return any(0 < abs(share) < _SMALLEST_SAFE for share in shares)


def dither_at(step: Int32[Array, ""]) -> Float32[Array, ""]:
    """Multiples of the golden ratio, which fill the interval evenly and are the same for every replica."""
    return (step.astype(np.uint32) * _GOLDEN).astype(np.int32).astype(np.float32) * 2.0**-32


def added(
    value: Float32[Array, "*shape"], increment: Float32[Array, "*shape"], dither: Dither
) -> Float32[Array, "*shape"]:
    """With a dither, an increment of a tenth of the last place adds that place in one step out of ten."""
    if dither is None:
        return value + increment
    power = lax.bitcast_convert_type(lax.bitcast_convert_type(value, np.uint32) & _EXPONENT, np.float32)
    last_place = power * 2.0**-23
    # Rounded here, because the places below a power of two are half as wide.
    places = lax.floor(increment / lax.max(last_place, np.float32(1e-36)) + (dither + 0.5))
    is_small = lax.abs(increment) < power * 2.0**-12
    return value + lax.select(is_small, places * last_place, increment)
