"""One individual in one 32-bit word.

    | position: 29 bits, as a fraction of the box | dividing: 1 bit | species: 2 bits |

An empty slot is 0. The periodic wrap is the integer's own overflow, so no position can leave the box.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float32, UInt32

from pgjax.numerics.elementary import nearest

Slots = UInt32[Array, "room"]

EMPTY, A, B, DIVIDING = (np.uint32(bits) for bits in (0, 1, 2, 4))
SPECIES = A | B
POSITION = ~(SPECIES | DIVIDING)
_FLAG_BITS = 3
_PLACES = 2 ** (32 - _FLAG_BITS)


def has(slots: Any, flag: np.uint32) -> Bool[Array, "room"]:
    return slots & flag != 0


def offset(slots: Slots) -> Float32[Array, "room"]:
    """The distance from the middle of the box, in boxes."""
    return ((slots & POSITION) ^ np.uint32(2**31)).astype(np.int32).astype(np.float32) * 2.0**-32


def placed(offset: Float32[Array, "room"], species: Any) -> Slots:
    place = jnp.clip(nearest(offset * _PLACES).astype(np.int32) + _PLACES // 2, 0, _PLACES - 1)
    return place.astype(np.uint32) << _FLAG_BITS | species


def shifted(slots: Slots, boxes: Float32[Array, "room"]) -> Slots:
    """Moved around the ring."""
    places = nearest((boxes - nearest(boxes)) * _PLACES).astype(np.int32).astype(np.uint32)
    return (slots & ~DIVIDING) + (places << _FLAG_BITS)


def reflected(slots: Slots, boxes: Float32[Array, "room"]) -> Slots:
    """Moved between two walls."""
    from_wall = offset(slots) + 0.5 + boxes
    return placed(jnp.abs(from_wall - 2 * nearest(from_wall / 2)) - 0.5, slots & SPECIES)
