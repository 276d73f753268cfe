"""Float arithmetic that vectorises, and whose bits do not depend on the batch."""

import functools
import math
import operator
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Float32

from pgjax.numerics.fusion import materialise

# Least-squares fit of sin(2πx)/x in x² on |x| ≤ ½.
_SINE = (6.28318279, -41.3414193, 81.5961361, -76.5796602, 41.2036209, -12.2686635)
# Least-squares fit of log(1 + x) / x, for 1 + x between √½ and √2.
_LOG = (1.000009, -0.49986996, 0.33251161, -0.25457656, 0.22046284, -0.14009823)
_ROOT_HALF_BITS = np.float32(0.5**0.5).view(np.int32)


def nearest(x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    return lax.round(x, lax.RoundingMethod.TO_NEAREST_EVEN)


def larger(x: Float[Array, "*shape"], floor: Any) -> Float[Array, "*shape"]:
    """A NaN gives the floor. That takes one instruction, where `jnp.maximum` takes three."""
    return jnp.where(x > floor, x, floor)


def smaller(x: Float[Array, "*shape"], ceiling: Any) -> Float[Array, "*shape"]:
    """A NaN gives the ceiling."""
    return jnp.where(x < ceiling, x, ceiling)


def sin_turns(x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """sin(2πx), to within 10⁻⁶."""
    x = x - nearest(x)
    square = x * x
    # In pairs (Estrin's scheme), since a CPU would wait for each term of a nested sum.
    low, middle, high = (_SINE[i] + _SINE[i + 1] * square for i in (0, 2, 4))
    fourth = square * square
    return x * (low + fourth * (middle + fourth * high))


def logarithm(x: Float32[Array, "*shape"]) -> Float32[Array, "*shape"]:
    """Of a positive number, to within 4·10⁻⁶. XLA's own would take a fifth of the SPDE's step."""
    bits = lax.bitcast_convert_type(x, np.int32)
    exponent = (bits - _ROOT_HALF_BITS) >> 23
    rest = lax.bitcast_convert_type(bits - (exponent << 23), np.float32) - 1
    series = _LOG[-1] * rest + _LOG[-2]
    for coefficient in _LOG[-3::-1]:
        series = series * rest + coefficient
    return rest * series + exponent.astype(np.float32) * math.log(2)


def ordered_sum(x: Float[Array, "rows n"]) -> Float[Array, "rows"]:
    """Sums the last axis in an order that depends on its length alone."""
    while (n := x.shape[-1]) > 1:
        parts = min(n, 16)
        padded = jnp.pad(x, ((0, 0), (0, -n % parts)))
        x = materialise(functools.reduce(operator.add, jnp.split(padded, parts, axis=-1)))
    return x[:, 0]
