"""Counts neighbours in a table of cells: one scatter, a sum over the nearby cells, and one gather."""

import functools
import math
import operator
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int32, Integer, UInt32

from pgjax.numerics.backend import scalar_loops
from pgjax.numerics.fusion import lanewise, materialise
from pgjax.numerics.indexing import add_at, numbers, pooled, take

_SPARE_CELLS = 16  # empty slots are spread over these: adding to a single one would stall the CPU


def is_too_sparse(cells: tuple[int, ...], reach: int, capacity: int) -> bool:
    """Whether clearing and summing the table would cost more than a search among the individuals."""
    table = math.prod(cells) * (4 if reach else 1)
    return table > 16 * capacity * min(capacity / 4, 128)


def inside(
    cell: Sequence[UInt32[Array, "slots"]],
    alive: Bool[Array, "slots"],
    weight: Int32[Array, "slots"],
    cells: tuple[int, ...],
    reach: int,
    has_ends: tuple[bool, ...],
) -> Integer[Array, "slots"]:
    """The weight within `reach` cells of each slot's, where a weight is 0 to 2.

    The table has a margin of `reach` on every side.
    """
    shape = [length + 2 * reach for length in cells[::-1]]
    strides = [math.prod(shape[::-1][:axis]) for axis in range(len(shape))]
    corner = sum(own.astype(np.int32) * stride for own, stride in zip(cell, strides, strict=True))
    spare = math.prod(shape) + numbers(len(alive)).astype(np.int32) % _SPARE_CELLS
    entered = jnp.where(alive, corner + reach * sum(strides), spare)
    shape[0] += -(-_SPARE_CELLS // strides[-1])
    width = math.prod(shape)
    if len(cells) > 1 and not scalar_loops():  # as one word, which spares a GPU reading both axes twice more
        both = lax.optimization_barrier(entered << 2 | weight)
        entered, weight = both >> 2, both & 3
        corner = jnp.maximum(entered - reach * sum(strides), 0)

    def tabled(entered: Int32[Array, "lane slots"], weight: Array) -> Array:
        return add_at(jnp.zeros((len(entered), width), weight.dtype), entered, materialise(weight))

    def read(table: Array, corner: Int32[Array, "lane slots"]) -> Array:
        table = table.reshape(-1, *shape)
        for axis, length in enumerate(cells):
            if not has_ends[axis]:
                table = _wrapped(table, len(shape) - axis, length, reach)
        return take(_summed(table.ravel(), strides, reach), corner, width)

    def on_tile(entered: Int32[Array, "lane slots"], corner: Array, weight: Array) -> Array:
        return read(tabled(entered, weight), corner) if reach else pooled(entered, weight, width)

    def narrow_first(entered: Int32[Array, "lane slots"], corner: Array, weight: Array) -> Array:
        """A large table outgrows the cache, so it is tried in narrow integers, and again if a sum may not fit."""
        block = (2 * reach + 1) ** len(cells)
        narrow = np.uint8 if block <= 9 else np.uint16
        table = materialise(tabled(entered, weight.astype(narrow)))
        fits = jnp.sum(jnp.minimum(table, np.iinfo(narrow).max // block), dtype=np.int32) == jnp.sum(weight)
        return lax.cond(
            fits, lambda: read(table, corner).astype(np.int32), lambda: on_tile(entered, corner, weight)
        )

    is_large = scalar_loops() and weight.dtype == np.int32 and width >= max(len(alive), 2**15)
    return lanewise(narrow_first if is_large and reach else on_tile)(entered, corner, weight)


def _wrapped(table: Array, axis: int, length: int, reach: int) -> Array:
    """With each margin of this axis holding the cells of the other end."""
    first, last = materialise([lax.slice_in_dim(table, at, at + reach, axis=axis) for at in (reach, length)])
    table = lax.dynamic_update_slice_in_dim(table, last, 0, axis)
    return lax.dynamic_update_slice_in_dim(table, first, length + reach, axis)


def _summed(table: Any, strides: Sequence[int], reach: int) -> Array:
    """Over the block that has each cell as its first corner."""
    for stride in strides:
        table, length = materialise(table), len(table) - 2 * reach * stride
        table = functools.reduce(operator.add, (table[i * stride :][:length] for i in range(2 * reach + 1)))
    return table
