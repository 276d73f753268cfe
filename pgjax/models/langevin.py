"""The well-mixed Langevin pair of the paper's supplement."""

from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from pgjax.flows.base import Flow
from pgjax.models.contest import Census, Contest
from pgjax.models.continuum.reactions import BirthsAndDeaths, Densities
from pgjax.models.continuum.steps import require_at_most, rounding_would_bend, step_for
from pgjax.models.spaceless import Spaceless
from pgjax.models.system import Step
from pgjax.numerics.random import Key
from pgjax.numerics.rounding import dither_at


class Langevin(Spaceless):
    r"""The densities of two well-mixed species, with the noise of births and deaths.

    $$
    dc_A = \mu c_A (1 + s - c_A - c_B)\, dt + \sqrt{\mu c_A (1 + s + c_A + c_B) / N}\, dW_A
    $$

    B obeys the same equation with A and B exchanged and $s = 0$.

    Example:
        >>> runs = pgjax.simulate(pgjax.Langevin(N=100), replicas=20)
    """

    name: ClassVar[str] = "langevin"
    no_flow_because: ClassVar[str | None] = "it has no space; use model=spde"

    def longest_step(self, flow: Flow, t_max: float) -> float:
        return step_for(self._turnover() / 0.05, self._turnover() / self.N / 0.002)

    def discretise(self, flow: Flow, dt: float, t_max: float) -> "OneCell":
        require_at_most(dt, step_for(self._turnover()))
        self.require_countable(self.space(flow, t_max))
        birth, crowding = self.mu * np.array([1 + self.s, 1]), np.full((2, 2), self.mu)
        return OneCell(
            np.array([self.f0, 1 - self.f0]),
            BirthsAndDeaths.of(birth, crowding, self.N, dt, "qe"),
            rounding_would_bend(dt, self.mu, self.s),
        )

    def _turnover(self) -> float:
        return self.mu * max(1, 1 + self.s)


class OneCell(Contest):
    start: Float[Any, "2"]
    reaction: BirthsAndDeaths
    dithers: bool = eqx.field(static=True)

    def init(self, key: Key) -> Densities:
        return jnp.asarray(self.start[:1]), jnp.asarray(self.start[1:])

    def step(self, state: Densities, key: Key, step: Step) -> Densities:
        return self.reaction(state, key, dither_at(step.number) if self.dithers else None)

    def census(self, state: Densities) -> Census:
        return state[0][0], state[1][0]
