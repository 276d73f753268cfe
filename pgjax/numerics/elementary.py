"""Float arithmetic that vectorises, and whose bits do not depend on the batch."""

import functools
import operator

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from pgjax.numerics.backend import materialise

# Least-squares fit of sin(2πx)/x in x² on |x| ≤ ½.
_SINE = (6.28318279, -41.3414193, 81.5961361, -76.5796602, 41.2036209, -12.2686635)


def nearest(x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    return lax.round(x, lax.RoundingMethod.TO_NEAREST_EVEN)


def sin_turns(x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """sin(2πx), to within 10⁻⁶."""
    x = x - nearest(x)
    square = x * x
    series = _SINE[-1] * square + _SINE[-2]
    for coefficient in _SINE[-3::-1]:
        series = series * square + coefficient
    return x * series


def ordered_sum(x: Float[Array, "rows n"]) -> Float[Array, "rows"]:
    """Sums the last axis in an order that depends on its length alone."""
    while (n := x.shape[-1]) > 1:
        parts = min(n, 16)
        padded = jnp.pad(x, ((0, 0), (0, -n % parts)))
        x = materialise(functools.reduce(operator.add, jnp.split(padded, parts, axis=-1)))
    return x[:, 0]
