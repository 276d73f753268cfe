"""What happens inside each cell during a step: half the growth, the noise, the other half."""

import abc
import math
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from pgjax.models.continuum import noise
from pgjax.numerics import random
from pgjax.numerics.backend import materialise
from pgjax.numerics.elementary import ordered_sum

Density = Float[Array, "cells"]
Densities = tuple[Density, Density]
"""c_A and c_B. As two arrays, a GPU makes their whole reaction one kernel."""
BySpecies = Float[Any, "2"]
Matrix = Float[Any, "2 2"]

A, B = range(2)
_RUNAWAY = -1.0  # a total density that no fluctuation reaches


def each_species(density: Callable[[int], Density]) -> Densities:
    return materialise(density(A)), materialise(density(B))


def totals(c: Densities) -> Float[Array, "2"]:
    """The sums over cells, with the same bits in any batch."""
    return jnp.concatenate([ordered_sum(density[None]) for density in c])


class Reaction(eqx.Module):
    @abc.abstractmethod
    def __call__(self, c: Densities, key: random.Key) -> Densities: ...


class Growth(eqx.Module):
    """The solution of dc_i/dt = c_i (b_i − Σ_j a_ij c_j) after a given time.

    It is exact when both species feel the same crowding, and of second order otherwise.
    """

    gain: BySpecies
    crowding: Matrix
    same_crowding: bool = eqx.field(static=True)

    @classmethod
    def over(cls, time: float, birth: BySpecies, crowding: Matrix) -> "Growth":
        exponent = np.maximum(birth * time, 1e-30)
        exposure = time * np.expm1(exponent) / exponent  # ∫ exp(bt) dt
        return cls(np.expm1(birth * time), crowding * exposure, bool(np.all(crowding[A] == crowding[B])))

    def __call__(self, c: Densities) -> Densities:
        loads = [self.crowding[i, A] * c[A] + self.crowding[i, B] * c[B] for i in (A, B)]

        def grown(i: int) -> Density:
            load, other = loads[i], 1 - i
            if not self.same_crowding:
                from_other = self.crowding[i, other] * c[other]
                load = jnp.maximum(load + from_other * (load - loads[other]) / 2, -0.5)
            # As an increment, so that float32 keeps a small s.
            return c[i] + c[i] * (self.gain[i] - load) / (1 + load)

        return each_species(grown)


class BirthsAndDeaths(Reaction):
    """The local terms of Eq. (2), in cells that hold `capacity` individuals at density 1."""

    half_growth: Growth
    birth_spread: BySpecies
    death_spread: Matrix
    scheme: str = eqx.field(static=True)

    @classmethod
    def of(
        cls, birth: BySpecies, crowding: Matrix, capacity: float, dt: float, scheme: str
    ) -> "BirthsAndDeaths":
        spread = dt / capacity
        # Help adds births where crowding adds deaths, and either adds noise.
        return cls(Growth.over(dt / 2, birth, crowding), birth * spread, np.abs(crowding) * spread, scheme)

    def __call__(self, c: Densities, key: random.Key) -> Densities:
        c = self.half_growth(c)
        if self.scheme == "none":
            return self.half_growth(c)
        draw = noise.quadratic_exponential if self.scheme == "qe" else noise.doering

        def fluctuated(i: int) -> Density:
            spread = self.birth_spread[i] + self.death_spread[i, A] * c[A] + self.death_spread[i, B] * c[B]
            return draw(c[i], spread, random.slot_words(key, len(c[i]), stream=i))

        grown = self.half_growth(each_species(fluctuated))
        return grown if self.scheme == "qe" else _without_debts(grown)


class SelectionAndDrift(Reaction):
    """The local terms of Eq. (1). Both f and 1 − f are kept, so that either can be tiny, or 0."""

    half_gain: float
    drift: float
    """The share of a cell's heterozygosity that a step removes."""

    @classmethod
    def of(cls, selection: float, drift_rate: float, dt: float) -> "SelectionAndDrift":
        return cls(math.expm1(selection * dt / 2), -math.expm1(-drift_rate * dt))

    def __call__(self, c: Densities, key: random.Key) -> Densities:
        f, g = self._selected(c)
        word = random.slot_words(key, len(f), stream=0)
        drawn = noise.quadratic_exponential(jnp.minimum(f, g), self.drift * jnp.maximum(f, g), word)
        minority = materialise(jnp.minimum(drawn, 1))
        shares = (minority, 1 - minority)
        return self._selected(each_species(lambda i: jnp.where(f <= g, shares[i], shares[1 - i])))

    def _selected(self, c: Densities) -> Densities:
        grown = (c[A] + c[A] * self.half_gain, c[B])
        return each_species(lambda i: grown[i] / (grown[A] + grown[B]))


def _without_debts(c: Densities) -> Densities:
    """Removes a species whose mass is not positive. NaN marks a negative density that is running away."""
    lost = totals(c) <= 0
    runaway = jnp.min(c[A] + c[B]) < _RUNAWAY
    return each_species(lambda i: jnp.where(runaway, jnp.nan, jnp.where(lost[i], 0, c[i])))
