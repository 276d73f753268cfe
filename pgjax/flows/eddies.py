"""A random flow in the plane, with any compressibility.

The sum over wave vectors is held as real coefficients of the products w_p(x) w_q(y), where w_p is
cos 2πpx for p ≥ 0 and sin 2π|p|x for p < 0. That is a rotation of the amplitudes of each |k| among
themselves, so the process is the same, and each coefficient costs a position one multiply-add.
"""

import functools
import itertools
import math
import operator
import warnings
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Float32, UInt32

from pgjax.flows.base import Field, Flow, Positions, Scales, Time, Vectors
from pgjax.geometry.domain import Domain
from pgjax.numerics import random
from pgjax.numerics.elementary import logarithm, sin_turns
from pgjax.numerics.fusion import materialise
from pgjax.settings.checks import real
from pgjax.settings.fields import setting

_FLOW_STREAM = 15
_HIGHEST_K = 16  # the sum is unrolled, and grows as k_max²
_SPEED_DEVIATIONS = 4
_RATE_DEVIATIONS = 3


class Eddies(Flow):
    r"""A random flow on the periodic unit square, with rms speed $F$ and compressibility $\kappa$.

    $$
    \mathbf{v} = F \sum_{\mathbf{k}} a_k \operatorname{Re} \left[ \left( \sqrt{\kappa}\, \alpha_{\mathbf{k}}
    \hat{\mathbf{k}} + \sqrt{1 - \kappa}\, \beta_{\mathbf{k}} \hat{\mathbf{k}}_\perp \right)
    e^{2\pi i \mathbf{k} \cdot \mathbf{x}} \right]
    $$

    The sum is over whole wave vectors with $0 < k \le k_\mathrm{max}$, one of each opposite pair, with
    $a_k \propto k^{-4/3}$ and $\sum a_k^2 = 1$. The real and imaginary parts of each $\alpha$ and $\beta$ are
    independent, stationary Ornstein–Uhlenbeck processes of variance 1 and correlation time $k^{-2/3} / 2\pi F$.
    Each replica has its own.

    Example:
        >>> runs = pgjax.simulate(pgjax.Particles(N=256, D=1e-3), pgjax.Eddies(F=0.1, kappa=0.5), t_max=5)
    """

    name: ClassVar[str] = "eddies"
    _dimensions: ClassVar[tuple[int, ...]] = (2,)
    F: float = setting(0.05, real(0), "rms speed")
    kappa: float = setting(0.5, real(0, 1), "compressibility: 0 is incompressible, and 1 a potential flow")
    k_max: float = setting(4.0, real(1, _HIGHEST_K), "largest wavenumber, in waves across the square")

    def scales(self, domain: Domain, t_max: float) -> Scales:
        """The field is Gaussian and has no bounds, so each is so many deviations that it is seldom passed."""
        k, amplitude = _spectrum(_waves(self.k_max))
        gradient = 2 * math.pi * self.F * math.hypot(*(amplitude * k))
        along_a_direction = gradient * math.sqrt((1 + 2 * self.kappa) / 8)
        divergence = gradient * math.sqrt(self.kappa)
        return Scales(
            speed=_SPEED_DEVIATIONS * self.F / math.sqrt(2),
            strain=_RATE_DEVIATIONS * along_a_direction,
            frequency=float(self._forgetting(k).max()),
            compression=_RATE_DEVIATIONS * min(along_a_direction, divergence),
        )

    def field(self, dt: float, resolution: float) -> "EddyField":
        if resolution <= 2 * math.floor(self.k_max):
            warnings.warn(
                f"flow.k_max={self.k_max:g}: {resolution:g} cells across the square cannot resolve the "
                "smallest eddies; raise model.cells",
                stacklevel=1,
            )
        waves = _waves(self.k_max)
        (p, q), (k, amplitude) = np.array(waves).T, _spectrum(waves)
        size = self.F * amplitude / k * np.sqrt((1 + (p != 0)) * (1 + (q != 0)))
        potential, stream = math.sqrt(self.kappa) * size, math.sqrt(1 - self.kappa) * size
        elapsed = self._forgetting(k) * dt
        return EddyField(
            of_potential=np.stack([p, q]) * potential,
            of_stream=np.stack([-q, p]) * stream,
            forgotten=-np.expm1(-elapsed),
            renewed=np.sqrt(-np.expm1(-2 * elapsed)),
            waves=waves,
        )

    def _forgetting(self, k: Float[np.ndarray, "wave"]) -> Float[np.ndarray, "wave"]:
        """The inverse of the correlation time."""
        return 2 * math.pi * self.F * k ** (2 / 3)


