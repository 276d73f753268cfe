"""How individuals move in one step: dx = v(x, t) dt + √(2D) dW."""

import dataclasses
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int32, PyTree

from pgjax.flows.base import Field, Vectors
from pgjax.geometry.domain import Domain
from pgjax.models.particles.coast import Coast
from pgjax.models.particles.individuals import Individuals, Reals, mirrored, offset, wrapped
from pgjax.models.particles.streams import BRIDGES, KICKS
from pgjax.models.particles.walls import overshoot
from pgjax.models.system import Step
from pgjax.numerics import random
from pgjax.numerics.backend import scalar_loops
from pgjax.numerics.fusion import materialise
from pgjax.settings.module import Module


class Motion(Module):
    """Heun's rule: the drift is the mean of that at the start, and that where an Euler step would end.

    In a sink v = −kx this gives x′ = (1 − h + h²/2) x + (1 − h/2) kick, with h = k dt, so both the mean
    and the variance are right to second order in dt. The midpoint rule would do as well there. But in a
    curved flow it feels only half of the spread of a path, and errs by D v″ dt/4 in the drift.
    Distances here are in lengths of their axis.
    """

    field: Field
    dt: float
    t_max: float
    middle: Float[np.ndarray, "axis"]
    length: Float[np.ndarray, "axis"]
    dt_over_length: Float[np.ndarray, "axis"]
    spread: Float[np.ndarray, "axis distinct"]
    """The deviation of a kick, for each species, or just once if they diffuse alike."""
    coast: Coast | None
    has_ends: tuple[bool, ...] = eqx.field(static=True)

    @classmethod
    def of(
        cls, field: Field, domain: Domain, diffusivities: Float[np.ndarray, "2"], dt: float, t_max: float
    ) -> "Motion":
        length = np.array([axis.length for axis in domain.axes])
        middle = np.array([axis.left for axis in domain.axes]) + length / 2
        spread = np.sqrt(2 * np.array(list(dict.fromkeys(diffusivities))) * dt) / length[:, None]
        coast = Coast.of(domain) if domain.sea is not None or domain.is_open else None
        has_ends = tuple(axis.has_ends for axis in domain.axes)
        return cls(field, dt, t_max, middle, length, dt / length, spread, coast, has_ends)

    def __call__(
        self, before: Individuals, flow: PyTree, key: random.Key, step: Step
    ) -> tuple[Individuals, Bool[Array, ""] | bool]:
        """The individuals after the step, less those who left by an open edge, and whether every velocity was finite."""
        axes, slots = range(len(self.has_ends)), before.capacity
        t = jnp.minimum(
            (step.number.astype(np.float32) + (step.begun + 0.5 * step.share)) * self.dt, self.t_max
        )
        per_speed = materialise([each * step.share for each in self.dt_over_length])
        spread = materialise([[each * step.share**0.5 for each in by_species] for by_species in self.spread])

        def drift(offsets: list[Reals]) -> list[Reals]:
            inside = [jnp.clip(offsets[i], -0.5, 0.5) if self.has_ends[i] else offsets[i] for i in axes]
            v = self.field.velocity(flow, tuple(self.middle[i] + self.length[i] * inside[i] for i in axes), t)
            carried = [v[i] * per_speed[i] for i in axes]
            return carried if self.field.stores_its_parts() else materialise(carried)

        here = [offset(place) for place in before.position]

        def kicked(key: Any) -> list[Reals]:
            return [
                random.kick(random.slot_words(key, slots, KICKS[i])) * before.own(spread[i]) for i in axes
            ]

        at_start, kicks = drift(here), materialise(kicked(key))
        euler = [at_start[i] + kicks[i] for i in axes]
        if self.field.reads_maps and not scalar_loops():
            # The move takes two kernels. Drawing the kicks again is cheaper than passing them on.
            euler, again = lax.optimization_barrier((euler, tuple(key)))
            kicks = kicked(again)
        at_end = drift([here[i] + euler[i] for i in axes])
        # Heun's (at_start + at_end)/2 + kick, in a form that need not keep at_start.
        distances = [0.5 * (euler[i] + kicks[i] + at_end[i]) for i in axes]

        position, stayed = list(before.position), before.alive
        for i, distance in enumerate(distances):
            if not self.has_ends[i]:
                position[i] = wrapped(position[i], distance)
                continue
            lot, deviation = random.uniform(random.slot_words(key, slots, BRIDGES[i])), before.own(spread[i])
            if self.coast is None:
                outwards = jnp.where(here[i] + 0.5 * distance > 0, 1.0, -1.0)
                excess = overshoot(distance * outwards, 0.5 - here[i] * outwards, deviation, lot)
                position[i] = mirrored(position[i], distance - outwards * excess)
            else:
                position[i], left = self.coast.moved(i, position, distance, deviation, lot)
                stayed &= ~left

        # A position is an integer, and would hide a NaN. Only a user's function can give one here.
        finite = jnp.all(jnp.isfinite(sum(distances)) | ~before.alive) if self.field.user_code else True
        return before.at(position) if self.coast is None else before.at(position).only(stayed), finite

    def reversed(self) -> "Motion":
        """Against the flow."""
        return dataclasses.replace(self, dt_over_length=-self.dt_over_length)

    def velocity(self, flow: PyTree, position: Vectors, steps: Int32[Array, ""]) -> Vectors:
        return self.field.velocity(
            flow, position, jnp.minimum(steps.astype(np.float32) * self.dt, self.t_max)
        )
