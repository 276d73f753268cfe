"""The Sabra shell model, by integrating-factor RK4.

    (d/dt + ν k_n²) u_n = i [k_{n+1} u*_{n+1} u_{n+2} − Δ k_n u*_{n−1} u_{n+1}
                             + (1 − Δ) k_{n−1} u_{n−1} u_{n−2}] + δ_{n,1} ε (1 + i) / u*_1

Amplitudes are pairs of real arrays, with the replicas last so that they fill the vector lanes.
"""

import importlib
from collections.abc import Callable, Sequence
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from pgjax.numerics.custom_kernels import CustomKernel
from pgjax.numerics.fusion import materialise, single_kernel
from pgjax.numerics.leaves import as_traced

Pair = tuple[Float[Array, "shell lane"], Float[Array, "shell lane"]]
_REACH = 2  # shells on each side that one shell couples to


def wavenumbers(shells: int) -> Float[np.ndarray, "shell"]:
    return 2.0 ** np.arange(shells)


class Sabra(eqx.Module):
    """The coefficients of one step. Each rate is already multiplied by the step."""

    ahead: Float[Array, "shell 1"]
    across: Float[Array, "shell 1"]
    behind: Float[Array, "shell 1"]
    forcing: Float[Array, "shell 1"]
    half_decay: Float[Array, "shell 1"]

    @classmethod
    def of(cls, shells: int, Delta: float, nu: float, epsilon: float, dt: float) -> "Sabra":
        k: Any = wavenumbers(shells)[:, None]
        return cls(
            ahead=2 * k * dt,
            across=-Delta * k * dt,
            behind=(1 - Delta) * k / 2 * dt,
            forcing=(k == 1) * epsilon * dt,
            half_decay=np.exp(-nu * k**2 * dt / 2),
        )

    def advance(self, u: Pair, steps: Int[Array, ""]) -> Pair:
        return single_kernel(Sabra._advance, self, u, steps)

    def _advance(self, u: Pair, steps: Int[Array, ""]) -> Pair:
        # Each stage is written in place between rows of zeros, so a neighbour is a plain slice.
        padded = tuple(jnp.pad(part, ((_REACH, _REACH), (0, 0))) for part in u)
        stages = lax.fori_loop(0, steps, lambda _, stages: self._rk4(stages), [padded] * len(STAGES))
        return _shifted(stages[0], 0)

    def _rk4(self, buffers: list[Pair]) -> list[Pair]:
        stages = buffers[:1]
        for formula, into in zip(STAGES, [*buffers[1:], buffers[0]], strict=True):
            near = [_shifted(stages[-1], by) for by in range(-_REACH, _REACH + 1)]
            change = slope(self, near, u_1=(near[_REACH][0][:1], near[_REACH][1][:1]))
            real, imaginary = (
                lax.dynamic_update_slice(buffer, formula(self.half_decay, *parts), (_REACH, 0))
                for buffer, *parts in zip(
                    into, change, *(_shifted(stage, 0) for stage in stages), strict=True
                )
            )
            stages.append((real, imaginary))
        return [stages[-1], *stages[1:-1]]


def slope(sabra: Sabra, near: Sequence[Pair], u_1: Pair | None) -> Pair:
    """The change of u_n in one step, viscosity aside. `near` is u_{n−2} to u_{n+2}."""
    (xmm, ymm), (xm, ym), _, (xp, yp), (xpp, ypp) = near
    real = (
        sabra.ahead * (yp * xpp - xp * ypp)
        + sabra.across * (ym * xp - xm * yp)
        - sabra.behind * (xm * ymm + ym * xmm)
    )
    imaginary = (
        sabra.ahead * (xp * xpp + yp * ypp)
        + sabra.across * (xm * xp + ym * yp)
        + sabra.behind * (xm * xmm - ym * ymm)
    )
    if u_1 is None:
        return real, imaginary
    x, y = u_1
    power = x * x + y * y  # XLA works out a quotient once, but a product again for each shell
    return real + sabra.forcing * ((x - y) / power), imaginary + sabra.forcing * ((x + y) / power)


def _combined(e: Array, change: Array, u: Array, a: Array, b: Array, c: Array) -> Array:
    """The usual weights, with the first three slopes recovered from the stages that they made."""
    start = e * u
    return e * start + (e * (a - start + 2 * (b - start)) + (c - e * start) + change / 2) * (1 / 3)


STAGES: tuple[Callable[..., Array], ...] = (
    lambda e, change, u: e * (u + change / 2),
    lambda e, change, u, a: e * u + change / 2,
    lambda e, change, u, a, b: e * (e * u + change),
    _combined,
)
"""Each takes the decay over half a step, the slope at the stage before, and all stages so far."""


def _shifted(padded: Pair, by: int) -> Pair:
    rows = slice(_REACH + by, len(padded[0]) - _REACH + by)
    return padded[0][rows], padded[1][rows]


def _advance_tile(sabra: Sabra, u: Float[Array, "lane 2 shell"], steps: Int[Array, ""]) -> Array:
    # Whole vectors of lanes: chaos would amplify any rounding that depended on the tile's width.
    whole_vectors = jnp.pad(u, ((0, -len(u) % 16), (0, 0), (0, 0)), constant_values=1e-3)
    parts = sabra.advance((whole_vectors[:, 0].T, whole_vectors[:, 1].T), steps)
    return materialise(jnp.stack([part.T for part in parts], axis=1)[: len(u)])


def _example() -> tuple[tuple[Any, ...], dict[str, Any]]:
    """Few shells, which compile sooner, and too few steps for chaos to part the twins."""
    u = 0.3 * np.random.default_rng(0).normal(size=(40, 2, 5)) * wavenumbers(5) ** -0.4 + 0.5 * np.eye(5)[0]
    return as_traced((Sabra.of(5, 0.4, 1e-2, 0.04, 1e-2), u, 20)), {}


ADVANCE = CustomKernel(
    "the shell model",
    _advance_tile,
    lambda: importlib.import_module("pgjax.flows.sabra_gpu").advance,
    _example,
    tolerance=1e-4,
    compile_seconds=5,
)
