"""What happens inside each cell during a step: half the growth, the noise, the other half."""

import abc
import math
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from pgjax.models.continuum import noise
from pgjax.numerics import random
from pgjax.numerics.elementary import ordered_sum
from pgjax.numerics.fusion import materialise
from pgjax.numerics.rounding import Dither, added

Density = Float[Array, "cells"]
Densities = tuple[Density, Density]
"""c_A and c_B. As two arrays, a GPU makes their whole reaction one kernel."""
BySpecies = Float[Any, "2"]
Matrix = Float[Any, "2 2"]

A, B = range(2)
_LARGEST_LOAD = 0.1
_RUNAWAY = -1.0  # a total density that no fluctuation reaches


def each_species(density: Callable[[int], Density]) -> Densities:
    return materialise(density(A)), materialise(density(B))


def totals(c: Densities) -> tuple[Float[Array, ""], Float[Array, ""]]:
    """The sums over cells, with the same bits in any batch."""
    return ordered_sum(c[A][None])[0], ordered_sum(c[B][None])[0]


class Reaction(eqx.Module):
    @abc.abstractmethod
    def __call__(self, c: Densities, key: random.Key, dither: Dither) -> Densities: ...


class Growth(eqx.Module):
    """The solution of dc_i/dt = c_i (b_i − Σ_j a_ij c_j) after a given time.

    When both species feel the same crowding it is exact: each grows freely, and is divided by 1 plus
    its load, ∫ Σ_j a_ij c_j(0) exp(b_j t) dt. Otherwise a term makes that right to second order, and a
    crowded cell takes the time in shorter parts.
    """

    birth: BySpecies
    """Times the time, as `crowding` is."""
    crowding: Matrix
    gain: BySpecies
    exposed: Matrix
    """`crowding`, times the mean of exp(b_j t)."""
    same_crowding: bool = eqx.field(static=True)

    @classmethod
    def over(cls, time: float, birth: BySpecies, crowding: Matrix) -> "Growth":
        birth, crowding = np.maximum(birth * time, 1e-30), crowding * time
        gain = np.expm1(birth)
        return cls(birth, crowding, gain, crowding * gain / birth, bool(np.all(crowding[A] == crowding[B])))

    def __call__(self, c: Densities, dither: Dither) -> Densities:
        if self.same_crowding:
            load = self.exposed[A, A] * c[A] + self.exposed[A, B] * c[B]
            # As an increment, so that float32 keeps a small s.
            return each_species(lambda i: added(c[i], c[i] * (self.gain[i] - load) / (1 + load), dither))

        def part(carry: tuple[Densities, Density]) -> tuple[Densities, Density]:
            c, left = carry
            loads = [
                jnp.abs(self.crowding[i, A] * c[A]) + jnp.abs(self.crowding[i, B] * c[B]) for i in (A, B)
            ]
            share = jnp.minimum(left, _LARGEST_LOAD / jnp.maximum(*loads))
            return self._unlike(c, share, dither), jnp.where(share > 0, left - share, 0)  # NaN ends it too

        return lax.while_loop(lambda carry: jnp.any(carry[1] > 0), part, (c, jnp.ones_like(c[A])))[0]

    def _unlike(self, c: Densities, share: Density, dither: Dither) -> Densities:
        births = [self.birth[i] * share for i in (A, B)]
        mean_growth = [1 + b / 2 * (1 + b / 3 * (1 + b / 4)) for b in births]  # (exp(b) − 1) / b
        felt = [[self.crowding[i, j] * share * mean_growth[j] * c[j] for j in (A, B)] for i in (A, B)]
        felt = materialise(felt)  # or the width of a tile decides which product a CPU fuses into the sum
        loads = [by_A + by_B for by_A, by_B in felt]

        def grown(i: int) -> Density:
            load = loads[i] + felt[i][1 - i] * (loads[i] - loads[1 - i]) / 2
            return added(c[i], c[i] * (births[i] * mean_growth[i] - load) / (1 + load), dither)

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

    def __call__(self, c: Densities, key: random.Key, dither: Dither) -> Densities:
        c = self.half_growth(c, dither)
        if self.scheme == "none":
            return self.half_growth(c, dither)
        draw = noise.quadratic_exponential if self.scheme == "qe" else noise.doering

        def fluctuated(i: int) -> Density:
            spread = self.birth_spread[i] + self.death_spread[i, A] * c[A] + self.death_spread[i, B] * c[B]
            return draw(c[i], spread, random.slot_words(key, len(c[i]), stream=i))

        grown = self.half_growth(each_species(fluctuated), dither)
        return grown if self.scheme == "qe" else _without_debts(grown)


class SelectionAndDrift(Reaction):
    """The local terms of Eq. (1). Both f and 1 − f are kept, so that either can be tiny, or 0."""

    half_gain: float
    drift: float
    """The share of a cell's heterozygosity that a step removes."""

    @classmethod
    def of(cls, selection: float, drift_rate: float, dt: float) -> "SelectionAndDrift":
        return cls(math.expm1(selection * dt / 2), -math.expm1(-drift_rate * dt))

    def __call__(self, c: Densities, key: random.Key, dither: Dither) -> Densities:
        f, g = self._selected(c, dither)
        word = random.slot_words(key, len(f), stream=0)
        drawn = noise.quadratic_exponential(jnp.minimum(f, g), self.drift * jnp.maximum(f, g), word)
        minority = materialise(jnp.minimum(drawn, 1))
        shares = (minority, 1 - minority)
        return self._selected(each_species(lambda i: jnp.where(f <= g, shares[i], shares[1 - i])), dither)

    def _selected(self, c: Densities, dither: Dither) -> Densities:
        won = self.half_gain * c[A] * c[B] / (c[A] + c[B] + self.half_gain * c[A])
        return each_species(lambda i: jnp.minimum(added(c[i], (won, -won)[i], dither), 1))


def _without_debts(c: Densities) -> Densities:
    """Removes a species whose mass is not positive. NaN marks a negative density that is running away."""
    lost = [total <= 0 for total in totals(c)]
    runaway = jnp.min(c[A] + c[B]) < _RUNAWAY
    return each_species(lambda i: jnp.where(runaway, jnp.nan, jnp.where(lost[i], 0, c[i])))
