"""One time step of the particles: move, count neighbours, then divide or die."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Float32, Int, PyTree, UInt32

from pgjax.flows.base import Field
from pgjax.models.base import Census, States, System
from pgjax.models.particles import slots as word
from pgjax.models.particles.bins import Bins
from pgjax.models.particles.births import Counted, counted, with_children
from pgjax.models.particles.neighbours import Rule
from pgjax.models.particles.slots import DIVIDING, EMPTY, SPECIES, A, B, Slots, has
from pgjax.numerics import random
from pgjax.numerics.backend import materialise

_KICKS, _FATES, _PLACES = range(3)  # random streams
_HEADROOM = 3.5  # standard deviations of the population
PerSpecies = Float[np.ndarray, "2"]


class Population(NamedTuple):
    living: Counted
    flow: PyTree


class Founders(eqx.Module):
    """Each species' number, and the cumulative share of it that starts below each offset."""

    counts: Int[np.ndarray, "2"]
    shares: Float[np.ndarray, "2 edges"]
    offsets: Float[np.ndarray, "2 edges"]


class ParticleSystem(System):
    """Lengths are in boxes, and rates are chances a step."""

    field: Field
    rule: Rule
    founders: Founders
    N: float
    dt: float
    dt_over_length: float
    middle: float
    length: float
    kick: Float[np.ndarray, "distinct"]
    """Of each species, or just one if they diffuse alike."""
    birth: PerSpecies
    death: Float[np.ndarray, "2 2"]
    """What one neighbour of the column's species adds to the chance that the row's dies."""
    walls: bool = eqx.field(static=True)
    alike: bool = eqx.field(static=True)
    """Whether all four entries of `death` are equal, so that one count serves."""
    birth_bound: float = eqx.field(static=True)
    first_room: int = eqx.field(static=True)
    steady_room: int = eqx.field(static=True)
    bins: Bins

    def init(self, key: random.Key) -> Population:
        share = random.uniform(random.slot_words(key, self.first_room, _PLACES))
        x_A, x_B = (jnp.interp(share, self.founders.shares[i], self.founders.offsets[i]) for i in range(2))
        n_A, n_B = self.founders.counts
        slot = lax.iota(np.int32, self.first_room)
        slots = jnp.where(slot < n_A, word.placed(x_A, A), word.placed(x_B, B))
        living = counted(jnp.where(slot < n_A + n_B, slots, EMPTY), unborn=jnp.int32(0))
        return Population(living, self.field.init(key))

    def step(self, state: Population, key: random.Key, step: UInt32[Array, ""]) -> Population:
        slots, n_A, n_B, spare, unborn = state.living
        kick = random.kick(random.slot_words(key, len(slots), _KICKS))
        slots = materialise(self._moved(slots, state.flow, kick, (step.astype(np.float32) + 0.5) * self.dt))

        divides, dies = self._chances(slots, share=n_A.astype(np.float32) / (n_A + n_B).astype(np.float32))
        lot = random.uniform(random.slot_words(key, len(slots), _FATES))
        fated = jnp.where(lot <= divides, slots | DIVIDING, jnp.where(lot <= divides + dies, EMPTY, slots))
        slots = materialise(jnp.where(has(slots, SPECIES), fated, EMPTY))

        living = with_children(slots, spare, unborn, self.birth_bound)
        return Population(living, self.field.advance(state.flow))

    def observe(self, state: Population) -> Census:
        # Integer positions would hide a flow that has blown up.
        sound = jnp.all(jnp.array([jnp.isfinite(part.ravel()[0]) for part in jax.tree.leaves(state.flow)]))
        counts = jnp.stack([state.living.n_A, state.living.n_B])
        return jnp.where(sound, counts.astype(np.float32) / self.N, np.nan)

    def _moved(
        self, slots: Slots, flow: PyTree, kick: Float32[Array, "room"], t: Float32[Array, ""]
    ) -> Slots:
        """The midpoint rule: the drift is taken half a step, and half a kick, ahead."""

        def drift(offset: Array) -> Array:
            inside = jnp.clip(offset, -0.5, 0.5) if self.walls else offset
            (v,) = self.field.velocity(flow, (self.middle + self.length * inside,), t)
            return v * self.dt_over_length

        here = word.offset(slots)
        half_way, kick = materialise((here + 0.5 * drift(here), kick * _own(slots, self.kick)))
        boxes = drift(half_way + 0.5 * kick) + kick
        return (word.reflected if self.walls else word.shifted)(slots, boxes)

    def _chances(self, slots: Slots, share: Float32[Array, ""]) -> tuple[Array, Array]:
        """Of dividing and of dying. The factors in brackets make mean growth right to second order in dt."""
        birth = _own(slots, self.birth)
        if self.alike:
            one = self.death[0, 0]
            death = one * self.rule.others(slots, SPECIES)
            neighbours_birth = self.birth[1] + share * (self.birth[0] - self.birth[1])
            growth = 0.5 * (birth + neighbours_birth) - (death - one)
            return birth * (1 + 0.5 * (birth - death)), death * jnp.maximum(1 + growth, 0.5)

        others = [self.rule.others(slots, species) for species in (A, B)]
        divides = dies = jnp.zeros_like(birth)
        own = birth - sum(_own(slots, self.death[:, j]) * others[j] for j in range(2))
        for j in range(2):
            one = _own(slots, self.death[:, j])
            theirs = self.birth[j] - self.death[j, 0] * others[0] - self.death[j, 1] * others[1]
            effect = one * others[j] * jnp.maximum(1 + 0.5 * (own + one + theirs + self.death[j, j]), 0.5)
            divides, dies = divides + jnp.maximum(-effect, 0), dies + jnp.maximum(effect, 0)  # help is birth
        return birth * (1 + 0.5 * own) + divides, dies

    def room(self, states: States) -> int:
        return states.living.slots.shape[1]

    def lanes_wanted(self) -> int:
        return self.field.lanes_wanted

    def scratch(self) -> int:
        return self.rule.table_bytes()

    def breakdown_advice(self) -> str:
        return "the flow has blown up"

    def grid(self) -> dict[str, np.ndarray]:
        return {"x": self.bins.centres()}

    def density(self, states: States) -> Float[np.ndarray, "replica species x"]:
        return self.bins.per_length(states.living.slots) / self.N

    def usual_room(self) -> int:
        return self.steady_room

    def demand(self, states: States) -> Int[np.ndarray, "replica"]:
        alive = states.living.n_A + states.living.n_B
        # A population near the others' is only fluctuating about the same mean.
        usual = np.median(alive)
        mean = np.where(np.abs(alive - usual) < 3 * np.sqrt(usual), usual, alive)
        in_use = self.room(states) - np.argmax(states.living.slots[:, ::-1] != EMPTY, axis=1)
        wanted = (mean + _HEADROOM * np.sqrt(mean)).astype(int) + 1
        # To stay put and risk a replay is cheaper than to leave one's tile.
        can_stay = alive + _HEADROOM / 2 * np.sqrt(alive) <= self.room(states)
        return np.maximum(in_use, np.where(can_stay, np.minimum(wanted, self.room(states)), wanted))

    def overflowed(self, states: States) -> Bool[np.ndarray, "replica"]:
        return states.living.unborn > 0

    def resized(self, states: States, room: int) -> States:
        slots = states.living.slots[:, :room]
        if more := room - slots.shape[1]:
            slots = np.pad(slots, ((0, 0), (0, more)))
        return _holding(states, slots)

    def tidied(self, states: States) -> States:
        slots, alive = states.living.slots, states.living.n_A + states.living.n_B
        packed = np.zeros_like(slots)
        packed[np.arange(slots.shape[1]) < alive[:, None]] = slots[slots != EMPTY]
        return _holding(states, packed)


def _own(slots: Slots, by_species: Any) -> Float32[Array, "room"]:
    return jnp.where(has(slots, A), by_species[0], by_species[1]) if len(by_species) > 1 else by_species[0]


def _holding(states: States, slots: UInt32[np.ndarray, "replica room"]) -> States:
    return states._replace(living=states.living._replace(slots=slots))
