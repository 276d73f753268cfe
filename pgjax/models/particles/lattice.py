"""Counts neighbours in a table of cells: one scatter, a sum over the nearby cells, and one gather."""

import functools
import math
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int32, Integer, UInt32

from pgjax.numerics.backend import scalar_loops
from pgjax.numerics.fusion import lanewise, materialise
from pgjax.numerics.indexing import add_at, numbers, pooled, take

_Indices = Int32[Array, "lane slots"]
_Weights = Integer[Array, "lane slots"]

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
    strides = _strides(shape)
    corner = sum(own.astype(np.int32) * stride for own, stride in zip(cell, strides, strict=True))
    spare = math.prod(shape) + numbers(len(alive)).astype(np.int32) % _SPARE_CELLS
    entered = jnp.where(alive, corner + reach * sum(strides), spare)
    shape[0] += -(-_SPARE_CELLS // strides[-1])
    if len(cells) > 1 and not scalar_loops():  # as one word, which spares a GPU reading both axes twice more
        both = lax.optimization_barrier(entered << 2 | weight)
        entered, weight = both >> 2, both & 3
        corner = jnp.maximum(entered - reach * sum(strides), 0)

    table = _Table(tuple(shape), cells, reach, has_ends)
    is_large = scalar_loops() and weight.dtype == np.int32 and table.size >= max(len(alive), 2**15)
    return lanewise(table.sums_in_narrow_integers if is_large and reach else table.sums)(
        entered, corner, weight
    )


class _Table(NamedTuple):
    """Counts for a tile. Each slot is `entered` in one cell, and reads the block that begins at its `corner`."""

    shape: tuple[int, ...]
    """With the margins and the spare cells."""
    cells: tuple[int, ...]
    reach: int
    has_ends: tuple[bool, ...]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def sums(self, entered: _Indices, corner: _Indices, weight: _Weights) -> _Weights:
        if not self.reach:
            return pooled(entered, weight, self.size)
        return self._read(self._filled(entered, weight), corner)

    def sums_in_narrow_integers(self, entered: _Indices, corner: _Indices, weight: _Weights) -> _Weights:
        """A large table outgrows the cache, so it is tried in narrow integers, and again if a sum may not fit."""
        block = (2 * self.reach + 1) ** len(self.cells)
        narrow = np.uint8 if block <= 9 else np.uint16
        table = materialise(self._filled(entered, weight.astype(narrow)))
        fits = jnp.sum(jnp.minimum(table, np.iinfo(narrow).max // block), dtype=np.int32) == jnp.sum(weight)
        return lax.cond(
            fits,
            lambda: self._read(table, corner).astype(np.int32),
            lambda: self.sums(entered, corner, weight),
        )

    def _filled(self, entered: _Indices, weight: _Weights) -> Integer[Array, "lane size"]:
        return add_at(jnp.zeros((len(entered), self.size), weight.dtype), entered, materialise(weight))

    def _read(self, table: Integer[Array, "lane size"], corner: _Indices) -> _Weights:
        table = table.reshape(-1, *self.shape)
        for axis, length in enumerate(self.cells):
            if not self.has_ends[axis]:
                table = _wrapped(table, len(self.shape) - axis, length, self.reach)
        return take(_summed(table.ravel(), _strides(self.shape), self.reach), corner, self.size)


def _strides(shape: Sequence[int]) -> list[int]:
    """Along x, and then along y."""
    return [math.prod(shape[::-1][:axis]) for axis in range(len(shape))]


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
