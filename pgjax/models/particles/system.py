"""One time step of the particles: move, count neighbours, then divide or die."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Float32, Int32, PyTree

from pgjax.geometry.domain import AXIS_NAMES
from pgjax.geometry.grid import Grid
from pgjax.models.contest import Census, Contest
from pgjax.models.particles.births import with_arrivals, with_children
from pgjax.models.particles.fates import Rates
from pgjax.models.particles.individuals import Individuals, Words
from pgjax.models.particles.inflow import Inflow
from pgjax.models.particles.motion import Motion
from pgjax.models.particles.neighbours import Rule
from pgjax.models.particles.population import Population, counted
from pgjax.models.particles.start import Founders, PlaneFounders
from pgjax.models.particles.streams import FATES
from pgjax.models.particles.wetness import Wetness
from pgjax.models.system import Occupancy, ResizableSystem, States, Status, Step
from pgjax.numerics import random
from pgjax.numerics.fusion import lanewise, materialise
from pgjax.numerics.indexing import add_at, running_sum, tally


class State(NamedTuple):
    population: Population
    flow: PyTree
    load: Float32[Array, ""]
    steps: Int32[Array, ""] | None = None
    """In the plane, where a snapshot holds the flow at its time."""


class ParticleSystem(Contest, ResizableSystem):
    motion: Motion
    rule: Rule
    wetness: Wetness | None
    rates: Rates
    founders: Founders | PlaneFounders
    inflow: Inflow | None
    N: float
    full_bin: Float[np.ndarray, "*space"] | float
    """The individuals in a bin at capacity. It is NaN on land."""
    birth_bound: float = eqx.field(static=True)
    """No larger share of the population is expected to divide in a step."""
    first_capacity: int = eqx.field(static=True)
    bins: tuple[Grid, ...] = eqx.field(static=True)
    is_open: bool = eqx.field(static=True)

    def init(self, key: random.Key) -> State:
        population = lanewise(counted)(self.founders.drawn(key, self.first_capacity), key[0], jnp.int32(0))
        steps = jnp.int32(0) if len(self.bins) > 1 else None
        return State(population, self.motion.field.init(key), jnp.float32(0), steps)

    def step(self, state: State, key: random.Key, step: Step) -> State:
        before, n_A, n_B, survivor, _ = state.population
        moved, finite = self.motion(before, state.flow, key, step)
        moved = materialise(moved)

        rates = materialise(self.rates.halved(step.halvings))
        lot = random.slot_words(key, moved.capacity, FATES)
        others = [self.rule.others(moved, weight) for weight in rates.weights(moved, lot)]
        if self.wetness is not None:
            weight = self.wetness.weight(self.rule.centre(moved.position))
            others = [count * weight for count in others]
        load = materialise(jnp.where(finite, rates.load(moved, others), np.nan))
        f = materialise(n_A.astype(np.float32) / (n_A + n_B).astype(np.float32))
        fated = moved.leaving(jnp.where(moved.alive, rates.chances(moved, others, f).offspring(lot), 0))
        # In a crowd the step is not taken. The engine replays it in shorter parts.
        taken = load <= 1
        fated = materialise(
            jax.tree.map(functools.partial(jnp.where, taken), fated, before.leaving(before.alive))
        )

        if self.is_open:  # the last may be washed out
            survivor = jax.tree.map(jnp.zeros_like, survivor)
        population = with_children(fated, survivor, key[0], self.birth_bound)
        if self.inflow is not None:
            arrivals = self.inflow.arrivals(self.motion, state.flow, key, step, like=fated)
            population = with_arrivals(population, materialise(arrivals.only(taken)), key[0])
        flow = jax.tree.map(
            functools.partial(jnp.where, taken & step.completes),
            self.motion.field.advance(state.flow),
            state.flow,
        )
        return State(population, flow, load, None if state.steps is None else step.number + 1)

    def census(self, state: State) -> Census:
        return state.population.n_A.astype(np.float32) / self.N, state.population.n_B.astype(
            np.float32
        ) / self.N

    def density(self, state: State) -> Float[Array, "species *space"]:
        individuals, shape = state.population.individuals, [grid.cells for grid in self.bins[::-1]]
        index = individuals.species.astype(np.int32) * math.prod(shape) + self.bin_of(individuals.position)
        index = jnp.where(individuals.alive, index, 2 * math.prod(shape))
        counts = lanewise(lambda index: tally(index, 2 * math.prod(shape) + 1, np.int32))(index)[:-1]
        return counts.reshape(2, *shape).astype(np.float32) / self.full_bin

    def bin_of(self, position: Sequence[Words]) -> Int32[Array, "*shape"]:
        """As an index into the flattened bins of a snapshot."""
        index: Any = 0
        for place, grid in zip(position[::-1], self.bins[::-1], strict=True):
            index = index * grid.cells + lax.mulhi(place, jnp.full_like(place, grid.cells)).astype(np.int32)
        return index

    def velocity(self, state: State) -> Float[Array, "component y x"]:
        assert state.steps is not None
        x, y = (jnp.asarray(grid.centres(), np.float32) for grid in self.bins)
        return jnp.stack(self.motion.velocity(state.flow, (x[None], y[:, None]), state.steps))

    def refilled(self) -> bool:
        return self.is_open

    def status(self, state: State) -> Status:
        # Integer positions would hide a flow that has blown up.
        finite = [jnp.isfinite(part.ravel()[0]) for part in jax.tree.leaves((state.flow, state.load))]
        return (
            super()
            .status(state)
            ._replace(
                finite=jnp.all(jnp.array(finite)), overflowed=state.population.unplaced > 0, load=state.load
            )
        )

    def occupancy(self, state: State) -> Occupancy:
        individuals, n_A, n_B, *_ = state.population
        return Occupancy(
            n_A + n_B, jnp.max(individuals.alive * (lax.iota(np.int32, individuals.capacity) + 1))
        )

    def packed(self, state: State) -> State:
        return _holding(state, lanewise(_packed)(state.population.individuals))

    def resized(self, states: States, capacity: int) -> States:
        individuals = states.population.individuals
        more = ((0, 0), (0, max(capacity - individuals.capacity, 0)))
        return _holding(states, jax.tree.map(lambda field: np.pad(field[:, :capacity], more), individuals))

    def window(self, step: int) -> tuple[Self, int | None]:
        field, end = self.motion.field.window(step)
        return dataclasses.replace(self, motion=dataclasses.replace(self.motion, field=field)), end

    def capacity(self) -> int:
        return self.first_capacity

    def centres(self) -> dict[str, np.ndarray]:
        return {
            name: grid.centres() for name, grid in reversed(list(zip(AXIS_NAMES, self.bins, strict=False)))
        }

    def lanes_wanted(self) -> int:
        return self.motion.field.lanes_wanted

    def scratch_bytes(self) -> int:
        return self.rule.table_bytes()

    def has_user_code(self) -> bool:
        return self.motion.field.user_code

    def breakdown_advice(self) -> str:
        return "the flow's velocity is NaN or infinite" if self.has_user_code() else "the flow has blown up"


def _packed(tile: Individuals) -> Individuals:
    slot = jnp.maximum(running_sum(tile.alive.astype(np.int32)) - 1, 0)  # an empty slot adds 0, anywhere
    return jax.tree.map(lambda field: add_at(jnp.zeros_like(field), slot, field), tile)


def _holding(state: State, individuals: Individuals) -> State:
    return state._replace(population=state.population._replace(individuals=individuals))
