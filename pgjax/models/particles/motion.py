"""How individuals move in one step: dx = v(x, t) dt + √(2D) dW."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PyTree

from pgjax.flows.base import Field
from pgjax.geometry.domain import Domain
from pgjax.models.particles.individuals import Individuals, Reals, Words, mirrored, offset, wrapped
from pgjax.models.particles.streams import BRIDGES, KICKS
from pgjax.models.system import Step
from pgjax.numerics import random
from pgjax.numerics.elementary import logarithm
from pgjax.numerics.fusion import materialise
from pgjax.settings.module import Module


class Motion(Module):
    """The midpoint rule: the drift is taken half a step, and half a kick, ahead.

    In a sink v = −kx this gives x′ = (1 − h + h²/2) x + (1 − h/2) kick, with h = k dt, so both the mean
    and the variance are right to second order in dt. Without the half kick the variance would be wrong
    by h. Distances here are in lengths of their axis.
    """

    field: Field
    dt: float
    t_max: float
    middle: Float[np.ndarray, "axis"]
    length: Float[np.ndarray, "axis"]
    dt_over_length: Float[np.ndarray, "axis"]
    spread: Float[np.ndarray, "axis distinct"]
    """The deviation of a kick, for each species, or just once if they diffuse alike."""
    walls: tuple[bool, ...] = eqx.field(static=True)

    @classmethod
    def of(
        cls, field: Field, domain: Domain, diffusivities: Float[np.ndarray, "2"], dt: float, t_max: float
    ) -> "Motion":
        length = np.array([axis.length for axis in domain.axes])
        middle = np.array([axis.left for axis in domain.axes]) + length / 2
        spread = np.sqrt(2 * np.array(list(dict.fromkeys(diffusivities))) * dt) / length[:, None]
        return cls(
            field, dt, t_max, middle, length, dt / length, spread, tuple(axis.walls for axis in domain.axes)
        )

    def __call__(
        self, before: Individuals, flow: PyTree, key: random.Key, step: Step
    ) -> tuple[Individuals, Bool[Array, ""] | bool]:
        """The individuals after the step, and whether every velocity was finite."""
        axes, slots = range(len(self.walls)), before.capacity
        t = jnp.minimum(
            (step.number.astype(np.float32) + (step.begun + 0.5 * step.share)) * self.dt, self.t_max
        )
        per_speed, spread = materialise((self.dt_over_length * step.share, self.spread * step.share**0.5))

        def drift(offsets: list[Reals]) -> list[Reals]:
            inside = [jnp.clip(offsets[i], -0.5, 0.5) if self.walls[i] else offsets[i] for i in axes]
            v = self.field.velocity(flow, tuple(self.middle[i] + self.length[i] * inside[i] for i in axes), t)
            return [v[i] * per_speed[i] for i in axes]

        here = [offset(place) for place in before.position]
        kicks = [random.kick(random.slot_words(key, slots, KICKS[i])) * before.own(spread[i]) for i in axes]
        half_way, kicks = materialise(
            ([x + 0.5 * dx for x, dx in zip(here, drift(here), strict=True)], kicks)
        )
        carried = drift([half_way[i] + 0.5 * kicks[i] for i in axes])

        def along(i: int) -> Words:
            place, distance = before.position[i], carried[i] + kicks[i]
            if not self.walls[i]:
                return wrapped(place, distance)
            lot = random.uniform(random.slot_words(key, slots, BRIDGES[i]))
            return mirrored(place, _held_by_the_wall(here[i], distance, before.own(spread[i]), lot))

        # A position is an integer, and would hide a NaN. Only a user's function can give one here.
        finite = jnp.all(jnp.isfinite(sum(carried)) | ~before.alive) if self.field.user_code else True
        return before.at([along(i) for i in axes]), finite


def _held_by_the_wall(here: Reals, distance: Reals, spread: Array, lot: Reals) -> Reals:
    """The distance that is left when the wall ahead pushes back as far as the path would have passed it.

    A Brownian path of variance σ² that ends at Δ has gone as far as (Δ + √(Δ² − 2σ² ln u)) / 2, with u
    uniform. So this is exact for any step while the drift is uniform, and for D = 0 too. A mirror alone
    would throw the drift back, and make the layer at the wall v dt thick rather than D/v.
    """
    outwards = jnp.where(here + 0.5 * distance > 0, 1.0, -1.0)
    ahead = distance * outwards
    farthest = 0.5 * (ahead + jnp.sqrt(ahead * ahead + jnp.abs(2 * spread * spread * logarithm(lot))))
    return distance - outwards * jnp.maximum(farthest - (0.5 - here * outwards), 0)
