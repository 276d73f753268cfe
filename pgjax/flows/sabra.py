"""The Sabra shell model, by integrating-factor RK4.

    (d/dt + ν k_n²) u_n = i [k_{n+1} u*_{n+1} u_{n+2} − Δ k_n u*_{n−1} u_{n+1}
                             + (1 − Δ) k_{n−1} u_{n−1} u_{n−2}] + δ_{n,1} ε (1 + i) / u*_1

Amplitudes are pairs of real arrays, with the replicas last so that they fill the vector lanes.
"""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from pgjax.numerics.backend import single_kernel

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
        stages = lax.fori_loop(0, steps, lambda _, stages: self._rk4(*stages), (padded,) * 4)
        return _shifted(stages[0], 0)

    def _rk4(self, u1: Pair, u2: Pair, u3: Pair, u4: Pair) -> tuple[Pair, Pair, Pair, Pair]:
        e = self.half_decay

        def write(into: Pair, formula: Any, *arguments: Pair) -> Pair:
            real, imaginary = (
                lax.dynamic_update_slice(buffer, formula(*parts), (_REACH, 0))
                for buffer, *parts in zip(into, *arguments, strict=True)
            )
            return real, imaginary

        def combine(u: Array, a: Array, b: Array, c: Array, slope: Array) -> Array:
            # The usual weights, with the first three slopes recovered from the stages they made.
            start = e * u
            return e * start + (e * (a - start + 2 * (b - start)) + (c - e * start) + slope / 2) * (1 / 3)

        u = _shifted(u1, 0)
        u2 = write(u2, lambda u, slope: e * (u + slope / 2), u, self._slope(u1))
        u3 = write(u3, lambda u, slope: e * u + slope / 2, u, self._slope(u2))
        u4 = write(u4, lambda u, slope: e * (e * u + slope), u, self._slope(u3))
        u1 = write(u1, combine, u, _shifted(u2, 0), _shifted(u3, 0), _shifted(u4, 0), self._slope(u4))
        return u1, u2, u3, u4

    def _slope(self, padded: Pair) -> Pair:
        (xmm, ymm), (xm, ym), (x, y), (xp, yp), (xpp, ypp) = (_shifted(padded, n) for n in range(-2, 3))
        x1, y1 = x[:1], y[:1]
        per_power = 1 / (x1 * x1 + y1 * y1)
        real = (
            self.ahead * (yp * xpp - xp * ypp)
            + self.across * (ym * xp - xm * yp)
            - self.behind * (xm * ymm + ym * xmm)
            + self.forcing * ((x1 - y1) * per_power)
        )
        imaginary = (
            self.ahead * (xp * xpp + yp * ypp)
            + self.across * (xm * xp + ym * yp)
            + self.behind * (xm * xmm - ym * ymm)
            + self.forcing * ((x1 + y1) * per_power)
        )
        return real, imaginary


def _shifted(padded: Pair, by: int) -> Pair:
    rows = slice(_REACH + by, len(padded[0]) - _REACH + by)
    return padded[0][rows], padded[1][rows]
