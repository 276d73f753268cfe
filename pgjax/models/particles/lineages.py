"""Each individual remembers its founder: the one alive at t = 0 that it descends from."""

import functools
import math
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int32

from pgjax.models.particles import system
from pgjax.models.particles.lineages_census import Census, census_if_due
from pgjax.models.particles.lineages_tagged import Tagged, fitted, individuals, numbers
from pgjax.models.system import Observable, States, Status, Step
from pgjax.numerics.fusion import lanewise
from pgjax.numerics.indexing import take, tally
from pgjax.numerics.random import Key


class State(NamedTuple):
    particles: system.State
    birthplace: Int32[Array, "origins"]
    """The bin that each founder started in. Number 0, and those that nobody has, are one past the last."""
    census: Census
    """At the last record."""
    one_left: Bool[Array, ""]


class Lineages(Tagged):
    """Founders are numbered from 1, and all who flow in share the number 0."""

    is_open: bool = eqx.field(static=True)
    """With inflow no founder's line is safe, so the one that is left in the end is that from outside."""

    def init(self, key: Key) -> State:
        start = self.numbered(key)
        birthplace = jnp.pad(self._bins_of(start), (1, 0), constant_values=self._bins())
        census = Census(self.particles.living(start), jnp.float32(1))
        return State(start, birthplace, census, self._one_left(start))

    def step(self, state: State, key: Key, step: Step) -> State:
        after = self.particles.step(state.particles, key, step)
        count = lanewise(functools.partial(census_if_due, origins=len(state.birthplace)))
        living, due = self.particles.living(after), step.recorded & ~state.one_left
        census = count(numbers(after), living, due, state.census)
        return State(after, state.birthplace, census, self._one_left(after))

    def observe(self, state: State) -> dict[str, Array]:
        living, bins = self.living(state), self._bins()
        shape = self.shape_of(self.observables()["ancestry"])
        histogram = lanewise(lambda index: tally(index, bins + 1, np.int32))
        descendants = histogram(lanewise(take)(state.birthplace, numbers(state.particles).astype(np.int32)))

        def share(count: Array) -> Array:
            return jnp.where(count == jnp.maximum(living, 1), 1, count / jnp.maximum(living, 1))

        found = {
            "founders": jnp.where(state.one_left, jnp.minimum(living, 1), state.census.founders),
            "founder_diversity": jnp.where(state.one_left | (living < 2), 0, state.census.diversity),
            "ancestry": share(descendants[:-1]).reshape(shape),
            "starting_count": histogram(state.birthplace)[:-1].reshape(shape),
            "lineage": self._one_in_each_bin(state.particles).reshape(shape),
        }
        if self.is_open:
            found["inflow_ancestry"] = share(living - descendants[:-1].sum())
        return super().observe(state) | found

    def status(self, state: State) -> Status:
        status = super().status(state)
        return status._replace(events=(*status.events, state.one_left))

    def resized(self, states: States, capacity: int) -> States:
        # A checkpoint may come from a run with another `model.capacity`.
        nowhere = self._bins()
        birthplace = fitted(states.birthplace - nowhere, self.capacity() + 1) + nowhere
        return super().resized(states, capacity)._replace(birthplace=birthplace)

    def observables(self) -> dict[str, Observable]:
        found = super().observables()
        space = found["density"].dims[1:]
        found |= {
            "founders": Observable("founders that still have descendants", dtype=np.int32, held=True),
            "founder_diversity": Observable("chance that two individuals have different founders", held=True),
            "ancestry": Observable("share of the last population whose founder started here", "end", space),
            "starting_count": Observable("founders that started here", "end", space, np.int32),
            "lineage": Observable(
                "the founder of one individual here; 0 is inflow", "snapshot", space, np.int32
            ),
        }
        inflow = Observable("share of the last population whose line flowed in", "end")
        return found | ({"inflow_ancestry": inflow} if self.is_open else {})

    def events(self) -> dict[str, str]:
        return super().events() | {"ancestor_time": "when one founder's line was left; NaN if censored"}

    def _one_left(self, state: system.State) -> Bool[Array, ""]:
        """Births keep the order of the slots, and arrivals go first, so founders' numbers never fall along them."""
        founder = numbers(state)
        last = founder.at[jnp.maximum(self.particles.living(state) - 1, 0)].get(
            mode="clip", wrap_negative_indices=False
        )
        return last == (0 if self.is_open else founder[0])

    def _bins(self) -> int:
        return math.prod(map(len, self.particles.centres().values()))

    def _bins_of(self, state: system.State) -> Int32[Array, "slots"]:
        everybody = individuals(state)
        return jnp.where(everybody.alive, self.particles.bin_of(everybody.position), self._bins())

    def _one_in_each_bin(self, state: system.State) -> Int32[Array, "bins"]:
        """A founder, or −1, which the store reads as missing. Slots are in order of kinship, so the choice goes by place."""
        bins, size = self._bins_of(state), self._bins() + 1
        lot = individuals(state).position[0] * np.uint32(0x9E3779B1)  # the last digits come first
        chosen = lot == jnp.zeros(size, np.uint32).at[bins].max(lot)[bins]
        return jnp.full(size, -1).at[bins].max(jnp.where(chosen, numbers(state).astype(np.int32), -1))[:-1]
