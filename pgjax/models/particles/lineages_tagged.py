"""Particles that carry a number, which their children inherit and which never changes what they do."""

import dataclasses
from typing import Any, Self

import numpy as np
from jax import lax
from jaxtyping import Array

from pgjax.models.particles.individuals import Individuals, Words
from pgjax.models.particles.system import ParticleSystem, State
from pgjax.models.system import Observable, ResizableSystem, States, Status
from pgjax.numerics.random import Key


class Tagged(ResizableSystem):
    """Wraps the particles. A state is a named tuple, with their own state in its field `particles`.

    Only this file knows what that state holds. The number is in `Individuals.founder`. It is 0 in an empty
    slot, and for one who has just flowed in.
    """

    particles: ParticleSystem

    def numbered(self, key: Key) -> State:
        """The particles' start, in which the individual in slot i has the number i + 1."""
        state = self.particles.init(key)
        everybody = individuals(state)
        return renumbered(state, everybody.alive * (lax.iota(np.uint32, everybody.capacity) + 1))

    def observe(self, state: Any) -> dict[str, Array]:
        return self.particles.observe(state.particles)

    def status(self, state: Any) -> Status:
        return self.particles.status(state.particles)

    def living(self, state: Any) -> Array:
        return self.particles.living(state.particles)

    def resized(self, states: States, capacity: int) -> States:
        return states._replace(particles=self.particles.resized(states.particles, capacity))

    def window(self, step: int) -> tuple[Self, int | None]:
        particles, end = self.particles.window(step)
        return dataclasses.replace(self, particles=particles), end

    def observables(self) -> dict[str, Observable]:
        return self.particles.observables()

    def events(self) -> dict[str, str]:
        return self.particles.events()

    def outcomes(self) -> tuple[str, ...]:
        return self.particles.outcomes()

    def coordinates(self) -> dict[str, np.ndarray]:
        return self.particles.coordinates()

    def capacity(self) -> int:
        return self.particles.capacity()

    def slot_cost(self) -> float:
        return self.particles.slot_cost()

    def lanes_wanted(self) -> int:
        return self.particles.lanes_wanted()

    def scratch_bytes(self) -> int:
        return self.particles.scratch_bytes()

    def has_user_code(self) -> bool:
        return self.particles.has_user_code()

    def breakdown_advice(self) -> str:
        return self.particles.breakdown_advice()


def individuals(state: State) -> Individuals:
    return state.individuals


def numbers(state: State) -> Words:
    number = individuals(state).founder
    assert number is not None
    return number


def renumbered(state: State, number: Any) -> State:
    """It takes one state on the device, or many on the host."""
    return state._replace(individuals=individuals(state)._replace(founder=number))


def fitted(array: np.ndarray, length: int) -> np.ndarray:
    """Cut or padded with zeros, along its last axis."""
    if array.shape[-1] >= length:
        return array[..., :length]
    return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, length - array.shape[-1])])
