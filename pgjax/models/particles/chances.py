"""An individual's chances of leaving no offspring in one step, or one, two or three."""

from typing import NamedTuple

import numpy as np

from pgjax.models.particles.individuals import Reals, Words
from pgjax.numerics import random
from pgjax.numerics.elementary import larger


class Chances(NamedTuple):
    """Of leaving three, two or more, and none."""

    two_children: Reals
    children: Reals
    death: Reals

    @classmethod
    def of(cls, birth: Reals, death: Reals, shortfall: Reals) -> "Chances":
        """From the first-order chances b and d, and how far mean growth falls short of b (1 + r/2).

        In continuous time a line of k individuals has ⟨k(k−1)⟩ = 2b (1 + 3r/2) and ⟨k(k−1)(k−2)⟩ = 6b²
        after a step, to second order, with r = b − d. The first is genetic drift. The second is the skew
        that lets a rare species hang on: without it every fixation comes 4 to 7 steps early. Both are met by

            P(3) = b²,  P(2) + P(3) = b (1 − b/2 − 3d/2),

        and the mean then gives P(0) = shortfall − bd. In a crowd P(2) would be negative. Its floor adds as
        many deaths as births, which leaves the mean alone.
        """
        share = 1 - 0.5 * birth - 1.5 * death
        floored = larger(share, birth)
        return cls(birth * birth, birth * floored, shortfall + birth * (floored - share - death))

    def offspring(self, lot: Words) -> Words:
        """The lowest lots die, and the highest have children."""
        from_below, from_above = random.uniform(lot), random.uniform(~lot)
        steps = (from_below > self.death, from_above <= self.children, from_above <= self.two_children)
        return sum((each.astype(np.uint32) for each in steps[1:]), steps[0].astype(np.uint32))
