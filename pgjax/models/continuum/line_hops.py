"""One step of transport on a line."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from pgjax.models.continuum.fluxes import GHOSTS, MOST_OUTFLOW, leftward
from pgjax.models.continuum.reactions import Density
from pgjax.numerics.backend import scalar_loops
from pgjax.numerics.fusion import materialise
from pgjax.numerics.rounding import Dither, added

Faces = Float[Array, "cells+5"]


class Hops(NamedTuple):
    """The shares of each cell, ghosts included, that an Euler step moves to its neighbours."""

    left: Float[Array, "cells+4"]
    right: Float[Array, "cells+4"]

    @classmethod
    def across(cls, courant: Faces, diffusive: Faces) -> "Hops":
        """From v·dt/dx and D·dt/dx² at each face."""
        back = materialise(leftward(courant, diffusive))
        return cls(back[:-1], back[1:] + courant[1:])

    def move(self, c: Density, dither: Dither = None) -> Density:
        """Heun's step is a mean of Euler steps, so it too conserves mass and keeps c ≥ 0."""
        if scalar_loops() and dither is None:
            padded = materialise(jnp.concatenate([c[-GHOSTS:], c, c[:GHOSTS]]))
            once = materialise(self.euler(padded))
            return (c + Hops(self.left[1:-1], self.right[1:-1]).euler(once)) / 2
        # Each cell works out its neighbours' first stage for itself, which makes one pass over memory.
        if scalar_loops():
            near = _stencil(materialise(jnp.concatenate([c[-GHOSTS:], c, c[:GHOSTS]])), 5)
        else:
            cell = lax.iota(np.int32, len(c))
            near = [c.at[(cell + by) % len(c)].get(mode="promise_in_bounds") for by in range(-2, 3)]
        left, right = _stencil(self.left, 5), _stencil(self.right, 5)
        first = _gains(near, left, right)
        (second,) = _gains([near[i + 1] + first[i] for i in range(3)], left[1:-1], right[1:-1])
        if dither is None:
            return (c + (c + first[1] + second)) / 2
        return added(c, (first[1] + second) / 2, dither)

    def euler(self, padded: Density) -> Density:
        """Loses a cell at each end."""
        return padded[1:-1] + _gains(*(_stencil(values, 3) for values in (padded, *self)))[0]

    def limited(self) -> "Hops":
        """A gust that would empty a cell more than once in a step empties it once."""
        limit = materialise(MOST_OUTFLOW / jnp.maximum(self.left + self.right, MOST_OUTFLOW))
        return materialise(Hops(self.left * limit, jnp.maximum(self.right, 0) * limit))

    def halved(self) -> "Hops":
        return Hops(self.left / 2, self.right / 2)


def _stencil(padded: Density, width: int) -> list[Density]:
    """Each inner cell's view of the cells centred on it."""
    return [padded[i : len(padded) - width + 1 + i] for i in range(width)]


def _gains(c: Sequence[Density], left: Sequence[Density], right: Sequence[Density]) -> list[Density]:
    """In an Euler step, of all but the first and the last of a row of cells."""
    flux = [right[i] * c[i] - left[i + 1] * c[i + 1] for i in range(len(c) - 1)]
    return [flux[i - 1] - flux[i] for i in range(1, len(c) - 1)]
