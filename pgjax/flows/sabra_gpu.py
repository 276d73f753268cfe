"""Sabra's many small steps as one GPU launch: a thread keeps its replica's amplitudes in registers."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.experimental import pallas
from jax.experimental.pallas import triton
from jaxtyping import Array, Float, Int

from pgjax.flows.sabra import STAGES, Sabra, slope
from pgjax.numerics.custom_kernels import quieten_triton

_THREADS = 32

quieten_triton()


def advance(
    sabra: Sabra, u: Float[Array, "lane 2 shell"], steps: Int[Array, ""], interpret: bool = False
) -> Float[Array, "lane 2 shell"]:
    padded = jnp.pad(u, ((0, -len(u) % _THREADS), (0, 0), (0, 0)), constant_values=1e-3)
    own_lanes = pallas.BlockSpec((_THREADS, *u.shape[1:]), lambda block: (block, 0, 0))
    shared = (*jax.tree.leaves(sabra), steps[None])
    launch = pallas.pallas_call(
        functools.partial(_kernel, jax.tree.structure(sabra)),
        jax.ShapeDtypeStruct(padded.shape, padded.dtype),
        grid=(len(padded) // _THREADS,),
        in_specs=[own_lanes, *[pallas.BlockSpec()] * len(shared)],
        out_specs=own_lanes,
        compiler_params=triton.CompilerParams(num_warps=1, num_stages=1),
        interpret=interpret,
    )
    return launch(padded, *shared)[: len(u)]


def _kernel(structure: Any, before: Any, *rest: Any) -> None:
    *coefficients, steps, after = rest
    shells = range(before.shape[2])
    rows = [structure.unflatten([each[n, 0] for each in coefficients]) for n in shells]

    def rk4(_: Array, u: list[Any]) -> list[Any]:
        stages = [u]
        for formula in STAGES:
            edge = [(jnp.zeros_like(u[0][0]),) * 2] * 2
            near = [*edge, *stages[-1], *edge]
            slopes = [slope(rows[n], near[n : n + 5], u_1=near[2] if n == 0 else None) for n in shells]
            by_shell = zip(rows, slopes, *stages, strict=True)
            stages.append(
                [
                    tuple(formula(row.half_decay, *part) for part in zip(*pairs, strict=True))
                    for row, *pairs in by_shell
                ]
            )
        return stages[-1]

    # The amplitudes pass through a queue, since Triton's time to compile grows with each load and store.
    def load(n: Array, u: list[Any]) -> list[Any]:
        return [*u[1:], (before[:, 0, n], before[:, 1, n])]

    def store(n: Array, u: list[Any]) -> list[Any]:
        after[:, 0, n], after[:, 1, n] = u[0]
        return [*u[1:], u[0]]

    u = lax.fori_loop(0, len(shells), load, [(jnp.zeros(_THREADS, before.dtype),) * 2] * len(shells))
    lax.fori_loop(0, len(shells), store, lax.fori_loop(0, steps[0], rk4, u))
