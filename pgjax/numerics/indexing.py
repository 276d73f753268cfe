"""Gathers, scatters and running sums over a tile of replicas.

`vmap` would give each index two components. One flat index is several times cheaper.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, DTypeLike, Int32, Integer, UInt32

from pgjax.numerics.backend import scalar_loops
from pgjax.numerics.fusion import materialise, single_kernel

_GATHER = lax.GatherDimensionNumbers(offset_dims=(), collapsed_slice_dims=(0,), start_index_map=(0,))
_SCATTER = lax.ScatterDimensionNumbers((1,), inserted_window_dims=(), scatter_dims_to_operand_dims=(0,))


def count_type(most: int) -> DTypeLike:
    """A CPU clears, sums and caches a table of narrow integers sooner."""
    return np.min_scalar_type(most) if scalar_loops() and most < 2**16 else np.int32


def numbers(n: int) -> Any:
    """0 to n − 1. A GPU would spend a launch a step on any function of them alone, unless they are a constant."""
    return (np if n <= 2**16 and not scalar_loops() else jnp).arange(n, dtype=np.uint32)


def _flat(index: Int32[Array, "lane n"], width: int) -> UInt32[Array, "lane*n 1"]:
    """Unsigned, so that XLA checks one bound and not two."""
    flat = index.astype(np.uint32) + lax.broadcasted_iota(np.uint32, index.shape, 0) * np.uint32(width)
    return materialise(flat).reshape(-1, 1)


def take(
    table: Integer[Array, "lane width"], index: Int32[Array, "lane n"], width: int | None = None
) -> Integer[Array, "lane n"]:
    """A table that is already flat has its lanes `width` apart."""
    flat = _flat(index, width or table.shape[1])
    return _gathered(materialise(table), flat).reshape(index.shape)


def look_up(table: Any, index: Integer[Array, "n"]) -> Array:
    """In a table that all replicas share, by flat index."""
    index = materialise(index.astype(np.uint32))
    return materialise(lax.gather(jnp.ravel(table), index[:, None], _GATHER, (1,), mode="promise_in_bounds"))


def add_at(
    table: Integer[Array, "lane width"], index: Int32[Array, "lane n"], values: Integer[Array, "lane n"]
) -> Integer[Array, "lane width"]:
    return _added(table, _flat(index, table.shape[1]), values)


def tally(index: Int32[Array, "lane n"], width: int, dtype: DTypeLike) -> Integer[Array, "lane width"]:
    """A histogram in integers, which a GPU adds to the same total in any order."""
    return add_at(jnp.zeros((len(index), width), dtype), index, jnp.ones(index.shape, dtype))


def pooled(
    index: Int32[Array, "lane n"], values: Integer[Array, "lane n"], width: int
) -> Integer[Array, "lane n"]:
    """For each entry, the sum of the values in its lane that have its index. A value is 0 to 2."""
    if not scalar_loops() and index.shape[1] < 2**15:  # a GPU adds whole words, so two sums share each
        half = (index.astype(np.uint32) & 1) << 4
        table = jnp.zeros((len(index), -(-width // 2)), np.uint32)
        table = add_at(table, index >> 1, values.astype(np.uint32) << half)
        return (take(table, index >> 1) >> half & 0xFFFF).astype(values.dtype)
    flat = _flat(index, width)
    table = _added(jnp.zeros((len(index), width), values.dtype), flat, materialise(values))
    return _gathered(materialise(table), flat).reshape(index.shape)


def _gathered(table: Integer[Array, "..."], flat: UInt32[Array, "lane*n 1"]) -> Integer[Array, "lane*n"]:
    return materialise(lax.gather(table.ravel(), flat, _GATHER, (1,), mode="promise_in_bounds"))


def _added(table: Integer[Array, "lane width"], flat: UInt32[Array, "lane*n 1"], values: Array) -> Array:
    return lax.scatter_add(
        table.ravel(), flat, values.reshape(-1, 1), _SCATTER, mode="promise_in_bounds"
    ).reshape(table.shape)


def running_sum(x: Int32[Array, "lane n"]) -> Int32[Array, "lane n"]:
    """The inclusive sum along each lane."""
    if not scalar_loops():
        n = x.shape[1]
        if n > 256:
            return jnp.cumsum(x, axis=1, dtype=np.int32)
        # Quadratic, but a single launch.
        return jnp.sum(jnp.where(jnp.tri(n, dtype=bool)[None], x[:, None, :], 0), axis=2, dtype=np.int32)

    def accumulate(columns: Array) -> Array:
        return lax.scan(lambda total, column: (total + column,) * 2, jnp.zeros_like(columns[0]), columns)[1]

    return single_kernel(accumulate, x.T).T
