"""Moves individuals among land and open edges: along x within their row's stretch of water, then along y.

Each move is a reflection between two ends, so nobody can land or jump a spit, and in still water a uniform
density stays exactly uniform, whatever the step.
"""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, UInt32

from pgjax.geometry.domain import Domain
from pgjax.models.particles.individuals import Marks, Reals, Words, between, bounded
from pgjax.models.particles.walls import overshoot
from pgjax.numerics.fusion import materialise
from pgjax.numerics.indexing import look_up
from pgjax.settings.module import Module

_OPEN = 2**15  # marks an end, above the number of its last cell
_NARROW = 6  # kicks: a path in a narrower stretch may meet both ends


class Coast(Module):
    stretches: UInt32[np.ndarray, "axis y x"]
    """For each cell, the first and the last cell of its stretch of water, in 16 bits each."""

    @classmethod
    def of(cls, domain: Domain) -> "Coast":
        wet, outside = domain.waters()
        return cls(np.stack([_stretches(wet, outside[1:-1]), _stretches(wet.T, outside.T[1:-1]).T]))

    def moved(
        self, axis: int, position: list[Words], distance: Reals, spread: Array, lot: Reals
    ) -> tuple[Words, Marks]:
        """The place along this axis, and whether the path passed an open end."""
        rows, columns = self.stretches.shape[1:]
        position, distance = materialise((position, distance))
        column, row = (
            lax.mulhi(x, jnp.full_like(x, n)) for x, n in zip(position, (columns, rows), strict=True)
        )
        ends = look_up(self.stretches[axis], row * np.uint32(columns) + column)
        opens = [ends >> shift & _OPEN != 0 for shift in (0, 16)]
        cells = (columns, rows)[axis]
        low = (ends & _OPEN - 1) * np.uint32(-(-(2**32) // cells) % 2**32)
        high = ((ends >> 16 & _OPEN - 1) + 1) * np.uint32(2**32 // cells % 2**32) - 1
        place = jnp.clip(position[axis], low, high)
        below, above = between(low, place), between(place, high)

        upwards = distance > above - below
        ahead = jnp.where(upwards, distance, -distance)
        excess = overshoot(ahead, jnp.where(upwards, above, below), spread, lot)
        left = (excess > 0) & jnp.where(upwards, opens[1], opens[0])
        left |= (opens[1] & (distance > above)) | (opens[0] & (-distance > below))

        width = below + above
        distance -= jnp.where(width < _NARROW * spread, 0, jnp.where(upwards, excess, -excess))
        turns = (distance + below) / (2 * width)
        folded = 2 * width * jnp.abs(turns - jnp.round(turns)) - below
        return bounded(
            place, jnp.where((distance > above) | (-distance > below), folded, distance), low, high
        ), left


def _stretches(wet: Bool[np.ndarray, "row cell"], outside: Bool[np.ndarray, "row cell+2"]) -> np.ndarray:
    """Along each row. `outside` has a margin of one cell."""
    cell, dry = np.arange(wet.shape[1]), np.pad(~wet, ((0, 0), (1, 1)), constant_values=True)
    first = np.maximum.accumulate(np.where(dry[:, :-2] | ~wet, cell, 0), axis=1)
    last = np.minimum.accumulate(np.where(dry[:, 2:] | ~wet, cell, cell[-1])[:, ::-1], axis=1)[:, ::-1]
    low, high = (
        end + _OPEN * np.take_along_axis(outside, end + step, 1) for end, step in ((first, 0), (last, 2))
    )
    return (low | high << 16).astype(np.uint32)
