"""Turbulence from the Sabra shell model."""

import dataclasses
import functools
import math
from typing import TYPE_CHECKING, Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from pgjax.errors import SettingError, SimulationError
from pgjax.flows import cascade
from pgjax.flows.base import Field, Flow, Scales, Time, Vectors
from pgjax.flows.sabra import ADVANCE, Sabra, wavenumbers
from pgjax.geometry.domain import Domain
from pgjax.numerics import random
from pgjax.numerics.clock import Clock
from pgjax.numerics.compiling import compiled
from pgjax.numerics.elementary import sin_turns
from pgjax.numerics.fusion import lanewise, materialise
from pgjax.numerics.leaves import as_traced
from pgjax.settings import limits
from pgjax.settings.checks import real, whole
from pgjax.settings.fields import setting
from pgjax.settings.request import Request

if TYPE_CHECKING:
    import xarray as xr

Amplitudes = Float[Array, "2 shell"]
_PHASE_STREAM = 15
_LONG_WAVES = 3
_MOST_SUBSTEPS = 1e9
_CHANGE = 25  # the rate at which the field changes, in turnovers of the first shell


class Shell(Flow):
    r"""Turbulence on the periodic unit interval, from the Sabra shell model.

    $$
    v = F \sum_n \left( u_n e^{2\pi i k_n x} + \text{c.c.} \right), \qquad k_n = 2^{n-1}
    $$

    Each replica has its own complex amplitudes, which obey

    $$
    \left( \frac{d}{dt} + \nu k_n^2 \right) u_n = i \left[ k_{n+1} u^*_{n+1} u_{n+2}
    - \Delta k_n u^*_{n-1} u_{n+1} + (1 - \Delta) k_{n-1} u_{n-1} u_{n-2} \right]
    + \delta_{n1} \frac{\epsilon (1 + i)}{u^*_1}
    $$

    Example:
        >>> runs = pgjax.simulate(pgjax.Particles(N=100), pgjax.Shell(F=0.1), replicas=20, t_max=5)
    """

    name: ClassVar[str] = "shell"
    F: float = setting(0.05, real(0), "amplitude")
    shells: int = setting(18, whole(4, 40), "shells in the dynamics")
    modes: int = setting(10, whole(1, 16), "how many of them make the field")
    Delta: float = setting(0.4, real(-10, 10), "the Sabra parameter; the paper's −0.4 gives no cascade")
    nu: float = setting(1e-6, real(0), "viscosity")
    epsilon: float = setting(0.04, real(0, above=True), "power of the forcing")
    sabra_dt: float = setting(1e-4, real(0, above=True), "longest time step of the amplitudes")
    spin_up: float = setting(10.0, real(0), "time that the amplitudes run before t = 0")

    def __check_init__(self) -> None:
        if self.modes > self.shells:
            raise SettingError(f"flow.modes={self.modes}: must be at most flow.shells, {self.shells}")
        self._require_few_steps(self.spin_up, "flow.spin_up")

    def _require_few_steps(self, time: float, name: str) -> None:
        if time / self.sabra_dt > _MOST_SUBSTEPS:
            raise SettingError(f"flow.sabra_dt={self.sabra_dt:g}: {name} would take over 10⁹ steps")

    def scales(self, domain: Domain, t_max: float) -> Scales:
        amplitude = self.F * self._typical_amplitudes()[: self.modes]
        by_mode = 2 * (2 * np.pi * wavenumbers(self.modes) * amplitude) ** 2
        return Scales(
            speed=3 * float(amplitude.sum()),
            strain=math.sqrt(by_mode[:_LONG_WAVES].sum()),
            frequency=_CHANGE * self.epsilon ** (1 / 3),
            gradient=math.sqrt(by_mode.sum()),
        )

    def field(self, dt: float, resolution: float) -> "ShellField":
        dynamics = dataclasses.replace(self, F=Shell().F, modes=min(Shell().modes, self.shells))
        if dynamics != Shell():  # the tests show that the defaults cascade
            _require_cascade(dynamics)
        return self._field(dt, resolution)

    def run(
        self, replicas: int = 16, t_max: float = 200.0, record_every: float = 0.05, seed: int = 0
    ) -> "xr.Dataset":
        """The shell model alone, after its spin-up: amplitudes `u`, `spectrum`, `flux`, `structure` and `zeta`."""
        asked = Request(replicas=replicas, t_max=t_max, record_every=record_every, seed=seed)
        clock = Clock.of(self.sabra_dt, asked.record_every, asked.t_max, False)
        if (size := 8 * asked.replicas * clock.records * self.shells) > limits.TABLE_BYTES:
            raise SettingError(
                f"replicas={replicas}: the amplitudes would take {limits.size_text(size)}, and the limit is "
                f"{limits.size_text(limits.TABLE_BYTES)}; raise record_every"
            )
        if clock.steps > limits.STEPS:
            raise SettingError(
                f"t_max={t_max:g}: takes {clock.steps:.3g} steps; the limit is {limits.STEPS:,}"
            )
        u = self._amplitudes(asked.replicas, asked.seed, clock.records, min(asked.record_every, asked.t_max))
        if problem := cascade.fault(self, u):
            raise SimulationError(problem)
        return cascade.statistics(self, u, clock.times())

    def _amplitudes(
        self, replicas: int, seed: int, records: int, record_every: float
    ) -> cascade.Trajectories:
        arguments = (
            as_traced(self._field(record_every, math.inf)),
            random.replica_keys(seed, np.arange(replicas)),
        )
        recorder = functools.partial(_trajectories, records=records)
        u = np.asarray(compiled(recorder, arguments)(*arguments))
        return u[:, :, 0] + 1j * u[:, :, 1]

    def _field(self, dt: float, resolution: float) -> "ShellField":
        def sabra(step: float) -> Sabra:
            return Sabra.of(self.shells, self.Delta, self.nu, self.epsilon, step)

        self._require_few_steps(dt, f"a time of {dt:.3g}")
        substeps = max(math.ceil(dt / self.sabra_dt - 1e-9), 1)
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
        """Kolmogorov's spectrum, with the constants and the slope that Δ = 0.4 shows."""
        k = wavenumbers(self.shells)
        dissipative = k * (self.nu**3 / self.epsilon) ** 0.25
        return np.where(k == 1, 1.56, 1.0) * self.epsilon ** (1 / 3) * k**-0.35 * np.exp(-dissipative)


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

    def velocity(self, state: Amplitudes, position: Vectors, t: Time) -> Vectors:
        (x,) = position
        u = materialise(2 * self.F * state[:, : self.modes])
        cos, sin = sin_turns(x + 0.25), sin_turns(x)
        v = u[0, 0] * cos - u[1, 0] * sin
        for n in range(1, self.modes):
            cos, sin = cos * cos - sin * sin, 2 * cos * sin  # squaring doubles the wavenumber
            v = v + u[0, n] * cos - u[1, n] * sin
        return (v,)


def _advance_tile(sabra: Sabra, u: Float[Array, "lane 2 shell"], steps: Int[Array, "lane"]) -> Array:
    return ADVANCE(jax.tree.map(lambda x: x[0], sabra), u, steps[0])


def _trajectories(field: ShellField, keys: Array, *, records: int) -> Float[Array, "replica time 2 shell"]:
    def one(key: random.Key) -> Array:
        return jax.lax.scan(lambda u, _: (field.advance(u), u), field.init(key), length=records)[1]

    return jax.vmap(one)(keys)


@functools.lru_cache(maxsize=64)
def _require_cascade(flow: Shell) -> None:
    turnover = flow.epsilon ** (-1 / 3)
    if problem := cascade.fault(flow, flow._amplitudes(16, 0, 200, turnover / 50)):
        raise SettingError(problem)
