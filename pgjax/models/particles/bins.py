"""The histogram that a snapshot keeps of the particles."""

import math

import numpy as np
from jaxtyping import Float, UInt32

from pgjax.geometry.domain import Domain
from pgjax.models.particles.slots import B, has
from pgjax.settings.module import Module


class Bins(Module):
    left: float
    length: float
    number: int

    @classmethod
    def of(cls, domain: Domain, per_length: int) -> "Bins":
        return cls(domain.x.left, domain.x.length, math.ceil(domain.x.length * per_length - 1e-9))

    def centres(self) -> Float[np.ndarray, "x"]:
        return self.left + (np.arange(self.number) + 0.5) * (self.length / self.number)

    def per_length(self, slots: UInt32[np.ndarray, "replica room"]) -> Float[np.ndarray, "replica species x"]:
        replica, slot = np.nonzero(slots)
        living = slots[replica, slot]
        index = (2 * replica + has(living, B)) * self.number + (living.astype(np.int64) * self.number >> 32)
        counts = np.bincount(index, minlength=len(slots) * 2 * self.number)
        return counts.reshape(-1, 2, self.number) * (self.number / self.length)
