"""Places the individuals that a replica starts with."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Float, Int

from pgjax.geometry.domain import Domain
from pgjax.models.particles.individuals import Individuals, placed
from pgjax.models.particles.streams import PLACES
from pgjax.models.starts import Start
from pgjax.numerics import random


class Founders(eqx.Module):
    """Each species' number, and the cumulative share of it that starts below each offset along x."""

    counts: Int[np.ndarray, "2"]
    shares: Float[np.ndarray, "2 edges"]
    offsets: Float[np.ndarray, "2 edges"]

    @classmethod
    def of(cls, start: Start, N: float, domain: Domain) -> "Founders":
        edges, mass = start
        total, n_A = round(N * mass.sum()), round(N * mass[0].sum())
        cumulative = np.pad(np.cumsum(mass / mass.sum() + 1e-30, axis=1), ((0, 0), (1, 0)))
        offsets = (edges - domain.x.left) / domain.x.length - 0.5
        return cls(np.array([n_A, total - n_A]), cumulative / cumulative[:, -1:], offsets)

    def drawn(self, key: random.Key, capacity: int) -> Individuals:
        share = random.uniform(random.slot_words(key, capacity, PLACES[0]))
        n_A, n_B = self.counts
        slot = lax.iota(np.int32, capacity)
        is_A = slot < n_A
        if self.shares.shape[1] == 2:  # the usual start, and far quicker to compile
            x_A, x_B = (left + share * (right - left) for left, right in self.offsets)
        else:
            x_A, x_B = (jnp.interp(share, self.shares[i], self.offsets[i]) for i in range(2))
        everybody = Individuals.of([placed(jnp.where(is_A, x_A, x_B))], ~is_A)
        return everybody.only(slot < n_A + n_B)
