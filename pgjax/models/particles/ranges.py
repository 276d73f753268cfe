"""Sums, for each slot, the weights of the places in a box about it. Every way gives the same integers.

Each axis is a ring of 2³² places, and a box spans `low` to `low + span` on it. A weight is 0 to 3, and
the last two bits of a place are 0.
"""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int32, UInt32

from pgjax.numerics.backend import scalar_loops
from pgjax.numerics.fusion import lanewise, materialise, single_kernel
from pgjax.numerics.indexing import add_at, running_sum, take, tally

Places = Sequence[UInt32[Array, "*lane slots"]]
"""For each axis."""
Counts = Int32[Array, "*lane slots"]

_WEIGHT = np.uint32(3)
_SLICES = lax.GatherDimensionNumbers(offset_dims=(1,), collapsed_slice_dims=(), start_index_map=(0,))


def quickest(capacity: int, fitting: tuple[int, ...]) -> Callable[..., Counts]:
    """For one replica. Along each axis, `fitting` arcs that are wider than the span fit in the ring."""
    if capacity <= 256 * len(fitting):
        return by_pairs
    if len(fitting) == 1 and fitting[0] < 64:
        return by_sorting
    return lanewise(functools.partial(by_buckets, fitting=fitting))


def by_pairs(place: Places, weight: Counts, low: Places, span: Sequence[Any]) -> Counts:
    near = (x[None] - start[:, None] <= width for x, start, width in zip(place, low, span, strict=True))
    return jnp.sum(jnp.where(functools.reduce(operator.and_, near), weight[None], 0), axis=1)


def by_sorting(place: Places, weight: Counts, low: Places, span: Sequence[Any]) -> Counts:
    """On a line, for a wide box."""
    in_order = lax.sort(place[0] | weight.astype(np.uint32), is_stable=False)
    below = jnp.pad(jnp.cumsum((in_order & _WEIGHT).astype(np.int32)), (1, 0))
    places, high = in_order & ~_WEIGHT, low[0] + span[0]
    between = below[jnp.searchsorted(places, high, side="right")] - below[jnp.searchsorted(places, low[0])]
    return between + jnp.where(high < low[0], below[-1], 0)


def by_buckets(
    place: Places,
    weight: Counts,
    low: Places,
    span: Sequence[UInt32[Array, "lane"]],
    *,
    fitting: tuple[int, ...],
) -> Counts:
    """A cell list, for a tile. A bucket is wider than the span, so a box meets two along each axis.

    A ring with space for more buckets than there are slots is wound round them several times.
    """
    lanes, slots = weight.shape
    most = math.ceil((2 * slots) ** (1 / len(fitting)))
    turns = [-(-each // most) for each in fitting]
    shape = [each // turn for each, turn in zip(fitting, turns, strict=True)]
    buckets, run = math.prod(shape), 16 // len(shape) ** 2  # candidates that are compared at once

    def bucket_of(places: Places, ahead: Sequence[int]) -> Counts:
        flat: Any = 0
        for x, turn, length, step in zip(places, turns, shape, ahead, strict=True):
            own = lax.mulhi(x * np.uint32(turn), jnp.full_like(x, length)).astype(np.int32)
            flat = flat * length + (jnp.where(own == length - 1, 0, own + 1) if step else own)
        return flat

    here = [0] * len(shape)
    own = materialise(jnp.where(weight > 0, bucket_of(place, here), buckets))
    sizes = tally(own, buckets + 1, np.int32)
    starts = running_sum(sizes) - sizes
    rank, lane = _ranks(own, starts), lax.iota(np.int32, lanes)[:, None]

    entered = jnp.where(weight > 0, place[0] | weight.astype(np.uint32), 0)
    if len(shape) == 1:
        # Each lane is listed twice in a row, so that one stretch holds both buckets, past the ring's end too.
        width = 2 * slots + run
        listed = [
            add_at(
                add_at(jnp.zeros((lanes, width), np.uint32), rank, entered), rank + starts[:, -1:], entered
            )
        ]
        first = materialise(bucket_of(low, here))
        stretches = [(take(starts, first), take(sizes[:, :-1] + jnp.roll(sizes[:, :-1], -1, axis=1), first))]
    else:
        width = slots + run
        listed = [add_at(jnp.zeros((lanes, width), np.uint32), rank, x) for x in (entered, *place[1:])]
        corners = itertools.product(*(range(min(length, 2)) for length in shape))
        firsts = [materialise(bucket_of(low, corner)) for corner in corners]
        stretches = [(take(starts, first), take(sizes, first)) for first in firsts]
    begin, candidates = (jnp.stack(each) for each in zip(*stretches, strict=True))

    def count_run(number: Array, found: Counts) -> Counts:
        index = materialise((begin + width * lane + jnp.minimum(number * run, candidates)).reshape(-1, 1))
        near = number * run + lax.iota(np.int32, run) < candidates[..., None]
        others = [
            materialise(lax.gather(column.ravel(), index, _SLICES, (run,), mode="promise_in_bounds")).reshape(
                near.shape
            )
            for column in listed
        ]
        for x, start, extent in zip((others[0] & ~_WEIGHT, *others[1:]), low, span, strict=True):
            near &= x - start[..., None] <= extent[:, None, None]
        return found + jnp.sum(jnp.where(near, others[0] & _WEIGHT, 0).astype(np.int32), axis=3)

    return lax.fori_loop(0, -(-candidates.max() // run), count_run, jnp.zeros_like(begin)).sum(axis=0)


def _ranks(own: Counts, starts: Int32[Array, "lane buckets"]) -> Counts:
    """Each slot's place in a list that is ordered by bucket."""
    if scalar_loops():
        flat = own + starts.shape[1] * lax.broadcasted_iota(np.int32, own.shape, 0)
        return single_kernel(_dealt, starts.ravel(), flat.ravel()).reshape(own.shape)
    slot = lax.broadcasted_iota(np.int32, own.shape, 1)
    return add_at(jnp.zeros_like(own), lax.sort((own, slot), is_stable=False)[1], slot)


def _dealt(cursor: Int32[Array, "buckets"], buckets: Int32[Array, "n"]) -> Int32[Array, "n"]:
    """A counting sort: each entry takes its bucket's cursor, and moves it on."""

    # The next cursor is read after this one is written. In the other order, XLA would copy them all.
    def advance(carry: tuple[Array, Array], pair: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
        (cursor, at), (bucket, following) = carry, pair
        cursor = lax.dynamic_update_index_in_dim(cursor, at + 1, bucket, 0, allow_negative_indices=False)
        return (
            cursor,
            lax.dynamic_index_in_dim(cursor, following, keepdims=False, allow_negative_indices=False),
        ), at

    return lax.scan(advance, (cursor, cursor[buckets[0]]), (buckets, jnp.roll(buckets, -1)))[1]
