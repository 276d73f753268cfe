"""Each individual's chances of dividing and of dying in one step."""

import functools
import math
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Float32

from pgjax.models.particles.individuals import ANY_SPECIES, A, B, Individuals, Reals
from pgjax.models.particles.neighbours import Rule
from pgjax.models.system import MOST_HALVINGS
from pgjax.settings.module import Module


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
        rule: type[Rule],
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
        For two species, 2a is a_AB + a_BA, and their distance diffuses with D_A + D_B.
        """
        steps = dt / 2.0 ** np.arange(MOST_HALVINGS + 1)[:, None, None]
        spread = np.sqrt(2 * (mixing + mixing[:, None]) * steps)
        unseen = steps * np.exp(np.interp(np.log(spread + 1e-300), *_unseen_steps(rule)))
        effective = steps * _grown(-(death + death.T) * unseen, np)
        death = death * effective
        return cls(birth * np.diagonal(effective, 0, 1, 2), death, bool(np.all(death == death[:, :1, :1])))

    def halved(self, halvings: Array | int) -> "Rates":
        birth, death = (
            jnp.asarray(rates).at[halvings].get(mode="promise_in_bounds", wrap_negative_indices=False)
            for rates in (self.birth, self.death)
        )
        return Rates(birth, death, self.alike)

    def counted_apart(self) -> tuple[np.uint32, ...]:
        """The kinds of neighbour that `chances` needs a count of."""
        return (ANY_SPECIES,) if self.alike else (A, B)

    def load(self, most_neighbours: list[Float32[Array, ""]]) -> Float32[Array, ""]:
        """No individual's first-order chances add up to more."""
        crowding = sum(jnp.abs(self.death[:, j]) * most for j, most in enumerate(most_neighbours))
        by_species = self.birth + crowding
        return jnp.maximum(by_species[0], by_species[1])

    def chances(self, living: Individuals, others: list[Reals], f: Float32[Array, ""]) -> tuple[Reals, Reals]:
        """Of dividing and of dying, with mean growth right to second order in dt. `f` is A's share.

        Take an individual with birth chance b, and n neighbours that each add a to its death chance
        d = an. Its line grows by r = b − d, and the neighbours' lines by r′. Births are spread over the
        step, during which the line itself grows by r/2 on average, so

            divides = b (1 + r/2).

        Deaths are proportional to both the line and its neighbours. Their effect on each other is left
        out of r and r′, which adds a to each, because the newborn correction already holds it:

            dies = d (1 + (r + a)/2 + (r′ + a)/2).

        Where the bracket is below 1 it is taken as 1/(1 − x) for 1 + x. That is the same to this order,
        and is the logistic law in a crowd, where 1 + x would turn negative. A neighbour that helps
        (a < 0) adds to the births instead.
        """
        birth = living.own(self.birth)
        if self.alike:
            one = self.death[0, 0]
            death = one * others[0]
            neighbours_birth = self.birth[1] + f * (self.birth[0] - self.birth[1])
            growth = 0.5 * (birth + neighbours_birth) - (death - one)
            return birth * (1 + 0.5 * (birth - death)), death * _grown(growth)

        divides = dies = jnp.zeros_like(birth)
        own = birth - sum(living.own(self.death[:, j]) * others[j] for j in range(2))
        for j in range(2):
            one = living.own(self.death[:, j])
            theirs = self.birth[j] - self.death[j, 0] * others[0] - self.death[j, 1] * others[1]
            effect = one * others[j] * _grown(0.5 * (own + one + theirs + self.death[j, j]))
            divides, dies = divides + jnp.maximum(-effect, 0), dies + jnp.maximum(effect, 0)
        return birth * (1 + 0.5 * own) + divides, dies


def _grown(x: Any, numpy: Any = jnp) -> Any:
    """1 + x to first order, and always positive."""
    return (1 + numpy.maximum(x, 0)) / (1 - numpy.minimum(x, 0))


@functools.cache
def _unseen_steps(rule: type[Rule]) -> tuple[Float[np.ndarray, "table"], Float[np.ndarray, "table"]]:
    """The logarithms of the spread of a pair's distance in a step, in windows, and of U/dt."""
    spread, steps = np.geomspace(1e-4, 1e3, 71)[:, None], np.arange(1, 33)
    # Beyond the last step the sum and the integral agree. The integral is taken over √t, where it is smooth.
    root_time = np.append(0, np.geomspace(1e-5, math.sqrt(steps[-1] + 0.5), 400))
    middles = (root_time[1:] + root_time[:-1]) / 2
    really = rule.still_together(spread * middles) @ np.diff(root_time**2)
    return np.log(spread[:, 0]), np.log(really - rule.still_together(spread * np.sqrt(steps)).sum(axis=1))
