"""A replica's individuals, with their numbers."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int32, UInt32

from pgjax.models.particles.individuals import Individuals

SLOT_BITS = np.uint32(2**30 - 1)


class Population(NamedTuple):
    individuals: Individuals
    n_A: Int32[Array, "*lane"]
    n_B: Int32[Array, "*lane"]
    survivor: Individuals
    """One of the living, at random. In continuous time the last individual has no neighbour and cannot
    die, so if the next step kills everybody at once, this one is spared."""
    unplaced: Int32[Array, "*lane"]
    """Above 0 if the last step had no place for a child."""


def counted(
    individuals: Individuals, lot: UInt32[Array, "lane"], unplaced: Int32[Array, "lane"]
) -> Population:
    """Of a tile. The survivor is the one whose slot's number is largest after an xor with `lot`."""

    def merged(a: Any, b: Any) -> tuple[Array, ...]:
        return a[0] + b[0], a[1] + b[1], lax.max(a[2], b[2])

    lot = (lot & SLOT_BITS).astype(np.int32)[:, None]
    rank = jnp.where(individuals.alive, lax.iota(np.int32, individuals.capacity)[None] ^ lot, 0)
    parts = (individuals.alive.astype(np.int32), individuals.species.astype(np.int32), rank)
    n, n_B, best = lax.reduce(parts, (np.int32(0),) * 3, merged, (1,))
    slot = best[:, None] ^ lot
    survivor = jax.tree.map(lambda field: jnp.take_along_axis(field, slot, 1, mode="clip")[:, 0], individuals)
    return Population(individuals, n - n_B, n_B, survivor, unplaced)
