"""How a wall holds a path back."""

import jax.numpy as jnp
from jaxtyping import Array

from pgjax.models.particles.individuals import Reals
from pgjax.numerics.elementary import logarithm


def overshoot(ahead: Reals, gap: Reals, spread: Array, lot: Reals) -> Reals:
    """How far a path that ends `ahead` would have passed a wall `gap` away. The wall pushes it back by that.

    A Brownian path of variance σ² that ends at Δ has gone as far as (Δ + √(Δ² − 2σ² ln u)) / 2, with u
    uniform. So this is exact for any step while the drift is uniform, and for D = 0 too. A mirror alone
    would throw the drift back, and make the layer at the wall v dt thick rather than D/v.
    """
    farthest = 0.5 * (ahead + jnp.sqrt(ahead * ahead + jnp.abs(2 * spread * spread * logarithm(lot))))
    return jnp.maximum(farthest - gap, 0)
