"""Turbulence from the Sabra shell model."""

import functools
import math
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Int

from pgjax.errors import SettingError
from pgjax.flows.base import Domain, Field, Flow, Positions, Scales, Time
from pgjax.flows.sabra import Sabra, wavenumbers
from pgjax.numerics import random
from pgjax.numerics.backend import backend_for, lanewise, materialise, tracing_for
from pgjax.numerics.elementary import sin_turns
from pgjax.numerics.leaves import as_traced
from pgjax.settings import real, setting, whole

Amplitudes = Float[Array, "2 shell"]
_PHASE_STREAM = 15


class Shell(Flow):
    """v = F Σ (u_n exp(2πi 2ⁿ⁻¹ x) + c.c.), where each replica has its own Sabra amplitudes u_n(t)."""

    name: ClassVar[str] = "shell"
    F: float = setting(0.05, real(0, 1e6), "amplitude")
    shells: int = setting(18, whole(4, 40), "shells in the dynamics")
    modes: int = setting(10, whole(1, 16), "how many of them make the field")
    Delta: float = setting(0.4, real(-10, 10), "the Sabra parameter; the paper's −0.4 gives no cascade")
    nu: float = setting(1e-6, real(0, 1e3), "viscosity")
    epsilon: float = setting(0.04, real(0, 1e6, above=True), "power of the forcing")
    sabra_dt: float = setting(1e-4, real(1e-9, 1), "longest time step of the amplitudes")
    spin_up: float = setting(20.0, real(0, 1e4), "time that the amplitudes run before t = 0")

    def __check_init__(self) -> None:
        if self.modes > self.shells:
            raise SettingError(f"flow.modes={self.modes}: must be at most flow.shells, {self.shells}")
        if self.spin_up / self.sabra_dt > 1e9:
            raise SettingError(f"flow.sabra_dt={self.sabra_dt:g}: flow.spin_up would take over 10⁹ steps")

    def scales(self, domain: Domain, t_max: float) -> Scales:
        amplitude = self.F * self._typical_amplitudes()[: self.modes]
        gradient = 2 * np.pi * wavenumbers(self.modes) * amplitude
        # Short waves come and go too fast to compress a patch as a steady one would.
        strain = 0.25 * math.sqrt(2 * np.sum(gradient**2))
        return Scales(speed=3 * float(amplitude.sum()), strain=strain, frequency=25 * self.epsilon ** (1 / 3))

    def field(self, dt: float, resolution: float) -> "ShellField":
        _require_cascade(eqx.tree_at(lambda flow: (flow.F, flow.modes), self, (1.0, 1)))
        return self._field(dt, resolution)

    def amplitudes(
        self, records: int, record_every: float, keys: np.ndarray
    ) -> Complex[np.ndarray, "replica time shell"]:
        """u_n alone, from the end of the spin-up."""
        field = as_traced(self._field(record_every, math.inf))
        backend = backend_for(jax.default_backend())
        with tracing_for(backend):
            u = np.asarray(_trajectories(field, keys, records))
        return u[:, :, 0] + 1j * u[:, :, 1]

    def _field(self, dt: float, resolution: float) -> "ShellField":
        def sabra(step: float) -> Sabra:
            return Sabra.of(self.shells, self.Delta, self.nu, self.epsilon, step)

        substeps = math.ceil(dt / self.sabra_dt - 1e-9)
        below_nyquist = int(np.sum(wavenumbers(self.modes) < resolution / 2))
        return ShellField(
            F=self.F,
            sabra=sabra(dt / substeps),
            substeps=substeps,
            spinning=sabra(self.sabra_dt),
            spin_up_steps=round(self.spin_up / self.sabra_dt),
            typical=self._typical_amplitudes(),
            modes=max(below_nyquist, 1),
        )

    def _typical_amplitudes(self) -> Float[np.ndarray, "shell"]:
        """Kolmogorov's spectrum, with the constant and the slope that Δ = 0.4 shows."""
        k = wavenumbers(self.shells)
        dissipative = k * (self.nu**3 / self.epsilon) ** 0.25
        return 1.8 * self.epsilon ** (1 / 3) * k**-0.36 * np.exp(-dissipative)


class ShellField(Field):
    lanes_wanted: ClassVar[int] = 32

    F: float
    sabra: Sabra
    substeps: int
    spinning: Sabra
    spin_up_steps: int
    typical: Any
    modes: int = eqx.field(static=True)

    def init(self, key: random.Key) -> Amplitudes:
        phase = random.uniform(random.slot_words(key, len(self.typical), _PHASE_STREAM))
        u = jnp.stack([self.typical * sin_turns(phase + 0.25), self.typical * sin_turns(phase)])
        return lanewise(_advance_tile)(self.spinning, u, self.spin_up_steps)

    def advance(self, state: Amplitudes) -> Amplitudes:
        return lanewise(_advance_tile)(self.sabra, state, self.substeps)

    def velocity(self, state: Amplitudes, x: Positions, t: Time) -> Positions:
        u = materialise(2 * self.F * state[:, : self.modes])
        cos, sin = sin_turns(x + 0.25), sin_turns(x)
        v = u[0, 0] * cos - u[1, 0] * sin
        for n in range(1, self.modes):
            cos, sin = cos * cos - sin * sin, 2 * cos * sin  # squaring doubles the wavenumber
            v = v + u[0, n] * cos - u[1, n] * sin
        return v


def _advance_tile(sabra: Sabra, u: Float[Array, "lane 2 shell"], steps: Int[Array, "lane"]) -> Array:
    shared = jax.tree.map(lambda x: x[0], sabra)
    # Whole vectors of lanes: chaos would amplify any rounding that depended on the tile's width.
    whole_vectors = jnp.pad(u, ((0, -len(u) % 16), (0, 0), (0, 0)), constant_values=1e-3)
    parts = shared.advance((whole_vectors[:, 0].T, whole_vectors[:, 1].T), steps[0])
    return materialise(jnp.stack([part.T for part in parts], axis=1)[: len(u)])


@functools.partial(jax.jit, static_argnames="records")
def _trajectories(field: ShellField, keys: Array, records: int) -> Float[Array, "replica time 2 shell"]:
    def one(key: random.Key) -> Array:
        return jax.lax.scan(lambda u, _: (field.advance(u), u), field.init(key), length=records)[1]

    return jax.vmap(one)(keys)


def dissipation(flow: Shell, u: Complex[np.ndarray, "*any shell"]) -> Float[np.ndarray, "*any"]:
    return flow.nu * np.sum(wavenumbers(flow.shells) ** 2 * np.abs(u) ** 2, axis=-1)


def fault(flow: Shell, u: Complex[np.ndarray, "replica time shell"]) -> str | None:
    """What keeps these amplitudes from being a stationary cascade, if anything does."""
    if not np.isfinite(u).all():
        return f"the shell model blows up: lower flow.sabra_dt={flow.sabra_dt:g} or raise flow.nu={flow.nu:g}"
    share = dissipation(flow, u).mean() / flow.epsilon
    if share < 0.5:
        return (
            f"the shell model has no cascade with flow.Delta={flow.Delta:g}, flow.nu={flow.nu:g} and "
            f"flow.shells={flow.shells}: it dissipates {share:.1%} of flow.epsilon"
        )
    return None


@functools.lru_cache(maxsize=64)
def _require_cascade(flow: Shell) -> None:
    turnover = flow.epsilon ** (-1 / 3)
    trial = flow.amplitudes(200, turnover / 50, random.replica_keys(0, np.arange(16)))
    if problem := fault(flow, trial):
        raise SettingError(problem)
