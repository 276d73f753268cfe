"""Counts, for each slot, the marked places in a range of the ring. All three ways give the same integers."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int32, UInt32

from pgjax.numerics.fusion import materialise, single_kernel
from pgjax.numerics.indexing import add_at, running_sum, take, tally

Places = UInt32[Array, "*lane slots"]
Marks = Bool[Array, "*lane slots"]
Counts = Int32[Array, "*lane slots"]

_RUN = 16  # candidates that are compared at once
_SLICES = lax.GatherDimensionNumbers(offset_dims=(1,), collapsed_slice_dims=(), start_index_map=(0,))


def by_pairs(place: Places, marked: Marks, low: Places, span: Any) -> Counts:
    return jnp.sum((place[None] - low[:, None] <= span) & marked[None], axis=1, dtype=np.int32)


def by_sorting(place: Places, marked: Marks, low: Places, span: Any) -> Counts:
    in_order = lax.sort(jnp.where(marked, place, ~np.uint32(0)), is_stable=False)
    total = jnp.sum(marked, dtype=np.int32)
    high = low + span
    up_to_high = jnp.minimum(jnp.searchsorted(in_order, high, side="right"), total)
    return up_to_high - jnp.searchsorted(in_order, low) + jnp.where(high < low, total, 0)


def by_buckets(
    place: Places, marked: Marks, low: Places, span: UInt32[Array, "lane"], *, buckets: int
) -> Counts:
    """For a tile on a CPU. A bucket is wider than the span, so a range meets two of them."""
    lanes, slots = place.shape

    def bucket_of(places: Places) -> Counts:
        return lax.mulhi(places, jnp.full_like(places, buckets)).astype(np.int32)

    own = materialise(jnp.where(marked, bucket_of(place), buckets))
    sizes = tally(own, buckets + 1, np.int32)
    starts = running_sum(sizes) - sizes
    total = starts[:, -1:]
    lane = lax.iota(np.int32, lanes)[:, None]
    rank = single_kernel(_dealt, starts.ravel(), (own + (buckets + 1) * lane).ravel()).reshape(own.shape)
    # Each lane is listed twice in a row, so that a run of candidates can pass the end of the ring.
    width, entered = 2 * slots + _RUN, jnp.where(marked, place, 0)
    listed = add_at(
        add_at(jnp.zeros((lanes, width), np.uint32), rank, entered), rank + total, entered
    ).ravel()

    first = materialise(bucket_of(low))
    begin = take(starts, first) + width * lane
    candidates = take(sizes[:, :-1] + jnp.roll(sizes[:, :-1], -1, axis=1), first)

    def count_run(run: Array, found: Counts) -> Counts:
        index = materialise((begin + jnp.minimum(run * _RUN, candidates)).reshape(-1, 1))
        others = materialise(lax.gather(listed, index, _SLICES, (_RUN,), mode="promise_in_bounds"))
        near = others.reshape(lanes, slots, _RUN) - low[..., None] <= span[:, None, None]
        listed_here = run * _RUN + lax.iota(np.int32, _RUN)[None, None] < candidates[..., None]
        return found + jnp.sum(near & listed_here, axis=2, dtype=np.int32)

    return lax.fori_loop(0, -(-candidates.max() // _RUN), count_run, jnp.zeros_like(own))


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
