"""How far a replica is from losing a species. A poor measure would cost precision, but bias nothing."""

import numpy as np
from jaxtyping import Float

_TINY = 1e-300
_EMPTY = 1e-4  # of the population, in the outer twentieth of the domain


def progress_coordinate(
    fraction: Float[np.ndarray, "walker"],
    density: Float[np.ndarray, "walker species x"] | None,
    x: Float[np.ndarray, "x"] | None,
    front_width: float,
) -> Float[np.ndarray, "walker"]:
    """The log-odds of the weaker species, where it is strongest: overall, or at either front.

    In a population that a flow confines, everybody descends from the two fronts. A species is lost
    when the other slips past it to its front, which happens long before its numbers fall.
    """
    odds = [np.log(fraction + _TINY) - np.log(1 - fraction + _TINY)]
    if density is not None and x is not None and density.ndim == 3 and front_width > 0:
        margin = len(x) // 20 + 1
        outermost = density[..., :margin].sum(axis=(1, 2)) + density[..., -margin:].sum(axis=(1, 2))
        confined = outermost <= _EMPTY * density.sum(axis=(1, 2))
        outwards = (x - x.mean()) / max(front_width, np.ptp(x) / 1000)
        for weight in (np.exp(outwards), np.exp(-outwards)):
            value = np.log(np.maximum(np.einsum("wsx,x->ws", density, weight), _TINY))
            odds.append(np.where(confined, value[:, 0] - value[:, 1], odds[0]))
    return np.minimum(np.max(odds, axis=0), -np.min(odds, axis=0))
