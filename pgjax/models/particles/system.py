"""One time step of the particles: move, count neighbours, then divide or die."""

import dataclasses
import functools
import math
import operator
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
from pgjax.models.particles.births import Generation, next_generation
from pgjax.models.particles.fates import Rates
from pgjax.models.particles.individuals import Individuals, Words
from pgjax.models.particles.inflow import Inflow
from pgjax.models.particles.motion import Motion
from pgjax.models.particles.neighbours import Rule
from pgjax.models.particles.start import Founders, PlaneFounders
from pgjax.models.particles.streams import FATES
from pgjax.models.particles.wetness import Wetness
from pgjax.models.system import ResizableSystem, States, Status, Step
from pgjax.numerics import random
from pgjax.numerics.fusion import lanewise, materialise
from pgjax.numerics.indexing import tally

_CAUTION = 6


class State(NamedTuple):
    individuals: Individuals
    living: Int32[Array, ""]
    n_B: Int32[Array, ""]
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
    crowd: float
    """The chance of dying in a step in the start's densest place, beyond that at capacity."""
    N: float
    full_bin: Float[np.ndarray, "*space"] | float
    """The individuals in a bin at capacity. It is NaN on land."""
    first_capacity: int = eqx.field(static=True)
    bins: tuple[Grid, ...] = eqx.field(static=True)
    is_open: bool = eqx.field(static=True)

    def init(self, key: random.Key) -> State:
        first = self.founders.drawn(key, self.first_capacity)
        n_A, n_B = jnp.asarray(self.founders.counts, np.int32)
        steps = jnp.int32(0) if len(self.bins) > 1 else None
        return State(first, n_A + n_B, n_B, self.motion.field.init(key), jnp.float32(0), steps)

    def step(self, state: State, key: random.Key, step: Step) -> State:
        moved, finite = self.motion(state.individuals, state.flow, key, step)
        moved = materialise(moved)
        if self.inflow is not None:  # before the count, or those who left would leave a gap in it
            arrivals = self.inflow.arrivals(self.motion, state.flow, key, step, like=moved)
            moved = materialise(jax.tree.map(lambda *parts: jnp.concatenate(parts), arrivals, moved))

        rates = materialise(self.rates.halved(step.halvings))
        lot = materialise(random.slot_words(key, moved.capacity, FATES))
        others = [self.rule.others(moved, weight) for weight in rates.weights(moved, lot)]
        if self.wetness is not None:
            weight = self.wetness.weight(self.rule.centre(moved.position))
            others = [count * weight for count in others]
        f = materialise(1 - state.n_B.astype(np.float32) / jnp.maximum(state.living, 1).astype(np.float32))
        fated = moved.leaving(jnp.where(moved.alive, rates.chances(moved, others, f).offspring(lot), 0))

        # A crowd makes the step too long, and the engine replays it in shorter parts. So does the death of
        # everybody: in continuous time the last one has no neighbour, and can only be washed out.
        least = jnp.where(finite, self._opening(step), np.nan)  # a NaN load reports a flow that has blown up
        load = materialise(rates.load(moved, others, at_least=least))
        before = Generation(state.individuals, state.living, state.n_B)
        after, taken = next_generation(before, fated, load, fewest=0 if self.is_open else 1)
        flow = jax.tree.map(
            functools.partial(jnp.where, taken & step.completes),
            self.motion.field.advance(state.flow),
            state.flow,
        )
        load = jnp.where(taken, load, jnp.maximum(load, 1.1))  # any load over 1 asks for a replay
        return State(*after, flow, load, None if state.steps is None else step.number + 1)

    def _opening(self, step: Step) -> Float32[Array, ""]:
        """A load that keeps the first steps short, since a point release may spread before it is ever counted.

        It is a multiple of the load that the crowd would have if it stayed together, and thinned as 1/t.
        """
        return _CAUTION * self.crowd * step.share / (1 + self.crowd * (step.number + step.begun))

    def census(self, state: State) -> Census:
        return (state.living - state.n_B).astype(np.float32), state.n_B.astype(np.float32)

    def over_N(self, amount: Float[Array, ""]) -> Float[Array, ""]:
        return amount / self.N

    def density(self, state: State) -> Float[Array, "species *space"]:
        individuals, shape = state.individuals, [grid.cells for grid in self.bins[::-1]]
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
        overflowed = state.living > state.individuals.capacity
        return (
            super()
            .status(state)
            ._replace(finite=functools.reduce(operator.and_, finite), overflowed=overflowed, load=state.load)
        )

    def living(self, state: State) -> Int32[Array, ""]:
        return state.living

    def resized(self, states: States, capacity: int) -> States:
        more = ((0, 0), (0, max(capacity - states.individuals.capacity, 0)))
        return states._replace(
            individuals=jax.tree.map(lambda field: np.pad(field[:, :capacity], more), states.individuals)
        )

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
