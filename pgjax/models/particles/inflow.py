"""Brings B in over open edges, from water that holds it at capacity."""

import math

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import scipy  # which loads each of its parts on first use
from jax import lax
from jaxtyping import Float, PyTree, UInt32

from pgjax.geometry.domain import Domain
from pgjax.models.particles.individuals import B, Individuals, placed
from pgjax.models.particles.motion import Motion
from pgjax.models.particles.streams import FATES, PLACES, TRIALS
from pgjax.models.system import Step
from pgjax.numerics import random
from pgjax.numerics.indexing import look_up
from pgjax.settings.module import Module

_KICKS = 5  # no path gets further than this many deviations
_SPARE = 1.5  # candidates, over their mean number, so that arrivals vary nearly as Poisson's do


class Inflow(Module):
    """If the sea were at capacity too, who would have just come from outside?

    Candidates are strewn at capacity over the rim of the sea, and each is moved a step back in time. Those
    whose paths leave are the arrivals. That is the reverse of how individuals are lost, so a uniform density
    stays uniform, and the current and diffusion both bring their share.
    """

    rim: UInt32[np.ndarray, "cell"]
    """The cells that one step can reach from outside."""
    chance: float
    """That a candidate exists."""
    candidates: int = eqx.field(static=True)
    shape: tuple[int, int] = eqx.field(static=True)

    @classmethod
    def of(cls, domain: Domain, N: float, speed: float, D: float, dt: float) -> "Inflow | None":
        wet, outside = domain.waters()
        sides: Float[np.ndarray, "2"] = np.array([axis.length for axis in domain.axes[::-1]]) / wet.shape
        reach = np.ceil((1.1 * speed * dt + _KICKS * math.sqrt(2 * D * dt)) / sides).astype(int)
        near = scipy.ndimage.maximum_filter(
            outside, 2 * np.minimum(reach, outside.shape) + 1, mode="constant"
        )
        if not len(rim := np.flatnonzero(near[1:-1, 1:-1] & wet)):
            return None
        mean = N * len(rim) * sides.prod() / domain.unit_size
        coarse = max(2 ** math.floor(math.log2(mean + 1) - 1), 32)  # so that a sweep shares compilations
        candidates = coarse * math.ceil(_SPARE * mean / coarse)
        return cls(rim.astype(np.uint32), mean / candidates, candidates, (wet.shape[0], wet.shape[1]))

    def arrivals(
        self, motion: Motion, flow: PyTree, key: random.Key, step: Step, like: Individuals
    ) -> Individuals:
        """With the fields of `like`. Those that say nothing of place or species are 0."""
        key = random.step_key(key, jnp.uint32(0))
        lots = [random.slot_words(key, self.candidates, stream) for stream in (*PLACES, TRIALS, FATES)]
        cell = look_up(self.rim, lax.mulhi(lots[2], jnp.full_like(lots[2], len(self.rim))))
        rows, columns = self.shape
        position = [
            placed((own.astype(np.float32) + (0.001 + 0.998 * random.uniform(lot))) / cells - 0.5)
            for own, lot, cells in ((cell % columns, lots[0], columns), (cell // columns, lots[1], rows))
        ]
        candidates = Individuals.of(position, jnp.full(self.candidates, B))
        stayed = motion.reversed()(candidates, flow, key, step)[0].alive
        blank = jax.tree.map(lambda _: jnp.zeros(self.candidates, np.uint32), like)
        everybody = blank._replace(x_and_flags=candidates.x_and_flags, other_axes=candidates.other_axes)
        return everybody.only(~stayed & (random.uniform(lots[3]) <= self.chance))
