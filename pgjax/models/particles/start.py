"""Places the individuals that a replica starts with."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from pgjax.geometry.domain import Domain
from pgjax.geometry.patch import Disc, Patch
from pgjax.models.particles.individuals import Individuals, Marks, Reals, Words, offset, placed, wrapped
from pgjax.models.particles.streams import PLACES, TRIALS
from pgjax.models.starts import PlaneStart, Start
from pgjax.numerics import random

_MOST_TRIALS = 2**24
_CACHED = 2**13  # with more individuals, the tables that they look up outgrow a CPU's cache


class Founders(eqx.Module):
    """Each species' number, and the cumulative share of it that starts below each offset along x."""

    counts: Int[np.ndarray, "2"]
    shares: Float[np.ndarray, "2 edges"]
    offsets: Float[np.ndarray, "2 edges"]

    @classmethod
    def of(cls, start: Start, N: float, domain: Domain) -> "Founders":
        edges, mass = start
        cumulative = np.pad(np.cumsum(mass / mass.sum() + 1e-30, axis=1), ((0, 0), (1, 0)))
        offsets = (edges - domain.x.left) / domain.x.length - 0.5
        return cls(_counts(mass, N), cumulative / cumulative[:, -1:], offsets)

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


class _Sampler(eqx.Module):
    """Of one species' patch. Places are offsets from the middle of the domain, in lengths of each axis."""

    corner: Float[np.ndarray, "axis"]
    size: Float[np.ndarray, "axis"]
    cumulative: Float[np.ndarray, "y x"]
    """The share of the patch in each cell and those before it."""
    disc: Float[np.ndarray, "3"] | None
    """The centre's distance from the middle of the domain, and the radius."""
    inside: bool = eqx.field(static=True)

    @classmethod
    def of(cls, patch: Patch, domain: Domain) -> "_Sampler":
        left, length = np.array([axis[:2] for axis in domain.axes]).T
        cumulative = np.cumsum(patch.density + 1e-30).reshape(patch.density.shape)
        disc = patch.disc and np.array([*(patch.disc.centre - left - length / 2), patch.disc.radius])
        inside = patch.disc is None or patch.disc.inside
        return cls(
            (patch.corner - left) / length - 0.5,
            patch.size / length,
            cumulative / cumulative.max(),
            disc,
            inside,
        )

    def proposed(self, lots: list[Reals]) -> list[Reals]:
        rows, columns = self.cumulative.shape
        cell = jnp.searchsorted(self.cumulative.ravel()[:-1], lots[2]) if rows * columns > 1 else 0
        across = (cell % columns + lots[0]) / columns, (cell // columns + lots[1]) / rows
        return [self.corner[i] + self.size[i] * across[i] for i in range(2)]


class PlaneFounders(eqx.Module):
    """Each individual is drawn from its species' box, and drawn again while it is on land or across a disc's rim."""

    counts: Int[np.ndarray, "2"]
    samplers: tuple[_Sampler, ...]
    length: Float[np.ndarray, "axis"]
    wet: Bool[np.ndarray, "y x"] | None
    periodic: tuple[bool, ...] = eqx.field(static=True)
    ordered: bool = eqx.field(static=True)
    """Along y. Births keep the order, so nearby slots then look up nearby cells."""

    @classmethod
    def of(cls, start: PlaneStart, N: float, domain: Domain) -> "PlaneFounders":
        return cls(
            counts := _counts(start.mass, N),
            tuple(_Sampler.of(patch, domain) for patch in start.patches),
            np.array([axis.length for axis in domain.axes]),
            None if domain.sea is None else domain.sea.wet,
            tuple(map(bool, domain.periods)),
            bool(counts.sum() > _CACHED),
        )

    def drawn(self, key: random.Key, capacity: int) -> Individuals:
        slot = lax.iota(np.int32, capacity)
        is_A, used = slot < self.counts[0], slot < self.counts.sum()

        def trial(key: random.Key) -> tuple[list[Words], Marks]:
            lots = [random.uniform(random.slot_words(key, capacity, stream)) for stream in (*PLACES, TRIALS)]
            of_A, of_B = (sampler.proposed(lots) for sampler in self.samplers)
            position = [self._placed(i, jnp.where(is_A, of_A[i], of_B[i])) for i in range(2)]
            allowed = jnp.where(is_A, *(self._allows(sampler, position) for sampler in self.samplers))
            return position, allowed | ~used

        def again(carry: tuple[list[Words], Marks, Array]) -> tuple[list[Words], Marks, Array]:
            position, settled, trials = carry
            new, allowed = trial(random.step_key(key, trials))
            return (
                [jnp.where(settled, *pair) for pair in zip(position, new, strict=True)],
                settled | allowed,
                trials + 1,
            )

        if self.wet is None and self.samplers[0].disc is None:
            position = trial(key)[0]
        else:
            nowhere = [jnp.zeros(capacity, np.uint32)] * 2, ~used, jnp.uint32(0)
            position = lax.while_loop(
                lambda carry: ~carry[1].all() & (carry[2] < _MOST_TRIALS), again, nowhere
            )[0]
        first = Individuals.of(position, ~is_A).only(used)
        if not self.ordered:
            return first
        order = jnp.argsort(jnp.where(used, position[1], np.uint32(2**32 - 1)), stable=True)
        return jax.tree.map(lambda field: field[order], first)

    def _placed(self, axis: int, offsets: Reals) -> Words:
        return wrapped(jnp.uint32(2**31), offsets) if self.periodic[axis] else placed(offsets)

    def _allows(self, sampler: _Sampler, position: list[Words]) -> Marks:
        allowed = jnp.ones(position[0].shape, bool)
        if self.wet is not None:
            column, row = (
                lax.mulhi(x, jnp.full_like(x, cells))
                for x, cells in zip(position, self.wet.shape[::-1], strict=True)
            )
            allowed &= jnp.asarray(self.wet)[row, column] | (sampler.size[0] == 0)  # a point has been checked
        if sampler.disc is not None:
            x, y = (offset(position[i]) * self.length[i] for i in range(2))
            periods = tuple(self.length[i] * self.periodic[i] for i in range(2))
            allowed &= Disc((sampler.disc[0], sampler.disc[1]), sampler.disc[2], sampler.inside).admits(
                x, y, periods
            )
        return allowed


def _counts(mass: Float[np.ndarray, "species segments"], N: float) -> Int[np.ndarray, "2"]:
    total, n_A = round(N * mass.sum()), round(N * mass[0].sum())
    return np.array([n_A, total - n_A])
