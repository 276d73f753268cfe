"""Lines rows up by their sizes: each goes where the sizes of those before it end."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int32, UInt32

from pgjax.numerics.backend import scalar_loops
from pgjax.numerics.fusion import materialise, single_kernel
from pgjax.numerics.indexing import add_at, running_sum

Rows = TypeVar("Rows")

_BLOCK = 8
"""Rows that one turn of the CPU's loop takes. A lane's length must be a multiple of this."""


def queued(
    rows: Rows,
    size_of: Callable[[Rows], UInt32[Array, "lane n"]],
    used: Int32[Array, "lane"],
    start: int,
    length: int,
    largest: int,
) -> tuple[Rows, Int32[Array, "lane"]]:
    """The rows of a tile at their places, from `start` on, with 0 between them; and each lane's total size.

    No size may pass `largest`, and rows past the first `used` must have size 0. One row of size 0 may be left
    after the rest. Whatever does not fit goes to the last of the `length` places, or to the spare ones that a
    CPU's result has after it.
    """
    lanes, n = jax.tree.leaves(rows)[0].shape
    if not scalar_loops():
        sizes = size_of(rows).astype(np.int32)
        through = running_sum(sizes)
        place = jnp.where(sizes > 0, jnp.minimum(start + through - sizes, length - 1), length - 1)
        lined_up = jax.tree.map(
            lambda field: add_at(jnp.zeros((lanes, length), field.dtype), place, field), rows
        )
        return lined_up, through[:, -1]

    used = jnp.minimum(used, n).astype(np.uint32)
    loop = functools.partial(_one_by_one, size_of=size_of, start=start, length=length, spare=largest * _BLOCK)
    lined_up, ends = materialise(single_kernel(loop, *materialise((rows, used))))
    return lined_up, ends.astype(np.int32) - start


def _one_by_one(
    rows: Any,
    used: UInt32[Array, "lane"],
    *,
    size_of: Callable[[Any], Array],
    start: int,
    length: int,
    spare: int,
) -> tuple[Any, UInt32[Array, "lane"]]:
    """As one would write it in C: store a row at the cursor, and move the cursor on by its size."""

    def one_block(carry: Any) -> Any:
        lined_up, lane, first, cursor = carry
        fields, structure = jax.tree.flatten(rows)
        block = [lax.dynamic_slice(field, (lane, first), (1, _BLOCK)) for field in fields]
        # Given the spare places, this one bound lets the compiler drop its check of each store.
        place = begin = jnp.minimum(cursor, length - 1)
        for index in range(_BLOCK):
            row = [field[:, index : index + 1] for field in block]
            lined_up = [
                lax.dynamic_update_slice(*pair, (lane, place)) for pair in zip(lined_up, row, strict=True)
            ]
            place += size_of(jax.tree.unflatten(structure, row))[0, 0]
        return lined_up, lane, first + _BLOCK, cursor + (place - begin)

    def one_lane(carry: Any) -> Any:
        lined_up, ends, lane = carry
        last = lax.dynamic_index_in_dim(used, lane, keepdims=False)
        lined_up, _, _, end = lax.while_loop(
            lambda carry: carry[2] < last, one_block, (lined_up, lane, np.uint32(0), np.uint32(start))
        )
        return lined_up, lax.dynamic_update_index_in_dim(ends, end, lane, 0), lane + 1

    blank = [jnp.zeros((len(used), length + spare), field.dtype) for field in jax.tree.leaves(rows)]
    lined_up, ends, _ = lax.while_loop(
        lambda carry: carry[2] < len(used), one_lane, (blank, jnp.zeros_like(used), np.uint32(0))
    )
    return jax.tree.unflatten(jax.tree.structure(rows), lined_up), ends
