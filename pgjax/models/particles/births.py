"""Puts each child in a free slot. The k-th parent's child takes the k-th free slot, whatever the room."""

import functools
import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int32, UInt32

from pgjax.models.particles.slots import DIVIDING, EMPTY, A, B, has
from pgjax.numerics.backend import lanewise, target
from pgjax.numerics.bitmasks import first_marked, group_size, pack_pair
from pgjax.numerics.indexing import add_at, take


class Counted(NamedTuple):
    slots: UInt32[Array, "*lane room"]
    n_A: Int32[Array, "*lane"]
    n_B: Int32[Array, "*lane"]
    spare: UInt32[Array, "*lane"]
    """One of the living."""
    unborn: Int32[Array, "*lane"]
    """The most children that a step had no place for. Above 0, the steps must be replayed with more room."""


def counted(slots: UInt32[Array, "*lane room"], unborn: Int32[Array, "*lane"]) -> Counted:
    def merged(a: Any, b: Any) -> tuple[Array, ...]:
        return a[0] + b[0], a[1] + b[1], lax.max(a[2], b[2])

    parts = (has(slots, A).astype(np.int32), has(slots, B).astype(np.int32), slots)
    n_A, n_B, spare = lax.reduce(parts, (np.int32(0), np.int32(0), EMPTY), merged, (slots.ndim - 1,))
    return Counted(slots, n_A, n_B, spare, unborn)


def with_children(slots: UInt32[Array, "room"], spare: Array, unborn: Array, chance: float) -> Counted:
    """Copies every dividing individual. `chance` bounds the share of them that divide.

    In continuous time the last individual has no neighbour and cannot die. If a step killed
    everybody at once, `spare` survives.
    """
    mean = len(slots) * chance
    litter = min(len(slots), 8 * math.ceil((mean + 3 * math.sqrt(mean) + 1) / 8))
    on_tile: Any = tile_with_children
    if target().custom_kernels:
        from pgjax.models.particles.births_gpu import tile_with_children as on_tile
    return lanewise(functools.partial(on_tile, litter=litter))(slots, spare, unborn)


def tile_with_children(
    slots: UInt32[Array, "lane room"],
    spare: UInt32[Array, "lane"],
    unborn: Int32[Array, "lane"],
    *,
    litter: int,
) -> Counted:
    """`litter` is the births that one step has space for."""
    lanes, room = slots.shape
    groups = slots.reshape(-1, group_size(room))
    masks = [mask.reshape(lanes, -1) for mask in pack_pair(has(groups, DIVIDING), groups == EMPTY)]
    found, marked = first_marked(jnp.concatenate(masks), group_size(room), litter)
    parents, births, free, vacancies = found[:lanes], marked[:lanes], found[lanes:], marked[lanes:]

    rank = lax.iota(np.int32, litter)[None]
    children = jnp.where(rank < births[:, None], take(slots, parents), EMPTY)
    children = jnp.where((rank == 0) & (vacancies == room)[:, None], spare[:, None], children)
    return counted(
        add_at(slots, free, children), jnp.maximum(unborn, births - jnp.minimum(vacancies, litter))
    )
