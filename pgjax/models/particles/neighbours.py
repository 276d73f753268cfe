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
from pgjax.models.particles.individuals import Individuals, Reals, Words
from pgjax.numerics.fusion import materialise
from pgjax.settings.module import Module

Position = tuple[Words, ...]

_erf = np.vectorize(math.erf)


class Rule(Module):
    def others(self, living: Individuals, species: int | None) -> Reals:
        """How many of `species`, or of either for None, each individual has for neighbours."""
        counted = living.are(species)
        inside = self.inside(living.position, counted, everybody=species is None)
        return (inside.astype(np.int32) - counted.astype(np.int32)).astype(np.float32)

    @abc.abstractmethod
    def inside(self, position: Position, counted: ranges.Marks, everybody: bool) -> ranges.Counts:
        """Those counted in each slot's window. With `everybody`, only the counted slots need an answer."""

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

    def inside(self, position: Position, counted: ranges.Marks, everybody: bool) -> ranges.Counts:
        place = [x >> int(has_ends) for x, has_ends in zip(position, self.has_ends, strict=True)]
        span = [self.span[i] for i in range(len(place))]
        low = [x - width // 2 for x, width in zip(place, span, strict=True)]
        count = ranges.quickest(counted.shape[-1], self.fitting)
        return materialise(count(*materialise((place, counted, low)), span))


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

    def inside(self, position: Position, counted: ranges.Marks, everybody: bool) -> ranges.Counts:
        if lattice.is_too_sparse(self.cells, self.reach, counted.shape[-1]):
            return self.window.inside(self.centre(position), counted, everybody)
        return lattice.inside(
            self._cell(position), counted, everybody, self.cells, self.reach, self.window.has_ends
        )

    def centre(self, position: Position) -> Position:
        def middle(cell: Words, cells: int) -> Words:
            whole, rest = divmod(2**32, cells)
            fraction = lax.mulhi(cell, jnp.full_like(cell, (rest << 32) // cells))
            return cell * np.uint32(whole % 2**32) + fraction + np.uint32(whole // 2)

        return tuple(map(middle, self._cell(position), self.cells))

    def table_bytes(self) -> int:
        return 4 * math.prod(self.cells)

    def _cell(self, position: Position) -> Position:
        return tuple(
            lax.mulhi(x, jnp.full_like(x, cells)) for x, cells in zip(position, self.cells, strict=True)
        )


def still_together(spread: Float[np.ndarray, "n"], blur: float) -> Float[np.ndarray, "n"]:
    """The chance that two are neighbours along one axis, if their distance is normal with this deviation.

    Distances are in widths of the window, whose edge falls evenly from 1 to 0 over `blur`.
    """
    if not blur:
        return _erf(0.5 / (spread * 2**0.5))

    def within(edge: float) -> Float[np.ndarray, "n"]:
        """The mean of max(edge − |distance|, 0)."""
        scaled = edge / (spread * 2**0.5)
        return edge * _erf(scaled) + spread * (2 / np.pi) ** 0.5 * np.expm1(-(scaled**2))

    return (within((1 + blur) / 2) - within((1 - blur) / 2)) / blur
