"""One step of the square-root noise dc = √(g c) dW. In both rules `spread` is g·dt."""

import jax.numpy as jnp
from jaxtyping import Array, Float, UInt32

from pgjax.numerics import random
from pgjax.numerics.elementary import logarithm
from pgjax.numerics.fusion import materialise

Values = Float[Array, "*shape"]

_SWITCH = 1.5  # the variance over the squared mean at which the branches meet
_TINY = 1e-30


def quadratic_exponential(mean: Values, spread: Values, word: UInt32[Array, "*shape"]) -> Values:
    """A draw that is never negative, has variance `mean`·`spread`, and can be exactly 0 (Andersen's QE).

    A full cell gets mean·(√(1 − q) + √q Z)², with q set by the variance.
    A nearly empty one gets an exponential amount with probability 2 / (1 + ψ), and otherwise nothing.
    """
    word = materialise(word)
    psi = spread / (mean + _TINY)

    q = 1 - jnp.sqrt(1 - 0.5 * psi)
    z = random.kick(word)
    quadratic = mean + mean * (q * (z * z - 1) + jnp.sqrt(psi - 2 * q * q) * z)

    exponential = -0.5 * (mean + spread) * logarithm((0.5 + 0.5 * psi) * random.uniform(word))
    drawn = jnp.where(psi <= _SWITCH, quadratic, exponential)
    return jnp.where((drawn <= 0) | (mean <= 0), 0, drawn)  # NaN stays NaN


def doering(mean: Values, spread: Values, word: UInt32[Array, "*shape"]) -> Values:
    """The paper's rule: an Euler step that may go below 0, and no noise there."""
    return mean + jnp.sqrt(jnp.maximum(mean, 0) * spread) * random.kick(word)
