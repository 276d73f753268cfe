"""Hints on how XLA should cut a step into loops. They can change only a value's rounding."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import custom_vmap
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array

from pgjax.numerics.backend import scalar_loops

T = TypeVar("T")


def materialise(arrays: T) -> T:
    """Ends a fusion on the CPU, where one gather or reshape makes the whole fused loop scalar."""
    return jax.lax.optimization_barrier(arrays) if scalar_loops() else arrays


def stacked(lines: Sequence[Array], axis: int = 0) -> Array:
    """`jnp.stack` of a few short lines, as one fusion. XLA would give each line a loop of its own."""
    shape = (*lines[0].shape[:axis], len(lines), *lines[0].shape[axis:])
    index = np.arange(len(lines)).reshape(-1, *[1] * (len(shape) - axis - 1))
    result = jnp.broadcast_to(jnp.expand_dims(lines[0], axis), shape)
    for number, line in enumerate(lines[1:], 1):
        result = jnp.where(index == number, jnp.expand_dims(line, axis), result)
    return result


def single_kernel(loop: Callable[..., T], *arguments: Any) -> T:
    """Compiles a loop of tiny operations into one CPU function, which spares a dispatch for each."""
    if not scalar_loops():
        return loop(*arguments)
    results = jax.jit(lambda *args: loop(*args))(*arguments)
    return set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")


def lanewise(on_tile: Callable[..., T]) -> Callable[..., T]:
    """Turns a function written for a leading axis of replicas into one for a single replica.

    Under `vmap` the original runs, so it can lay the replicas out as suits the hardware.
    """

    @custom_vmap
    def on_replica(*arguments: Any) -> Any:
        return jax.tree.map(lambda x: x[0], on_tile(*jax.tree.map(lambda x: x[None], arguments)))

    @on_replica.def_vmap
    def batched(lanes: int, is_batched: list[Any], *arguments: Any) -> tuple[Any, Any]:
        def widen(x: Any, has_lanes: bool) -> Any:
            return x if has_lanes else jnp.broadcast_to(x, (lanes, *jnp.shape(x)))

        results = on_tile(*jax.tree.map(widen, list(arguments), is_batched))
        return results, jax.tree.map(lambda _: True, results)

    return on_replica
