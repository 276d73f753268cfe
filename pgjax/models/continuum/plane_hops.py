"""One step of transport in the plane.

The rows of cells lie end to end in one flat array, so that every loop is long whatever the width.
Both axes act in the same Euler step. In turn, each alone would compress an incompressible flow.
"""

import dataclasses
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from pgjax.models.continuum.fluxes import GHOSTS, MOST_OUTFLOW
from pgjax.models.continuum.reactions import Density
from pgjax.numerics.backend import scalar_loops
from pgjax.numerics.fusion import materialise
from pgjax.numerics.rounding import Dither, added
from pgjax.settings.module import Module

Padded = Float[Array, "(rows+4)*columns"]


class PlaneHops(Module):
    """The shares of each cell, ghost rows included, that an Euler step moves to its four neighbours."""

    left: Padded
    right: Padded
    down: Padded
    up: Padded
    inflow: Padded | None
    """What an Euler step brings in through open edges."""
    kept: Float[Array, "cells"] | None
    """0 for the cells beyond open edges, which lose whatever reaches them."""
    columns: int = eqx.field(static=True)
    wraps: bool = eqx.field(static=True)
    """Whether the ends of a row meet. If a column's do not, the ghost rows have no hops."""

    def move(self, c: Density, dither: Dither = None) -> Density:
        """By Heun's method, as on the line."""
        ghosts, row = GHOSTS * self.columns, self.columns
        if scalar_loops():
            padded = materialise(jnp.concatenate([c[-ghosts:], c, c[:ghosts]]))
        else:  # a GPU would copy each end in a launch of its own
            padded = c.at[np.arange(-ghosts, len(c) + ghosts) % len(c)].get(mode="promise_in_bounds")
        first = self._gains(padded)
        if dither is None:
            once = materialise(padded[row:-row] + first)
            moved = (c + (once[row:-row] + self._gains(once))) / 2
        else:
            first = materialise(first)
            moved = added(c, (first[row:-row] + self._gains(padded[row:-row] + first)) / 2, dither)
        return moved if self.kept is None else moved * self.kept

    def limited(self) -> "PlaneHops":
        """A gust that would empty a cell more than once in a step empties it once."""
        outflow = (self.left + self.right) + (self.down + self.up)
        limit = materialise(MOST_OUTFLOW / jnp.maximum(outflow, MOST_OUTFLOW))
        hops = {name: getattr(self, name) * limit for name in ("left", "right", "down", "up")}
        return dataclasses.replace(self, **materialise(hops))

    def halved(self) -> "PlaneHops":
        return dataclasses.replace(jax.tree.map(lambda share: share / 2, self), kept=self.kept)

    def _gains(self, c: Density) -> Density:
        """In an Euler step, of all but the first and the last row."""
        row, inner = self.columns, len(c) - 2 * self.columns

        def at(values: Array, offset: int) -> Array:
            start = (len(values) - inner) // 2 + offset
            return values[start : start + inner]

        def leaving(shares: Padded) -> Callable[[int], Density]:
            return lambda offset: at(shares, offset) * at(c, offset)

        left, right, down, up = map(leaving, (self.left, self.right, self.down, self.up))
        column = materialise(jnp.arange(inner, dtype=np.int32) % row)
        from_left = jnp.where(column == 0, right(row - 1) if self.wraps else 0, right(-1))
        from_right = jnp.where(column == row - 1, left(1 - row) if self.wraps else 0, left(1))
        along_x = (from_left - left(0)) - (right(0) - from_right)
        along_y = (up(-row) - down(0)) - (up(0) - down(row))
        return along_x + along_y if self.inflow is None else along_x + along_y + at(self.inflow, 0)
