"""Each individual's chances of leaving no offspring in one step, or one, two or three."""

import functools
import math
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Float32

from pgjax.models.particles.individuals import A, B, Individuals, Reals, Words
from pgjax.models.particles.neighbours import still_together
from pgjax.models.system import MOST_HALVINGS
from pgjax.settings.module import Module


class Chances(NamedTuple):
    """Of leaving three, two or more, and none."""

    two_children: Reals
    children: Reals
    death: Reals

    @classmethod
    def of(cls, birth: Reals, death: Reals, growth: Reals) -> "Chances":
        """From the first-order chances b and d, and the mean growth.

        In continuous time a line of k individuals has ⟨k(k−1)⟩ = 2b (1 + 3r/2) and ⟨k(k−1)(k−2)⟩ = 6b²
        after a step, to second order, with r = b − d. The first is genetic drift. The second is the skew
        that lets a rare species hang on: without it every fixation comes 4 to 7 steps early. Both are met by

            P(3) = b²,  P(2) + P(3) = b (1 − b/2 − 3d/2),

        and P(0) then gives the mean. The floor matters only in a crowd, where it leaves the mean alone.
        """
        children = birth * jnp.maximum(1 - 0.5 * birth - 1.5 * death, 0.25)
        two_children = jnp.minimum(birth * birth, children)
        lost = children + two_children - growth
        return cls(two_children, children - jnp.minimum(lost, 0), jnp.maximum(lost, 0))

    def offspring(self, lot: Reals) -> Words:
        """For a lot that is uniform from 0 to 1."""
        alone = jnp.where(lot <= self.children + self.death, np.uint32(0), np.uint32(1))
        return jnp.where(
            lot <= self.children, jnp.where(lot <= self.two_children, np.uint32(3), np.uint32(2)), alone
        )


