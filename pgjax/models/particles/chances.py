"""An individual's chances of leaving no offspring in one step, or one, two or three."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from pgjax.models.particles.individuals import Reals, Words
from pgjax.numerics import random


class Chances(NamedTuple):
    """Of leaving three, two or more, and none."""

    two_children: Reals
    children: Reals
    death: Reals

    @classmethod
    def of(cls, birth: Reals, death: Reals, growth: Reals) -> "Chances":
        """From the first-order chances b and d, and the mean growth.

        In continuous time a line of k individuals has ⟨k(k−1)⟩ = 2b (1 + 3r/2) and ⟨k(k−1)(k−2)⟩ = 6b²
        after a step, to second order, with r = b − d. The first is genetic drift. The second is the skew
        that lets a rare species hang on: without it every fixation comes 4 to 7 steps early. Both are met by

            P(3) = b²,  P(2) + P(3) = b (1 − b/2 − 3d/2),

        and P(0) then gives the mean. The floor matters only in a crowd, where it leaves the mean alone.
        """
        children = birth * jnp.maximum(1 - 0.5 * birth - 1.5 * death, 0.25)
        two_children = jnp.minimum(birth * birth, children)
        lost = children + two_children - growth
        return cls(two_children, children - jnp.minimum(lost, 0), jnp.maximum(lost, 0))

    def offspring(self, lot: Words) -> Words:
        """The lowest lots die, and the highest have children."""
        from_below, from_above = random.uniform(lot), random.uniform(~lot)
        alone = jnp.where(from_below <= self.death, np.uint32(0), np.uint32(1))
        return jnp.where(
            from_above <= self.children,
            jnp.where(from_above <= self.two_children, np.uint32(3), np.uint32(2)),
            alone,
        )
