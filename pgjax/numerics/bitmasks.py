"""Finds the first few marked slots of a long array without sorting it or summing along it."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int32, UInt32

from pgjax.numerics.backend import scalar_loops
from pgjax.numerics.fusion import materialise
from pgjax.numerics.indexing import running_sum, take, tally


def whole_groups(slots: Any) -> Any:
    """The next array length that splits into masks. Short arrays may use a quarter of each."""
    group = np.where(slots < 64, 8, np.where(slots < 256, 16, 32))
    return (group * np.ceil(slots / group)).astype(int)


def group_size(capacity: int) -> int:
    return math.gcd(capacity, 32)


def pack(*marks: Bool[Array, "masks group"]) -> tuple[UInt32[Array, "masks"], ...]:
    """Each set of marks as bit masks, in one pass over the slots."""
    bit = lax.broadcasted_iota(np.uint32, marks[0].shape, 1)
    shifted, nothing = tuple(each.astype(np.uint32) << bit for each in marks), (np.uint32(0),) * len(marks)
    return materialise(lax.reduce(shifted, nothing, lambda a, b: tuple(map(lax.bitwise_or, a, b)), (1,)))


def first_marked(
    masks: UInt32[Array, "lane groups"], size: int, wanted: int
) -> tuple[Int32[Array, "lane wanted"], Int32[Array, "lane"]]:
    """The lowest `wanted` marked slots, and how many are marked. Entries past that are arbitrary slots."""
    groups = masks.shape[1]
    masks = materialise(masks)
    through = materialise(running_sum(lax.population_count(masks).astype(np.int32)))
    rank = lax.iota(np.int32, wanted)[None]
    if groups <= (64 if scalar_loops() else 256):
        group = jnp.sum(through[:, None, :] <= rank[:, :, None], axis=2, dtype=np.int32)
    else:
        group = running_sum(tally(jnp.minimum(through, wanted), wanted + 1, np.int32))[:, :wanted]
    group = jnp.minimum(group, groups - 1)
    slot = group * size + _nth_bit_from_top(take(masks, group), take(through, group) - rank, size)
    return materialise(slot), through[:, -1]


def _nth_bit_from_top(
    mask: UInt32[Array, "*shape"], n: Int32[Array, "*shape"], size: int
) -> Int32[Array, "*shape"]:
    """Bisects for the highest bit that has `n` set bits at or above it."""
    in_2 = mask - (mask >> 1 & 0x55555555)  # each holds the set bits of every field that wide
    in_4 = (in_2 & 0x33333333) + (in_2 >> 2 & 0x33333333)
    in_8 = in_4 + (in_4 >> 4) & 0x0F0F0F0F
    in_16 = in_8 + (in_8 >> 8) & 0x00FF00FF
    bit = jnp.zeros_like(mask)
    for width, counts in ((16, in_16), (8, in_8), (4, in_4), (2, in_2), (1, mask))[size < 32 :]:
        upper = (counts >> bit + width & (1 << width) - 1).astype(np.int32)
        bit, n = jnp.where(upper >= n, bit + width, bit), jnp.where(upper >= n, n, n - upper)
    return bit.astype(np.int32)