class Rates(Module):
    """Rates times the step, for the whole step and for each halving of it."""

    birth: Float[Array | np.ndarray, "*halvings 2"]
    death: Float[Array | np.ndarray, "*halvings 2 2"]
    """What one neighbour of the column's species adds to the chance that the row's dies."""
    alike: bool = eqx.field(static=True)
    """Whether all four entries of `death` are equal, so that one count of neighbours serves."""

    @classmethod
    def of(
        cls,
        birth: Float[np.ndarray, "2"],
        death: Float[np.ndarray, "2 2"],
        mixing: Float[np.ndarray, "2"],
        blur: float,
        dimensions: int,
        dt: float,
    ) -> "Rates":
        """With the newborn correction. `mixing` is each species' D over the squared width of the window.

        A child starts on top of its parent. Let P(t) be the chance that the two are still neighbours
        after t. Each kills the other at rate a, so a share 2a ∫P dt of births is undone, while steps that
        look only at t = dt, 2dt, … undo 2a dt ΣP(k dt). The difference is 2aU, with the unseen time

            U = ∫P dt − dt ΣP(k dt).

        U is dt/2 for those that stay together, and of order δ √(dt/D) for those that soon part, so it is
        the step's largest error. A birth that is undone changes nothing, and is simply left out: births
        are divided by 1 + 2aU. Deaths need the same factor. A pair that a step finds together was
        together for U longer than steps can see, and the one would have killed the other at most once.
        For two species, 2a is a_AB + a_BA, and their distance diffuses with D_A + D_B. In the plane P is
        the product of a chance for each axis. Its integral then diverges, as its sum does, but U is finite.
        """
        steps = dt / 2.0 ** np.arange(MOST_HALVINGS + 1)[:, None, None]
        spread = np.sqrt(2 * (mixing + mixing[:, None]) * steps)
        unseen = steps * np.exp(np.interp(np.log(spread + 1e-300), *_unseen_steps(blur, dimensions)))
        undone = (death + death.T) * unseen
        effective = steps * (1 - np.minimum(undone, 0)) / (1 + np.maximum(undone, 0))  # helpers add births
        death = death * effective
        return cls(birth * np.diagonal(effective, 0, 1, 2), death, bool(np.all(death == death[:, :1, :1])))

    def halved(self, halvings: Array | int) -> "Rates":
        birth, death = (
            jnp.asarray(rates).at[halvings].get(mode="promise_in_bounds", wrap_negative_indices=False)
            for rates in (self.birth, self.death)
        )
        return Rates(birth, death, self.alike)

    def counted_apart(self) -> tuple[int | None, ...]:
        """The kinds of neighbour that `chances` needs a count of."""
        return (None,) if self.alike else (A, B)

    def load(self, living: Individuals, others: list[Reals]) -> Float32[Array, ""]:
        """The largest sum of one individual's first-order chances."""
        each = [
            jnp.abs(self.death[0, 0] if self.alike else living.own(self.death[:, j]))
            for j in range(len(others))
        ]
        chances = living.own(self.birth) + sum(one * count for one, count in zip(each, others, strict=True))
        # Floats that are not negative sort as their bits do, and a CPU finds the largest integer sooner.
        bits = jnp.where(living.alive, lax.bitcast_convert_type(chances, np.int32), 0)
        return lax.bitcast_convert_type(jnp.max(bits), np.float32)

    def chances(self, living: Individuals, others: list[Reals], f: Float32[Array, ""]) -> Chances:
        """With mean growth right to second order in dt. `f` is A's share of the population.

        Take an individual with birth chance b, and n neighbours that each add a to its death chance
        d = an. Its line grows by r = b − d in a step, and a neighbour's by r′. Births go as the line
        itself, which is larger by r/2 on average, and deaths as both lines. Their effect on each other is
        left out of r and r′, which adds a to each, because the newborn correction already holds it:

            growth = b (1 + r/2) − d (1 + (r + a)/2 + (r′ + a)/2).

        A neighbour that helps (a < 0) adds to the births instead.
        """
        birth = living.own(self.birth)
        if self.alike:
            one = self.death[0, 0]
            death = one * others[0]
            neighbours_birth = self.birth[1] + f * (self.birth[0] - self.birth[1])
            lost = death * _grown(0.5 * (birth + neighbours_birth) - (death - one), one)
            return Chances.of(birth, death, growth=birth * (1 + 0.5 * (birth - death)) - lost)

        effects = [living.own(self.death[:, j]) * others[j] for j in (A, B)]
        own = birth - effects[A] - effects[B]
        growth = birth * (1 + 0.5 * own)
        for j in (A, B):
            one = living.own(self.death[:, j])
            theirs = self.birth[j] - self.death[j, A] * others[A] - self.death[j, B] * others[B]
            growth -= effects[j] * _grown(0.5 * (own + one + theirs + self.death[j, j]), jnp.abs(one))
        death = jnp.maximum(effects[A], 0) + jnp.maximum(effects[B], 0)
        return Chances.of(own + death, death, growth)


def _grown(x: Reals, one: Array) -> Reals:
    """1 + x, bending to the logistic law's 1/(1 − x) in a crowd.

    It is straight as far as chance takes a count of neighbours that each add `one`. A bend there would
    turn that noise into a bias of ⟨Z⟩.
    """
    return 1 + x / jnp.maximum((1 - 4 * one) - x, 1)


@functools.cache
def _unseen_steps(
    blur: float, dimensions: int
) -> tuple[Float[np.ndarray, "table"], Float[np.ndarray, "table"]]:
    """The logarithms of the spread of a pair's distance in a step, in windows, and of U/dt."""
    spread, steps = np.geomspace(1e-4, 1e3, 71)[:, None], np.arange(1, 33)
    # Beyond the last step the sum and the integral agree. The integral is taken over √t, where it is smooth.
    root_time = np.append(0, np.geomspace(1e-5, math.sqrt(steps[-1] + 0.5), 400))
    middles = (root_time[1:] + root_time[:-1]) / 2
    really = still_together(spread * middles, blur) ** dimensions @ np.diff(root_time**2)
    seen = np.sum(still_together(spread * np.sqrt(steps), blur) ** dimensions, axis=1)
    return np.log(spread[:, 0]), np.log(really - seen)
