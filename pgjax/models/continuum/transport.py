"""Advection and diffusion between cells, by Scharfetter–Gummel fluxes and Heun's method."""

import abc
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, PyTree

from pgjax.flows.base import Field, Flow, Time
from pgjax.geometry.grid import Grid
from pgjax.models.continuum.reactions import BySpecies, Density
from pgjax.numerics.backend import scalar_loops
from pgjax.numerics.fusion import materialise
from pgjax.numerics.leaves import as_traced
from pgjax.numerics.random import Key
from pgjax.numerics.rounding import Dither, added

Faces = Float[Array, "cells+5"]

_GHOSTS = 2  # cells beyond each end: one for each of Heun's stages
_MOST_OUTFLOW = 0.9999  # short of 1, so that rounding cannot overdraw a cell


class Hops(NamedTuple):
    """The shares of each cell, ghosts included, that an Euler step moves to its neighbours."""

    left: Float[Array, "cells+4"]
    right: Float[Array, "cells+4"]

    @classmethod
    def across(cls, courant: Faces, diffusive: Faces) -> "Hops":
        """From v·dt/dx and D·dt/dx² at each face."""
        leftward = materialise(_leftward(courant, diffusive))
        return cls(leftward[:-1], leftward[1:] + courant[1:])

    def move(self, c: Density, dither: Dither = None) -> Density:
        """Heun's step is a mean of Euler steps, so it too conserves mass and keeps c ≥ 0."""
        if scalar_loops() and dither is None:
            padded = materialise(jnp.concatenate([c[-_GHOSTS:], c, c[:_GHOSTS]]))
            once = materialise(self.euler(padded))
            return (c + Hops(self.left[1:-1], self.right[1:-1]).euler(once)) / 2
        # Each cell works out its neighbours' first stage for itself, which makes one pass over memory.
        if scalar_loops():
            near = _stencil(materialise(jnp.concatenate([c[-_GHOSTS:], c, c[:_GHOSTS]])), 5)
        else:
            cell = lax.iota(np.int32, len(c))
            near = [c.at[(cell + by) % len(c)].get(mode="promise_in_bounds") for by in range(-2, 3)]
        left, right = _stencil(self.left, 5), _stencil(self.right, 5)
        first = _gains(near, left, right)
        (second,) = _gains([near[i + 1] + first[i] for i in range(3)], left[1:-1], right[1:-1])
        if dither is None:
            return (c + (c + first[1] + second)) / 2
        return added(c, (first[1] + second) / 2, dither)

    def euler(self, padded: Density) -> Density:
        """Loses a cell at each end."""
        return padded[1:-1] + _gains(*(_stencil(values, 3) for values in (padded, *self)))[0]

    def limited(self) -> "Hops":
        """A gust that would empty a cell more than once in a step empties it once."""
        limit = materialise(_MOST_OUTFLOW / jnp.maximum(self.left + self.right, _MOST_OUTFLOW))
        return materialise(Hops(self.left * limit, jnp.maximum(self.right, 0) * limit))

    def halved(self) -> "Hops":
        return Hops(self.left / 2, self.right / 2)


def _stencil(padded: Density, width: int) -> list[Density]:
    """Each inner cell's view of the cells centred on it."""
    return [padded[i : len(padded) - width + 1 + i] for i in range(width)]


def _gains(c: Sequence[Density], left: Sequence[Density], right: Sequence[Density]) -> list[Density]:
    """In an Euler step, of all but the first and the last of a row of cells."""
    flux = [right[i] * c[i] - left[i + 1] * c[i + 1] for i in range(len(c) - 1)]
    return [flux[i - 1] - flux[i] for i in range(1, len(c) - 1)]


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

    @abc.abstractmethod
    def hops(self, state: PyTree, steps: Time) -> tuple[Hops, ...]:
        """For a step centred on the time `steps`·dt. A takes the first and B the last."""


class Steady(Transport):
    fixed: tuple[Hops, ...]

    def hops(self, state: PyTree, steps: Time) -> tuple[Hops, ...]:
        return self.fixed


