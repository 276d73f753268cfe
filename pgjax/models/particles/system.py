"""One time step of the particles: move, count neighbours, then divide or die."""

import functools
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Float32, Int, Int32, PyTree, UInt32

from pgjax.flows.base import Field
from pgjax.models.base import Census, States, System
from pgjax.models.particles import slots as word
from pgjax.models.particles.bins import Bins
from pgjax.models.particles.births import litter_size, with_children
from pgjax.models.particles.neighbours import Rule
from pgjax.models.particles.slots import DIVIDING, EMPTY, SPECIES, A, B, Slots, has
from pgjax.numerics import random
from pgjax.numerics.backend import lanewise, materialise

_KICKS, _FATES, _PLACES = range(3)  # random streams
_HEADROOM = 3.5  # standard deviations of the population
PerSpecies = Float[np.ndarray, "2"]


class Population(NamedTuple):
    slots: Slots
    counts: Int32[Array, "2"]
    spare: UInt32[Array, ""]
    """One of the living."""
    overflowed: Bool[Array, ""]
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
    middle: float
    length: float
    kick: PerSpecies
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
        return _counted(jnp.where(slot < n_A + n_B, slots, EMPTY), jnp.array(False), self.field.init(key))

    def step(self, state: Population, key: random.Key, step: UInt32[Array, ""]) -> Population:
        room = len(state.slots)
        kick = random.kick(random.slot_words(key, room, _KICKS))
        slots = materialise(self._moved(state, kick, (step.astype(np.float32) + 0.5) * self.dt))

        divides, dies = self._chances(slots, state.counts)
        lot = random.uniform(random.slot_words(key, room, _FATES))
        slots = jnp.where(lot <= divides, slots | DIVIDING, jnp.where(lot <= divides + dies, EMPTY, slots))
        slots = materialise(jnp.where(has(slots, SPECIES), slots, EMPTY))

        give_birth = functools.partial(with_children, litter=litter_size(room, self.birth_bound))
        slots, overflowed = lanewise(give_birth)(slots, state.spare)
        return _counted(slots, state.overflowed | overflowed, self.field.advance(state.flow))

    def observe(self, state: Population) -> Census:
        # Integer positions would hide a flow that has blown up.
        sound = jnp.all(jnp.array([jnp.isfinite(part).all() for part in jax.tree.leaves(state.flow)]))
        return jnp.where(sound, state.counts.astype(np.float32) / self.N, np.nan)

    def _moved(self, state: Population, kick: Float32[Array, "room"], t: Float32[Array, ""]) -> Slots:
        """The midpoint rule: the drift is taken half a step, and half a kick, ahead."""

        def drift(offset: Array) -> Array:
            inside = jnp.clip(offset, -0.5, 0.5) if self.walls else offset
            v = self.field.velocity(state.flow, self.middle + self.length * inside, t)
            return v * (self.dt / self.length)

        here = word.offset(state.slots)
        half_way, kick = materialise((here + 0.5 * drift(here), kick * _own(state.slots, self.kick)))
        boxes = drift(half_way + 0.5 * kick) + kick
        return (word.reflected if self.walls else word.shifted)(state.slots, boxes)

    def _chances(self, slots: Slots, counts: Int32[Array, "2"]) -> tuple[Array, Array]:
        """Of dividing and of dying. The factors in brackets make mean growth right to second order in dt."""
        birth = _own(slots, self.birth)
        if self.alike:
            one = self.death[0, 0]
            death = one * self.rule.others(slots, SPECIES)
            share = counts[0].astype(np.float32) / jnp.maximum(counts.sum(), 1).astype(np.float32)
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
        return states.slots.shape[1]

    def lanes_wanted(self) -> int:
        return self.field.lanes_wanted

    def scratch(self) -> int:
        return self.rule.table_bytes()

    def breakdown_advice(self) -> str:
        return "the flow has blown up"

    def grid(self) -> dict[str, np.ndarray]:
        return {"x": self.bins.centres()}

    def density(self, states: States) -> Float[np.ndarray, "replica species x"]:
        return self.bins.per_length(states.slots) / self.N

    def usual_room(self) -> int:
        return self.steady_room

    def demand(self, states: States) -> Int[np.ndarray, "replica"]:
        alive = states.counts.sum(axis=1)
        # A population near the others' is only fluctuating about the same mean.
        usual = np.median(alive)
        mean = np.where(np.abs(alive - usual) < 3 * np.sqrt(usual), usual, alive)
        in_use = self.room(states) - np.argmax(states.slots[:, ::-1] != EMPTY, axis=1)
        return np.maximum(in_use, (mean + _HEADROOM * np.sqrt(mean)).astype(int) + 1)

    def overflowed(self, states: States) -> Bool[np.ndarray, "replica"]:
        return states.overflowed

    def resized(self, states: States, room: int) -> States:
        more = room - self.room(states)
        slots = np.pad(states.slots, ((0, 0), (0, more))) if more > 0 else states.slots[:, :room]
        return states._replace(slots=slots)

    def tidied(self, states: States) -> States:
        packed = np.zeros_like(states.slots)
        packed[np.arange(packed.shape[1]) < states.counts.sum(axis=1)[:, None]] = states.slots[
            states.slots != EMPTY
        ]
        return states._replace(slots=packed)


def _own(slots: Slots, by_species: Any) -> Float32[Array, "room"]:
    return jnp.where(has(slots, A), by_species[0], by_species[1])


def _counted(slots: Slots, overflowed: Bool[Array, ""], flow: PyTree) -> Population:
    parts = (has(slots, A).astype(np.int32), has(slots, B).astype(np.int32), slots)
    nothing = (np.int32(0), np.int32(0), EMPTY)
    n_A, n_B, last = lax.reduce(
        parts, nothing, lambda a, b: (a[0] + b[0], a[1] + b[1], lax.max(a[2], b[2])), (0,)
    )
    return Population(slots, jnp.stack([n_A, n_B]), last, overflowed, flow)
