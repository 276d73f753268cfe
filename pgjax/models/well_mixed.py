"""The well-mixed master equation, exact in time."""

from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int32

from pgjax.errors import SettingError
from pgjax.flows.base import Flow
from pgjax.models.contest import Census, Contest
from pgjax.models.continuum.steps import require_at_most, step_for
from pgjax.models.spaceless import Spaceless
from pgjax.models.system import Status, Step
from pgjax.numerics import random
from pgjax.numerics.backend import scalar_loops
from pgjax.numerics.fusion import lanewise, single_kernel

_USUAL_EVENTS = 100  # in a step
_MOST_EVENTS = 10**4  # beyond this, a float32 clock would blur the waiting times
_MOST_INDIVIDUALS = 10**9


class WellMixed(Spaceless):
    r"""Individuals without space, who all compete with each other.

    A divides at rate $\mu (1 + s)$ and B at $\mu$. Each of the $n$ individuals dies at rate $\mu (n - 1) / N$.
    Gillespie's algorithm draws every event, so `dt` adds no error.

    Example:
        >>> runs = pgjax.simulate(pgjax.WellMixed(N=100), replicas=20)
    """

    name: ClassVar[str] = "well_mixed"
    no_flow_because: ClassVar[str | None] = "it has no space; use model=particles"

    def __check_init__(self) -> None:
        if self.N < 1:
            raise SettingError(
                f"N={self.N}: must be at least 1, since without space it is a number of individuals"
            )
        if self.N * (1 + self.s) > _MOST_INDIVIDUALS:
            raise SettingError(
                f"s={self.s:g}: with N={self.N} the population would pass {_MOST_INDIVIDUALS:,}"
            )

    def longest_step(self, flow: Flow, t_max: float) -> float:
        return step_for(self._event_rate() / _USUAL_EVENTS)

    def discretise(self, flow: Flow, dt: float, t_max: float) -> "Gillespie":
        require_at_most(dt, step_for(self._event_rate() / _MOST_EVENTS), "holds too many events")
        self.require_countable(self.space(flow, t_max))
        n_A, births = round(self.f0 * self.N), self.mu * dt
        return Gillespie(np.array([n_A, round(self.N) - n_A]), float(self.N), births * (1 + self.s), births)

    def _event_rate(self) -> float:
        return 2 * self.mu * self.N * max(1, 1 + self.s) ** 2


class Counts(NamedTuple):
    n_A: Int32[Array, "*lane"]
    n_B: Int32[Array, "*lane"]
    loss_phase: Float[Array, "*lane"]
    """When in its step the last event with both species present came."""


class Gillespie(Contest):
    """Rates are per step."""

    start: Int32[Any, "2"]
    N: float
    birth_A: float
    birth_B: float

    def init(self, key: random.Key) -> Counts:
        return Counts(jnp.asarray(self.start[0]), jnp.asarray(self.start[1]), jnp.float32(0))

    def step(self, state: Counts, key: random.Key, step: Step) -> Counts:
        rates = (self.birth_A, self.birth_B, self.birth_B / self.N)
        in_one_loop = lanewise(lambda *tile: single_kernel(_events, *tile))
        return (in_one_loop if scalar_loops() else _events)(state, (key[0], key[1]), rates)

    def census(self, state: Counts) -> Census:
        return state.n_A.astype(np.float32), state.n_B.astype(np.float32)

    def over_N(self, amount: Float[Array, ""]) -> Float[Array, ""]:
        return amount / self.N

    def slot_cost(self) -> float:
        return 1 + 4 * self.N * max(self.birth_A, self.birth_B)

    def status(self, state: Counts) -> Status:
        return super().status(state)._replace(phase=state.loss_phase)


def _events(counts: Counts, key: Any, rates: tuple[Any, Any, Any]) -> Counts:
    """Runs every lane to the end of the step. Waiting has no memory, so the event past the end is dropped."""
    birth_A, birth_B, crowding = rates

    def next_event(carry: tuple[Counts, Array, Array]) -> tuple[Counts, Array, Array]:
        (n_A, n_B, loss_phase), clock, event = carry
        when, which = (random.uniform(random.words(key, 2 * event + i)) for i in (0, 1))
        a, b = n_A.astype(np.float32), n_B.astype(np.float32)
        death = crowding * jnp.maximum(a + b - 1, 0)
        # The rates laid end to end: A is born, A dies, B is born, B dies.
        A_born = birth_A * a
        A_dies = A_born + death * a
        B_born = A_dies + birth_B * b
        total = B_born + death * b
        clock, pick = jnp.where(total > 0, clock - jnp.log(when) / total, 1), which * total
        happens, to_A = clock < 1, (pick <= A_dies) | (n_B == 0)
        change = jnp.where(pick <= jnp.where(to_A, A_born, B_born), np.int32(1), np.int32(-1))
        after = Counts(
            jnp.where(happens & to_A, n_A + change, n_A),
            jnp.where(happens & ~to_A, n_B + change, n_B),
            jnp.where(happens & (n_A > 0) & (n_B > 0), clock, loss_phase),
        )
        return after, clock, event + 1

    start = (counts, jnp.zeros_like(counts.loss_phase), jnp.uint32(0))
    return lax.while_loop(lambda carry: jnp.min(carry[1]) < 1, next_event, start)[0]
