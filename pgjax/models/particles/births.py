"""Puts each child in a free slot. The k-th parent's child takes the k-th free slot, whatever the room."""

import math

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, UInt32

from pgjax.models.particles.slots import DIVIDING, EMPTY, has
from pgjax.numerics.bitmasks import first_marked, group_size, pack_pair
from pgjax.numerics.indexing import add_at, take


def litter_size(room: int, chance: float) -> int:
    """How many births one step has space for. More is an overflow, like a full array."""
    mean = room * chance
    return min(room, 8 * math.ceil((mean + 3 * math.sqrt(mean) + 1) / 8))


def with_children(
    slots: UInt32[Array, "lane room"], spare: UInt32[Array, "lane"], litter: int
) -> tuple[UInt32[Array, "lane room"], Bool[Array, "lane"]]:
    """Copies every dividing individual, and says whether some child found no place.

    In continuous time the last individual has no neighbour and cannot die. If a step killed
    everybody at once, `spare` survives.
    """
    lanes, room = slots.shape
    groups = slots.reshape(-1, group_size(room))
    masks = [mask.reshape(lanes, -1) for mask in pack_pair(has(groups, DIVIDING), groups == EMPTY)]
    found, marked = first_marked(jnp.concatenate(masks), group_size(room), litter)
    parents, births, free, vacancies = found[:lanes], marked[:lanes], found[lanes:], marked[lanes:]

    rank = lax.iota(np.int32, litter)[None]
    children = jnp.where(rank < births[:, None], take(slots, parents), EMPTY)
    children = jnp.where((rank == 0) & (vacancies == room)[:, None], spare[:, None], children)
    return add_at(slots, free, children), births > jnp.minimum(vacancies, litter)