class EddyState(NamedTuple):
    coefficients: Float32[Array, "2 wave"]
    """Of u and of v."""
    key: random.Key
    steps: UInt32[Array, ""]


class EddyField(Field):
    """The field is held for a whole step, and stands for the one at the step's middle.

    `velocity` does not read t. Each `advance` is the exact update over dt, so the held fields are the
    stationary process at those middles. Holding it lengthens a correlation time T by (dt/T)²/12.
    """

    of_potential: Float[Any, "2 wave"]
    """What a unit amplitude of the velocity potential adds to each coefficient."""
    of_stream: Float[Any, "2 wave"]
    forgotten: Float[Any, "wave"]
    """The share lost in a step. The share kept would round to 1 in a slow flow."""
    renewed: Float[Any, "wave"]
    waves: tuple[tuple[int, int], ...] = eqx.field(static=True)

    def init(self, key: random.Key) -> EddyState:
        key, steps = random.slot_words(key, 2, _FLOW_STREAM), jnp.uint32(0)
        return EddyState(self._drawn(key, steps), key, steps)

    def advance(self, state: EddyState) -> EddyState:
        old, key, steps = state.coefficients, state.key, state.steps + 1
        return EddyState(old + (self.renewed * self._drawn(key, steps) - self.forgotten * old), key, steps)

    def velocity(self, state: EddyState, position: Vectors, t: Time) -> Vectors:
        highest = max(p for p, _ in self.waves)
        fundamentals = materialise([(sin_turns(x + 0.25), sin_turns(x)) for x in position])
        of_x, of_y = (_harmonics(*each, highest) for each in fundamentals)

        def component(coefficients: Float32[Array, "wave"]) -> Positions:
            by_p = itertools.groupby(enumerate(self.waves), key=lambda each: each[1][0])
            rows = {p: _total([coefficients[n] * of_y[q] for n, (_, q) in row]) for p, row in by_p}
            if position[0].shape != position[1].shape:  # on a grid, a row's sums serve all its cells
                rows = materialise(rows)
            return _total([row * of_x[p] for p, row in rows.items()])

        return tuple(component(coefficients) for coefficients in state.coefficients)

    def _drawn(self, key: random.Key, steps: UInt32[Array, ""]) -> Float32[Array, "2 wave"]:
        """The coefficients of a new, independent field."""
        key = materialise(random.step_key(key, steps))
        p, q = np.array(self.waves).T
        # A derivative along an axis swaps that axis's cosine and sine.
        along_x, along_y = _number(-p, q), _number(p, -q)
        potential = _normal(key, 2 * np.stack([along_x, along_y]))
        stream = _normal(key, 2 * np.stack([along_y, along_x]) + 1)
        return self.of_potential * potential + self.of_stream * stream


def _waves(k_max: float) -> tuple[tuple[int, int], ...]:
    whole = range(-math.floor(k_max), math.floor(k_max) + 1)
    return tuple((p, q) for p in whole for q in whole if 0 < math.hypot(p, q) <= k_max * (1 + 1e-9))


def _spectrum(waves: tuple[tuple[int, int], ...]) -> tuple[Float[np.ndarray, "wave"], ...]:
    """|k|, and amplitudes whose squares sum to 1."""
    k = np.hypot(*np.array(waves).T)
    return k, k ** (-4 / 3) / math.hypot(*k ** (-4 / 3))


def _harmonics(cos: Positions, sin: Positions, highest: int) -> dict[int, Any]:
    """w_p, by Chebyshev's recurrence."""
    w: dict[int, Any] = {0: 1.0, 1: cos, -1: sin}
    twice = 2 * cos
    for p in range(1, highest):
        w[p + 1] = twice * w[p] - w[p - 1]
        w[-p - 1] = twice * w[-p] - w[1 - p] if p > 1 else twice * sin
    return w


def _total(terms: list[Array]) -> Array:
    """In a fixed order, which a reduction or a matrix product would not keep from one batch to another."""
    return functools.reduce(operator.add, terms)


def _number(p: np.ndarray, q: np.ndarray) -> np.ndarray:
    return (p + _HIGHEST_K) * (2 * _HIGHEST_K + 1) + q + _HIGHEST_K


def _normal(key: random.Key, number: np.ndarray) -> Float32[Array, "*shape"]:
    """By Box and Muller's method. Equal numbers give equal draws."""
    counters = (jnp.asarray(2 * number + i, np.uint32) for i in (0, 1))
    radius, angle = (random.uniform(random.words(key, counter)) for counter in counters)
    return jnp.sqrt(jnp.abs(2 * logarithm(radius))) * sin_turns(angle)
