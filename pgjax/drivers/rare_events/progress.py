"""How far a replica is from losing a species. A poor measure would cost precision, but bias nothing."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

_TINY = 1e-300
_EMPTY = 1e-4  # of the population, in the outer twentieth of the domain


class ProgressCoordinate(NamedTuple):
    """The log-odds of the weaker species, where it is strongest: overall, or at either front.

    In a population that a flow confines, everybody descends from the two fronts. A species is lost
    when the other slips past it to its front, which happens long before its numbers fall.
    """

    x: Float[np.ndarray, "x"] | None
    front_width: float
    """0 where there are no fronts."""

    def __call__(
        self, fraction: Float[np.ndarray, "walker"], density: Float[np.ndarray, "walker species x"] | None
    ) -> Float[np.ndarray, "walker"]:
        odds, x = [np.log(fraction + _TINY) - np.log(1 - fraction + _TINY)], self.x
        if density is not None and x is not None and self.front_width > 0 and _confined(density):
            outwards = (x - x.mean()) / max(self.front_width, np.ptp(x) / 1000)
            for weight in (np.exp(outwards), np.exp(-outwards)):
                value = np.log(np.maximum(np.einsum("wsx,x->ws", density, weight), _TINY))
                odds.append(value[:, 0] - value[:, 1])
        return np.minimum(np.max(odds, axis=0), -np.min(odds, axis=0))


def _confined(density: Float[np.ndarray, "walker species *grid"]) -> bool:
    """Of all walkers together, since one alone may leave the ends empty by chance."""
    if density.ndim != 3:
        return False
    total, margin = density.sum(axis=(0, 1)), density.shape[-1] // 20 + 1
    return bool(total[:margin].sum() + total[-margin:].sum() <= _EMPTY * total.sum())
