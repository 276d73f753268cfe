"""The well-mixed Langevin pair of the paper's supplement."""

from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, UInt32

from pgjax.flows.base import Flow
from pgjax.models.base import Census, Model, States, System
from pgjax.models.continuum.reactions import BirthsAndDeaths
from pgjax.models.continuum.steps import require_at_most, step_for
from pgjax.numerics.random import Key


class Langevin(Model):
    """dc_A = μ c_A (1 + s − c_A − c_B) dt + √(μ c_A (1 + s + c_A + c_B) / N) dW, and likewise for B."""

    name: ClassVar[str] = "langevin"
    no_flow_because: ClassVar[str | None] = "it has no space; use model=spde"

    def longest_step(self, flow: Flow, t_max: float) -> float:
        return step_for(self._turnover() / 0.05, self._turnover() / self.N / 0.002)

    def discretise(self, flow: Flow, dt: float, t_max: float) -> "OneCell":
        require_at_most(dt, step_for(self._turnover()))
        birth, crowding = self.mu * np.array([1 + self.s, 1]), np.full((2, 2), self.mu)
        return OneCell(
            np.array([self.f0, 1 - self.f0]), BirthsAndDeaths.of(birth, crowding, self.N, dt, "qe")
        )

    def _turnover(self) -> float:
        return self.mu * max(1, 1 + self.s)


class OneCell(System):
    start: Float[Any, "2"]
    reaction: BirthsAndDeaths

    def init(self, key: Key) -> Census:
        return jnp.asarray(self.start)

    def step(self, state: Census, key: Key, step: UInt32[Array, ""]) -> Census:
        return jnp.concatenate(self.reaction((state[:1], state[1:]), key))

    def observe(self, state: Census) -> Census:
        return state

    def room(self, states: States) -> int:
        return 1
