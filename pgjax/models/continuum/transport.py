"""Advection and diffusion between cells: what the lattice asks of them, and their form on a line."""

import abc
import dataclasses
import math
from typing import Any, Protocol, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from pgjax.flows.base import Field, Time
from pgjax.geometry.grid import Grid
from pgjax.models.continuum.fluxes import GHOSTS, leftward
from pgjax.models.continuum.line_hops import Faces, Hops
from pgjax.models.continuum.reactions import Density
from pgjax.numerics.backend import scalar_loops
from pgjax.numerics.fusion import materialise
from pgjax.numerics.leaves import as_traced
from pgjax.numerics.random import Key
from pgjax.numerics.rounding import Dither

Velocity = Float[Array, "component y x"]


class Mover(Protocol):
    """One step of transport, on a line or in the plane."""

    def move(self, c: Density, dither: Dither) -> Density: ...

    def halved(self) -> "Mover": ...


class Transport(eqx.Module):
    """Gives the hops of each step. Its state is that of the flow."""

    def lanes_wanted(self) -> int:
        return 1

    def has_user_code(self) -> bool:
        return False

    def init(self, key: Key) -> PyTree:
        return ()

    def advance(self, state: PyTree) -> PyTree:
        return state

    def window(self, step: int) -> tuple[Self, int | None]:
        return self, None

    def velocity(self, state: PyTree, steps: Time) -> Velocity | None:
        """At the centres of the cells, in the plane."""
        return None

    @abc.abstractmethod
    def hops(self, state: PyTree, steps: Time) -> tuple[Mover, ...]:
        """For a step centred on the time `steps`·dt. A takes the first and B the last."""


class Steady(Transport):
    fixed: tuple[Mover, ...]
    at_centres: Velocity | None

    @classmethod
    def of(cls, transport: Transport) -> "Steady":
        return cls(*jax.tree.map(np.asarray, _at_first(as_traced(transport))))

    def velocity(self, state: PyTree, steps: Time) -> Velocity | None:
        return self.at_centres

    def hops(self, state: PyTree, steps: Time) -> tuple[Mover, ...]:
        return self.fixed


@jax.jit
def _at_first(transport: Transport) -> tuple[tuple[Mover, ...], Velocity | None]:
    return transport.hops((), jnp.float32(0)), transport.velocity((), jnp.float32(0))


class Sampling(Transport):
    """Samples the flow anew at each step."""

    field: Field
    diffusivities: Float[Any, "distinct"]
    dt: Any
    t_max: float

    def lanes_wanted(self) -> int:
        return self.field.lanes_wanted

    def has_user_code(self) -> bool:
        return self.field.user_code

    def init(self, key: Key) -> PyTree:
        return self.field.init(key)

    def advance(self, state: PyTree) -> PyTree:
        return self.field.advance(state)

    def window(self, step: int) -> tuple[Self, int | None]:
        field, end = self.field.window(step)
        return self if field is self.field else dataclasses.replace(self, field=field), end

    def time(self, steps: Time) -> Time:
        return jnp.minimum(steps * self.dt, self.t_max)


class Stirred(Sampling):
    """On a line."""

    faces: Float[Any, "cells+5"]
    is_open: Float[Any, "cells+5"]
    dx: float

    @classmethod
    def of(
        cls, field: Field, grid: Grid, diffusivities: Float[Any, "distinct"], dt: Any, t_max: float = math.inf
    ) -> "Stirred":
        face = np.arange(-GHOSTS, grid.cells + GHOSTS + 1) % grid.cells
        is_open = np.where(grid.walls & (face == 0), 0.0, 1.0)
        return cls(field, diffusivities, dt, t_max, grid.left + face * grid.dx, is_open, grid.dx)

    def hops(self, state: PyTree, steps: Time) -> tuple[Hops, ...]:
        if scalar_loops():
            return tuple(hops.limited() for hops in self.unlimited_hops(state, steps))
        # Each cell samples both of its faces for itself, which keeps them out of memory.
        (left_v, left_D), (right_v, right_D) = (
            self._at_faces(state, steps, side) for side in (slice(-1), slice(1, None))
        )
        return tuple(
            Hops(leftward(left_v, D * left_D), leftward(right_v, D * right_D) + right_v).limited()
            for D in self.diffusivities
        )

    def unlimited_hops(self, state: PyTree, steps: Time) -> tuple[Hops, ...]:
        courant, per_diffusivity = self._at_faces(state, steps, slice(None))
        return tuple(Hops.across(courant, D * per_diffusivity) for D in self.diffusivities)

    def _at_faces(self, state: PyTree, steps: Time, which: slice) -> tuple[Faces, Faces]:
        """v·dt/dx and dt/dx², or 0 at a wall."""
        (v,) = self.field.velocity(state, (jnp.asarray(self.faces[which]),), self.time(steps))
        per_speed = self.is_open[which] * (self.dt / self.dx)
        return materialise(v * per_speed), per_speed / self.dx
