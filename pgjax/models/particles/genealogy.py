"""Gives each individual a number of its own, and logs every birth: the mother, the step and the place."""

import functools
import math
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int32, UInt32

from pgjax.models.particles import system
from pgjax.models.particles.individuals import Individuals, Marks, Words
from pgjax.models.particles.lineages_tagged import Tagged, fitted, individuals, numbers, renumbered
from pgjax.models.system import Observable, States, Status, Step
from pgjax.numerics.bitmasks import first_marked, group_size, pack
from pgjax.numerics.fusion import lanewise, materialise
from pgjax.numerics.indexing import add_at, take
from pgjax.numerics.random import Key


class Births(NamedTuple):
    """Individuals as they were born, in the order of their numbers."""

    mother: UInt32[Any, "*lane entry"]
    """0 for a founder, and for one who flowed in."""
    step: UInt32[Any, "*lane entry"]
    """Counting from 1. A founder has 0."""
    child: Individuals
    """Its species and place."""


class State(NamedTuple):
    particles: system.State
    log: Births
    first: Int32[Array, ""]
    """The number of the log's first entry."""
    next: Int32[Array, ""]
    """The number that the next child will get."""
    overflowed: Bool[Array, ""]


class BirthLogger(Tagged):
    """The log starts with the founders. Every `period` steps it starts again, so it must be read by then."""

    period: int = eqx.field(static=True)
    turnover: float = eqx.field(static=True)
    """No more are expected to be born, or to flow in, in a step, for each slot."""

    def init(self, key: Key) -> State:
        start = self.numbered(key)
        nobody = jnp.zeros_like(numbers(start))
        founders = Births(nobody, nobody, individuals(start)._replace(founder=None))
        log = jax.tree.map(lambda field: jnp.pad(field, (0, self._length(len(field)) - len(field))), founders)
        return State(start, log, jnp.int32(1), self.particles.living(start) + 1, jnp.bool(False))

    def step(self, state: State, key: Key, step: Step) -> State:
        after = self.particles.step(state.particles, key, step)
        everybody, inherited = individuals(after), numbers(after)
        # A child has its mother's number, and sits just after her or her other child.
        newborn = everybody.alive & ((inherited == jnp.pad(inherited[:-1], (1, 0))) | (inherited == 0))
        most = self._most(everybody.capacity)
        children, count, number = lanewise(functools.partial(_numbered, most=most))(
            everybody, newborn, state.next
        )
        assert children.founder is not None
        entries = Births(
            children.founder, jnp.full(most, step.number + 1, np.uint32), children._replace(founder=None)
        )
        afresh = (step.number % self.period == 0) & (step.begun == 0)
        first = jnp.where(afresh, state.next, state.first)
        used = state.next - first
        log = jax.tree.map(lambda old, new: lax.dynamic_update_slice(old, new, (used,)), state.log, entries)
        overflowed = (count > most) | (used + most > len(log.mother))
        return State(renumbered(after, number), log, first, state.next + count, overflowed)

    def observe(self, state: State) -> dict[str, Array]:
        return {}

    def observables(self) -> dict[str, Observable]:
        return {}

    def status(self, state: State) -> Status:
        status = super().status(state)
        return status._replace(overflowed=status.overflowed | state.overflowed)

    def resized(self, states: States, capacity: int) -> States:
        """With an empty log, since a replica reaches the host only after its log has been read."""
        log = jax.tree.map(lambda field: fitted(field, self._length(capacity)), states.log)
        return super().resized(states, capacity)._replace(log=log, first=states.next)

    def _most(self, capacity: int) -> int:
        """Births in a step."""
        mean = capacity * self.turnover
        return 8 * math.ceil((mean + 3 * math.sqrt(mean) + 2) / 8)

    def _length(self, capacity: int) -> int:
        mean = self.period * capacity * self.turnover
        return max(math.ceil(mean + 3 * math.sqrt(mean)) + self._most(capacity), capacity)


def _numbered(
    everybody: Individuals, newborn: Marks, following: Int32[Array, "lane"], *, most: int
) -> tuple[Individuals, Int32[Array, "lane"], Words]:
    """Of a tile: the newborn, with their mothers' numbers; how many they are; and everybody's own number."""
    size = group_size(everybody.capacity)
    (masks,) = pack(newborn.reshape(-1, size))
    slots, count = first_marked(masks.reshape(len(following), -1), size, most)
    children = jax.tree.map(lambda field: take(field, slots), everybody)
    rank = lax.iota(np.int32, most)[None]
    own = (following[:, None] + rank).astype(np.uint32)
    change = materialise(jnp.where(rank < count[:, None], own - children.founder, 0))
    assert everybody.founder is not None
    return children, count, add_at(everybody.founder, slots, change)
