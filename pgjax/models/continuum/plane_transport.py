"""Turns a flow in the plane into hops between cells."""

import dataclasses
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PyTree

from pgjax.flows.base import Field, Time
from pgjax.geometry.grid import Grid
from pgjax.models.continuum.cells import Cells
from pgjax.models.continuum.fluxes import GHOSTS, leftward
from pgjax.models.continuum.plane_hops import PlaneHops
from pgjax.models.continuum.transport import Sampling, Velocity
from pgjax.numerics.fusion import materialise

Map = Float[Array, "y x"]

_X, _Y = range(2)


class Faces(NamedTuple):
    """Those across one axis, ghost rows included."""

    x: Float[Any, "1 x"]
    y: Float[Any, "y 1"]
    """Their middles, and one more on either side along the faces."""
    bend: Float[Any, "#y #x"]
    """The weight of the second difference along the faces, which turns v at a middle into its mean."""
    per_speed: Float[Any, "y x"]
    """dt/dx, or 0 at a wall or a coast."""
    per_diffusivity: Float[Any, "y x"]
    """dt/dx², and twice that at an open edge, which is only half a cell away."""
    is_edge: Float[Any, "y x"] | None
    """1 between the water and the open sea beyond it. None if the domain is closed."""


class StirredPlane(Sampling):
    """A face takes the mean of v over its length, to fourth order.

    The fluxes out of a cell then sum to the integral of ∇·v over it, so an incompressible flow keeps c = 1.
    """

    faces: tuple[Faces, Faces]
    is_wet: Float[Any, "y x"]
    """0 on land and beyond the edges, ghost rows included."""
    centres: tuple[Float[Any, "1 x"], Float[Any, "y 1"]]
    wraps: bool = eqx.field(static=True)

    @classmethod
    def of(
        cls, field: Field, cells: Cells, diffusivities: Float[Any, "distinct"], dt: float, t_max: float
    ) -> "StirredPlane":
        along_x, along_y = cells.grids
        return cls(
            field=field,
            diffusivities=diffusivities,
            dt=dt,
            t_max=t_max,
            faces=(_faces(cells, _X, dt), _faces(cells, _Y, dt)),
            is_wet=_framed(cells)[1:-1, 1:-1] * 1.0,
            centres=(along_x.centres()[None], along_y.centres()[:, None]),
            wraps=not along_x.walls,
        )

    def velocity(self, state: PyTree, steps: Time) -> Velocity:
        x, y = map(jnp.asarray, self.centres)
        return jnp.stack(self.field.velocity(state, (x, y), self.time(steps)))

    def hops(self, state: PyTree, steps: Time) -> tuple[PlaneHops, ...]:
        courants = [self._courant(state, steps, axis) for axis in (_X, _Y)]
        hops = [self._hops(courants, D) for D in self.diffusivities]
        if hops[0].inflow is None:
            return tuple(hops)
        return dataclasses.replace(hops[0], inflow=None), hops[-1]

    def _courant(self, state: PyTree, steps: Time, axis: int) -> Map:
        """v·dt/dx through each face."""
        faces = self.faces[axis]
        position = jnp.asarray(faces.x), jnp.asarray(faces.y)
        v = materialise(self.field.velocity(state, position, self.time(steps))[axis])
        before, here, after = (_cut(v, 1 - axis, *ends) for ends in ((0, -2), (1, -1), (2, None)))
        return materialise((here + faces.bend * ((before - here) + (after - here))) * faces.per_speed)

    def _hops(self, courants: list[Map], diffusivity: Any) -> PlaneHops:
        hops, inflows = [], []
        for axis, (faces, courant) in enumerate(zip(self.faces, courants, strict=True)):
            flat = materialise(leftward(courant.ravel(), diffusivity * faces.per_diffusivity.ravel()))
            back = materialise(flat.reshape(courant.shape))
            forth = jnp.maximum(back + courant, 0)
            hops += [_cut(back, axis, 0, -1), _cut(forth, axis, 1, None)]
            if faces.is_edge is not None:
                inflows += [
                    _cut(forth * faces.is_edge, axis, 0, -1),
                    _cut(back * faces.is_edge, axis, 1, None),
                ]
        left, right, down, up = map(self._in_water, hops)
        inflow = self._in_water(sum(inflows[1:], inflows[0])) if inflows else None
        kept = self.is_wet[GHOSTS:-GHOSTS].ravel() if inflows else None
        return PlaneHops(left, right, down, up, inflow, kept, self.is_wet.shape[1], self.wraps).limited()

    def _in_water(self, values: Map) -> Float[Array, "cells"]:
        return materialise(materialise(values * self.is_wet).ravel())


def _cut(values: Map, axis: int, start: int, stop: int | None) -> Map:
    return values[:, start:stop] if axis == _X else values[start:stop]


def _framed(cells: Cells) -> Bool[np.ndarray, "y x"]:
    """Which cells are water, with the ghost rows and one more cell all round."""
    along_x, along_y = cells.grids
    (column, has_column), (row, has_row) = _extended(along_x, 1), _extended(along_y, GHOSTS + 1)
    return cells.water.wet[np.ix_(row, column)] & has_row[:, None] & has_column


def _faces(cells: Cells, axis: int, dt: float) -> Faces:
    def laid(table: np.ndarray) -> np.ndarray:
        """Between (y, x), and (along the faces, across them)."""
        return table if axis == _X else table.T

    across, along = cells.grids[axis], cells.grids[1 - axis]
    ghosts_across, ghosts_along = (0, GHOSTS) if axis == _X else (GHOSTS, 0)
    face = np.arange(-ghosts_across, across.cells + ghosts_across + 1)
    face = np.clip(face, 0, across.cells) if across.walls else face % across.cells
    line, has_line = _extended(along, ghosts_along + 1)

    wet, passable = laid(_framed(cells))[1:-1], laid(cells.water.passable[axis])[line[1:-1]]
    passable = passable[:, face] & (across.walls | passable[:, np.where(face == 0, -1, face)])
    at_a_wall = cells.domain.axes[axis].walls & (face % across.cells == 0)
    is_edge = laid(passable & (wet[:, :-1] != wet[:, 1:]) & ~at_a_wall)
    per_speed = (laid(passable & wet[:, :-1] & wet[:, 1:]) | is_edge) * (dt / across.dx)

    middles = laid((across.left + face * across.dx)[None]), laid(along.centres()[line, None])
    return Faces(
        x=middles[axis],
        y=middles[1 - axis],
        bend=laid((has_line[:-2] & has_line[2:])[:, None] / 24),
        per_speed=per_speed,
        per_diffusivity=per_speed * (1 + is_edge) / across.dx,
        is_edge=is_edge * 1.0 if cells.domain.is_open else None,
    )


def _extended(grid: Grid, more: int) -> tuple[np.ndarray, np.ndarray]:
    """The cells, with so many more at each end: which cell each is, and whether it is there at all."""
    numbers = np.arange(-more, grid.cells + more)
    cell = np.clip(numbers, 0, grid.cells - 1) if grid.walls else numbers % grid.cells
    return cell, (cell == numbers) | (not grid.walls)
