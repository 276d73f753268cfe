"""The two rules for who is a neighbour. Both count in integers, and leave out the individual itself."""

import abc
import functools
import math
from collections.abc import Callable

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from pgjax.geometry.domain import Domain
from pgjax.models.particles import ranges
from pgjax.models.particles.individuals import Individuals, Reals, Words, offset
from pgjax.numerics.backend import scalar_loops
from pgjax.numerics.fusion import lanewise, materialise
from pgjax.numerics.indexing import multiplicity, take, tally
from pgjax.settings.module import Module

_SPARE_CELLS = 16  # empty slots are spread over these: adding to a single one would stall the CPU
_TABLE_STEP = 256


class Rule(Module):
    @abc.abstractmethod
    def others(self, living: Individuals, species: int | None) -> Reals:
        """How many of `species`, or of either for None, each individual has for neighbours."""

    @abc.abstractmethod
    def table_bytes(self) -> int: ...

    @staticmethod
    @abc.abstractmethod
    def still_together(spread: Float[np.ndarray, "n"]) -> Float[np.ndarray, "n"]:
        """The chance that two are neighbours if their distance is normal, with this deviation in widths."""


class Cells(Rule):
    """Neighbours share a cell of a fixed lattice."""

    cells: np.uint32
    table: int = eqx.field(static=True)

    @classmethod
    def of(cls, cells: int) -> "Cells":
        return cls(np.uint32(cells), math.ceil((cells + _SPARE_CELLS) / _TABLE_STEP) * _TABLE_STEP)

    def others(self, living: Individuals, species: int | None) -> Reals:
        counted, (x,) = living.are(species), living.position
        cell = lax.mulhi(x, jnp.broadcast_to(self.cells, x.shape))
        spare = self.cells + lax.iota(np.uint32, living.capacity) % _SPARE_CELLS
        entered = jnp.where(counted, cell, spare).astype(np.int32)
        dtype = np.min_scalar_type(living.capacity) if scalar_loops() else np.int32

        if species is None:
            inside = lanewise(lambda entered: multiplicity(entered, self.table, dtype))(entered)
        else:
            count = lanewise(lambda entered, asked: take(tally(entered, self.table, dtype), asked))
            inside = count(entered, cell.astype(np.int32))
        return (inside.astype(np.int32) - counted.astype(np.int32)).astype(np.float32)

    def table_bytes(self) -> int:
        return 4 * self.table

    @staticmethod
    def still_together(spread: Float[np.ndarray, "n"]) -> Float[np.ndarray, "n"]:
        return _erf(1 / (spread * 2**0.5)) + spread * (2 / np.pi) ** 0.5 * np.expm1(-0.5 / spread**2)


class Window(Rule):
    """Neighbours lie in a window centred on the individual: the paper's rule."""

    span: np.uint32
    """The window's width, in the units of `_ring`."""
    width: float
    """The same, in boxes."""
    walls: bool = eqx.field(static=True)
    buckets: int = eqx.field(static=True)
    """At most this many arcs wider than the window fit in the ring."""

    @classmethod
    def of(cls, delta: float, domain: Domain) -> "Window":
        width = delta / domain.x.length
        span = min(round(width * 2 ** (32 - domain.x.walls)), 2**32 - 1)
        fitting = max(2**32 // (span + 2), 1)
        coarse = 2 ** max(fitting.bit_length() - 3, 0)  # so that a sweep shares compilations
        return cls(np.uint32(span), width, domain.x.walls, fitting - fitting % coarse)

    def others(self, living: Individuals, species: int | None) -> Reals:
        counted, place = living.are(species), self._ring(living.position[0])
        inside = materialise(
            self._counter(living.capacity)(*materialise((place, counted, place - self.span // 2)), self.span)
        )
        others = (inside - counted.astype(np.int32)).astype(np.float32)
        if not self.walls:
            return others
        # Part of the window lies beyond a wall. Uncorrected, individuals would pile up there.
        x = offset(living.position[0])
        visible = jnp.minimum(x + self.width / 2, 0.5) - jnp.maximum(x - self.width / 2, -0.5)
        return others * self.width / jnp.maximum(visible, self.width / 2)

    def _counter(self, capacity: int) -> Callable[..., Array]:
        if not scalar_loops():
            return ranges.by_pairs if capacity <= 4096 else ranges.by_sorting
        if capacity <= 256:
            return ranges.by_pairs
        buckets = min(self.buckets, 2 * capacity)
        return (
            lanewise(functools.partial(ranges.by_buckets, buckets=buckets))
            if buckets >= 64
            else ranges.by_sorting
        )

    def _ring(self, x: Words) -> Words:
        """Between walls the box fills half of the ring, so that its ends do not see each other."""
        return x >> int(self.walls)

    def table_bytes(self) -> int:
        return 0

    @staticmethod
    def still_together(spread: Float[np.ndarray, "n"]) -> Float[np.ndarray, "n"]:
        return _erf(0.5 / (spread * 2**0.5))


_erf = np.vectorize(math.erf)
