"""An individual is a row of named fields, and a replica holds an array of such rows.

Each field is a 32-bit word, and an empty slot is 0 in all of them. A position is a fraction of its axis,
so the periodic wrap is the integer's own overflow, and nobody can leave the box. A step is bound by its
gathers, scatters and passes over memory, so the flags share a word with x:

    | x: 29 bits | offspring: 2 bits | species: 1 bit |

The offspring are what a step leaves of an individual, itself included. They are 0 to 3, and 0 marks an empty slot.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float32, UInt32

from pgjax.numerics.elementary import nearest

Words = UInt32[Array, "*lane slots"]
Marks = Bool[Array, "*lane slots"]
Reals = Float32[Array, "*lane slots"]

A, B = range(2)
MOST_OFFSPRING = 3  # what two bits hold
EMPTY, _SPECIES, _OFFSPRING = (np.uint32(bits) for bits in (0, 1, MOST_OFFSPRING << 1))
_FLAGS = _SPECIES | _OFFSPRING
_FLAG_BITS = 3
_PLACES = 2 ** (32 - _FLAG_BITS)


class Individuals(NamedTuple):
    """Births and deaths treat every field alike, so a new field needs no change to them."""

    x_and_flags: Words
    other_axes: tuple[Words, ...] = ()
    founder: Words | None = None

    @classmethod
    def of(cls, position: Sequence[Words], species: Any) -> "Individuals":
        return cls(position[0] | np.uint32(2) | species.astype(np.uint32), tuple(position[1:]))

    @property
    def capacity(self) -> int:
        return self.x_and_flags.shape[-1]

    @property
    def position(self) -> tuple[Words, ...]:
        return self.x_and_flags & ~_FLAGS, *self.other_axes

    @property
    def species(self) -> Words:
        """0 for A and 1 for B. An empty slot has 0 too."""
        return self.x_and_flags & _SPECIES

    @property
    def alive(self) -> Marks:
        return self.x_and_flags & _OFFSPRING != 0

    @property
    def offspring(self) -> Words:
        return self.x_and_flags >> 1 & np.uint32(MOST_OFFSPRING)

    def are(self, species: int | None) -> Marks:
        """None is either."""
        return self.alive if species is None else self.alive & (self.species == species)

    def own(self, by_species: Any) -> Reals:
        """Each individual's entry. A single entry serves both species."""
        return (
            jnp.where(self.species == A, by_species[0], by_species[1])
            if len(by_species) > 1
            else by_species[0]
        )

    def at(self, position: Sequence[Words]) -> "Individuals":
        x, *others = position
        return self._replace(x_and_flags=x | self.x_and_flags & _FLAGS, other_axes=tuple(others))

    def leaving(self, offspring: Any) -> "Individuals":
        return self._replace(x_and_flags=self.x_and_flags & ~_OFFSPRING | offspring.astype(np.uint32) << 1)

    def only(self, kept: Marks) -> "Individuals":
        """With the other slots empty."""
        return jax.tree.map(lambda field: jnp.where(kept, field, EMPTY), self)


def offset(place: Words) -> Reals:
    """The distance from the middle of an axis, in its lengths."""
    return (place ^ np.uint32(2**31)).astype(np.int32).astype(np.float32) * 2.0**-32


def placed(offset: Reals) -> Words:
    place = jnp.clip(nearest(offset * _PLACES).astype(np.int32) + _PLACES // 2, 0, _PLACES - 1)
    return place.astype(np.uint32) << _FLAG_BITS


def rounded_down(word: Words) -> Words:
    """To a place that an individual can have."""
    return word & ~_FLAGS


def wrapped(place: Words, lengths: Reals) -> Words:
    """Moved around a ring."""
    return place + (
        nearest((lengths - nearest(lengths)) * _PLACES).astype(np.int32).astype(np.uint32) << _FLAG_BITS
    )


def mirrored(place: Words, lengths: Reals) -> Words:
    """Moved between two mirrors: around a ring twice as long, which is then folded."""
    within_two = lengths - 2 * nearest(lengths / 2)
    unfolded = (place >> _FLAG_BITS).astype(np.int32) + nearest(within_two * _PLACES).astype(np.int32)
    return jnp.where(unfolded & _PLACES != 0, ~unfolded, unfolded).astype(np.uint32) << _FLAG_BITS


def bounded(place: Words, lengths: Reals, low: Words, high: Words) -> Words:
    """Moved, and kept between two places."""
    first, last = (low + _FLAGS >> _FLAG_BITS).astype(np.int32), (high >> _FLAG_BITS).astype(np.int32)
    moved = (place >> _FLAG_BITS).astype(np.int32) + nearest(lengths * _PLACES).astype(np.int32)
    return jnp.clip(moved, first, last).astype(np.uint32) << _FLAG_BITS


def between(low: Words, high: Words) -> Reals:
    """The distance, in lengths of the axis."""
    return (high - low >> 1).astype(np.int32).astype(np.float32) * 2.0**-31