class Stirred(Transport):
    """Samples the flow anew at each step."""

    field: Field
    faces: Float[Any, "cells+5"]
    is_open: Float[Any, "cells+5"]
    diffusivities: Float[Any, "distinct"]
    dx: float
    dt: Any
    t_max: float

    @classmethod
    def of(
        cls, field: Field, grid: Grid, diffusivities: Float[Any, "distinct"], dt: Any, t_max: float = math.inf
    ) -> "Stirred":
        face = np.arange(-_GHOSTS, grid.cells + _GHOSTS + 1) % grid.cells
        is_open = np.where(grid.walls & (face == 0), 0.0, 1.0)
        return cls(field, grid.left + face * grid.dx, is_open, diffusivities, grid.dx, dt, t_max)

    def lanes_wanted(self) -> int:
        return self.field.lanes_wanted

    def has_user_code(self) -> bool:
        return self.field.user_code

    def init(self, key: Key) -> PyTree:
        return self.field.init(key)

    def advance(self, state: PyTree) -> PyTree:
        return self.field.advance(state)

    def hops(self, state: PyTree, steps: Time) -> tuple[Hops, ...]:
        if scalar_loops():
            return tuple(hops.limited() for hops in self.unlimited_hops(state, steps))
        # Each cell samples both of its faces for itself, which keeps them out of memory.
        (left_v, left_D), (right_v, right_D) = (
            self._at_faces(state, steps, side) for side in (slice(-1), slice(1, None))
        )
        return tuple(
            Hops(_leftward(left_v, D * left_D), _leftward(right_v, D * right_D) + right_v).limited()
            for D in self.diffusivities
        )

    def unlimited_hops(self, state: PyTree, steps: Time) -> tuple[Hops, ...]:
        courant, per_diffusivity = self._at_faces(state, steps, slice(None))
        return tuple(Hops.across(courant, D * per_diffusivity) for D in self.diffusivities)

    def _at_faces(self, state: PyTree, steps: Time, which: slice) -> tuple[Faces, Faces]:
        """v·dt/dx and dt/dx², or 0 at a wall."""
        (v,) = self.field.velocity(
            state, (jnp.asarray(self.faces[which]),), jnp.minimum(steps * self.dt, self.t_max)
        )
        per_speed = self.is_open[which] * (self.dt / self.dx)
        return materialise(v * per_speed), per_speed / self.dx


def _leftward(courant: Faces, diffusive: Faces) -> Faces:
    """`diffusive`·B(Pe), where B(x) = x / (eˣ − 1) and Pe is the ratio of the arguments."""
    peclet = courant / jnp.maximum(diffusive, 1e-20)
    gentle = jnp.abs(peclet) < 0.25
    series = diffusive * (1 - peclet / 2 + peclet**2 * (1 / 12 - peclet**2 / 720))
    decay = jnp.exp(-jnp.clip(jnp.abs(peclet), 0.25, 40))
    return jnp.where(gentle, series, jnp.maximum(-courant, 0) + jnp.abs(courant) * decay / (1 - decay))


def transport_for(flow: Flow, grid: Grid, diffusivities: BySpecies, dt: float, t_max: float) -> Transport:
    distinct = diffusivities[:1] if diffusivities[0] == diffusivities[1] else diffusivities
    stirred = Stirred.of(flow.field(dt, resolution=1 / grid.dx), grid, distinct, dt, t_max)
    if not flow.steady:
        return stirred
    return Steady(jax.tree.map(np.asarray, _first_hops(as_traced(stirred))))


@jax.jit
def _first_hops(stirred: Stirred) -> tuple[Hops, ...]:
    return stirred.hops((), jnp.float32(0))


def emptying_rate(speed: float, diffusivity: float, dx: float) -> float:
    """How fast a cell loses its contents. A step is stable while this rate times dt is below 1."""
    if speed * dx <= 1e-6 * diffusivity or not diffusivity:
        return 2 * diffusivity / dx**2 + speed / dx
    return speed / dx / math.tanh(speed * dx / (2 * diffusivity))
