"""Gathers, scatters and running sums over a tile of replicas.

`vmap` would give each index two components. One flat index is several times cheaper.
"""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, DTypeLike, Int32, Integer

from pgjax.numerics.backend import scalar_loops
from pgjax.numerics.fusion import materialise, single_kernel

_GATHER = lax.GatherDimensionNumbers(offset_dims=(), collapsed_slice_dims=(0,), start_index_map=(0,))
_SCATTER = lax.ScatterDimensionNumbers((), inserted_window_dims=(0,), scatter_dims_to_operand_dims=(0,))


def _flat(index: Int32[Array, "lane n"], width: int) -> Int32[Array, "lane*n 1"]:
    return materialise(index + lax.broadcasted_iota(np.int32, index.shape, 0) * width).reshape(-1, 1)


def take(table: Integer[Array, "lane width"], index: Int32[Array, "lane n"]) -> Integer[Array, "lane n"]:
    return _gathered(materialise(table), _flat(index, table.shape[1]))


def add_at(
    table: Integer[Array, "lane width"], index: Int32[Array, "lane n"], values: Integer[Array, "lane n"]
) -> Integer[Array, "lane width"]:
    return _added(table, _flat(index, table.shape[1]), values)


def tally(index: Int32[Array, "lane n"], width: int, dtype: DTypeLike) -> Integer[Array, "lane width"]:
    """A histogram in integers, which a GPU adds to the same total in any order."""
    return add_at(jnp.zeros((len(index), width), dtype), index, jnp.ones(index.shape, dtype))


def multiplicity(index: Int32[Array, "lane n"], width: int, dtype: DTypeLike) -> Integer[Array, "lane n"]:
    """How often each entry occurs in its lane: `take` of `tally`, with one flat index for both."""
    flat = _flat(index, width)
    return _gathered(
        materialise(_added(jnp.zeros((len(index), width), dtype), flat, jnp.ones(index.shape, dtype))), flat
    )


def _gathered(
    table: Integer[Array, "lane width"], flat: Int32[Array, "lane*n 1"]
) -> Integer[Array, "lane n"]:
    taken = lax.gather(table.ravel(), flat, _GATHER, (1,), mode="promise_in_bounds")
    return materialise(taken).reshape(len(table), -1)


def _added(table: Integer[Array, "lane width"], flat: Int32[Array, "lane*n 1"], values: Array) -> Array:
    return lax.scatter_add(table.ravel(), flat, values.ravel(), _SCATTER, mode="promise_in_bounds").reshape(
        table.shape
    )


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
