"""One step of the square-root noise dc = √(g c) dW. In both rules `spread` is g·dt."""

import math

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Float32, UInt32

from pgjax.numerics import random
from pgjax.numerics.backend import materialise

Values = Float[Array, "*shape"]

_SWITCH = 1.5  # the variance over the squared mean at which the branches meet
_KAPPA = (2 + random.KICK_EXCESS_KURTOSIS) / 4  # a quarter of the variance of a squared kick
_TINY = 1e-30
# Least-squares fit of log(1 + x) / x, for 1 + x between √½ and √2.
_LOG = (1.000009, -0.49986996, 0.33251161, -0.25457656, 0.22046284, -0.14009823)
_ROOT_HALF_BITS = np.float32(0.5**0.5).view(np.int32)


def quadratic_exponential(mean: Values, spread: Values, word: UInt32[Array, "*shape"]) -> Values:
    """A draw that is never negative, has variance `mean`·`spread`, and can be exactly 0 (Andersen's QE).

    A full cell gets mean·(√(1 − q) + √q Z)², with q set by the variance.
    A nearly empty one gets an exponential amount with probability 2 / (1 + ψ), and otherwise nothing.
    """
    word = materialise(word)
    psi = spread / (mean + _TINY)

    q = (1 - jnp.sqrt(1 - _KAPPA * psi)) * (0.5 / _KAPPA)
    z = random.kick(word)
    quadratic = mean + mean * (q * (z * z - 1) + jnp.sqrt(psi - 4 * _KAPPA * q * q) * z)

    exponential = -0.5 * (mean + spread) * _log((0.5 + 0.5 * psi) * random.uniform(word))
    drawn = jnp.where(psi <= _SWITCH, quadratic, exponential)
    return jnp.where((drawn <= 0) | (mean <= 0), 0, drawn)  # NaN stays NaN


def doering(mean: Values, spread: Values, word: UInt32[Array, "*shape"]) -> Values:
    """The paper's rule: an Euler step that may go below 0, and no noise there."""
    return mean + jnp.sqrt(jnp.maximum(mean, 0) * spread) * random.kick(word)


def _log(x: Float32[Array, "*shape"]) -> Float32[Array, "*shape"]:
    """Of a positive number, to within 4·10⁻⁶. XLA's own would take a fifth of the whole step."""
    bits = lax.bitcast_convert_type(x, np.int32)
    exponent = (bits - _ROOT_HALF_BITS) >> 23
    rest = lax.bitcast_convert_type(bits - (exponent << 23), np.float32) - 1
    series = _LOG[-1] * rest + _LOG[-2]
    for coefficient in _LOG[-3::-1]:
        series = series * rest + coefficient
    return rest * series + exponent.astype(np.float32) * math.log(2)
