"""The rules for who is a neighbour. They count in integers, and leave out the individual itself."""

import abc
import math

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Float, UInt32

from pgjax.geometry.domain import Domain
from pgjax.models.particles import lattice, ranges
from pgjax.models.particles.individuals import Individuals, Reals, Words, rounded_down
from pgjax.models.particles.ranges import Counts
from pgjax.numerics.fusion import materialise
from pgjax.settings.module import Module

Position = tuple[Words, ...]


class Rule(Module):
    def others(self, living: Individuals, weight: Counts) -> Reals:
        """The sum of the weights of each individual's neighbours. A weight is 0 to 2, and 0 in an empty slot."""
        return (self.inside(living, weight).astype(np.int32) - weight.astype(np.int32)).astype(np.float32)

    @abc.abstractmethod
    def inside(self, living: Individuals, weight: Counts) -> Counts:
        """The same, with the individual itself."""

    def centre(self, position: Position) -> Position:
        """Of each one's window."""
        return position

    def table_bytes(self) -> int:
        return 0


class Window(Rule):
    """Neighbours lie in a window centred on the individual: the paper's rule."""

    span: UInt32[np.ndarray, "axis"]
    """The window's width, on a ring of 2³² places. An axis with ends fills half of it, so they do not meet."""
    has_ends: tuple[bool, ...] = eqx.field(static=True)
    fitting: tuple[int, ...] = eqx.field(static=True)
    """At most this many arcs wider than the window fit in each ring."""

    @classmethod
    def of(cls, widths: Float[np.ndarray, "axis"], domain: Domain) -> "Window":
        spans, fitting = [], []
        for width, axis in zip(widths, domain.axes, strict=True):
            spans.append(min(round(width / axis.length * 2 ** (32 - axis.has_ends)), 2**32 - 1))
            arcs = max(2**32 // (spans[-1] + 2), 1)
            coarse = 2 ** max(arcs.bit_length() - 3, 0)  # so that a sweep shares compilations
            fitting.append(arcs - arcs % coarse)
        return cls(np.array(spans, np.uint32), tuple(axis.has_ends for axis in domain.axes), tuple(fitting))

    def inside(self, living: Individuals, weight: Counts) -> Counts:
        place = [x >> int(has_ends) for x, has_ends in zip(living.position, self.has_ends, strict=True)]
        span = [self.span[i] for i in range(len(place))]
        low = [x - width // 2 for x, width in zip(place, span, strict=True)]
        count = ranges.quickest(weight.shape[-1], self.fitting)
        return materialise(count(*materialise((place, weight.astype(np.int32), low)), span))


class Cells(Rule):
    """Neighbours lie in one cell of a fixed lattice, or within `reach` cells along each axis.

    With a reach of 0 this is the supplement's rule. With more, the window has its width and is centred to
    within half a cell, so its edge is blurred over one cell, and the error falls as that width squared.
    """

    window: Window
    """The same neighbours are in this window about their cells' centres. It serves a sparse population."""
    cells: tuple[int, ...] = eqx.field(static=True)
    reach: int = eqx.field(static=True)

    @classmethod
    def of(cls, cells: tuple[int, ...], reach: int, domain: Domain) -> "Cells":
        return cls(Window.of(cls.widths(cells, reach, domain), domain), cells, reach)

    @staticmethod
    def widths(cells: tuple[int, ...], reach: int, domain: Domain) -> Float[np.ndarray, "axis"]:
        return np.array([axis.length for axis in domain.axes]) / cells * (2 * reach + 1)

    def inside(self, living: Individuals, weight: Counts) -> Counts:
        if lattice.is_too_sparse(self.cells, self.reach, weight.shape[-1]):
            return self.window.inside(living.at(self.centre(living.position)), weight)
        cell = self._cell(living.position)
        return lattice.inside(cell, living.alive, weight, self.cells, self.reach, self.window.has_ends)

    def centre(self, position: Position) -> Position:
        def middle(cell: Words, cells: int) -> Words:
            whole, rest = divmod(2**32, cells)
            fraction = lax.mulhi(cell, jnp.full_like(cell, (rest << 32) // cells))
            return rounded_down(cell * np.uint32(whole % 2**32) + fraction + np.uint32(whole // 2))

        return tuple(map(middle, self._cell(position), self.cells))

    def table_bytes(self) -> int:
        return 4 * math.prod(self.cells)

    def _cell(self, position: Position) -> Position:
        return tuple(
            lax.mulhi(x, jnp.full_like(x, cells)) for x, cells in zip(position, self.cells, strict=True)
        )
