"""The births and deaths of one step, right to second order in its length."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Float32, UInt32

from pgjax.models.particles.chances import Chances
from pgjax.models.particles.individuals import A, B, Individuals, Reals, Words
from pgjax.models.particles.ranges import Counts
from pgjax.models.particles.unseen import effective_steps
from pgjax.models.system import MOST_HALVINGS
from pgjax.numerics.elementary import larger
from pgjax.numerics.fusion import materialise
from pgjax.numerics.indexing import count_type
from pgjax.settings.module import Module


class Rates(Module):
    """Rates times the step, for the whole step and for each halving of it."""

    birth: Float[Array | np.ndarray, "*halvings 2"]
    death: Float[Array | np.ndarray, "*halvings 2 2"]
    """What a weight of 1 of the column's species adds to the chance that the row's dies."""
    own_weight: Float[Array | np.ndarray, "*halvings 2"]
    """⟨w²⟩/⟨w⟩: what a neighbour that is counted adds to its own count."""
    doomed: UInt32[Array | np.ndarray, "*halvings distinct"]
    """A lower lot weighs 0."""
    fertile: UInt32[Array | np.ndarray, "*halvings"]
    """A higher lot weighs 2."""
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
        """`mixing` is each species' D over the squared width of the window, and `blur` that of its edge."""
        steps = dt / 2.0 ** np.arange(MOST_HALVINGS + 1)
        for_births, for_deaths = effective_steps(steps, death, mixing, blur, dimensions)
        birth, death = birth * np.diagonal(for_births, 0, 1, 2), death * for_deaths
        alike = bool(np.all(death == death[:, :1, :1]))
        # The doomed share θ is the chance of dying beside one neighbour, a/⟨w⟩, and ⟨w⟩ = 1 + fertile − θ.
        one, fertile = np.maximum(death.max(axis=2), 0), 0.5 * birth.min(axis=1, keepdims=True)
        doomed = 2 * one / (1 + fertile + np.sqrt(np.maximum((1 + fertile) ** 2 - 4 * one, 0.2)))
        mean = 1 + fertile - doomed
        low, high = ((2**32 * share).astype(np.uint32) for share in (doomed[:, : 2 - alike], fertile[:, 0]))
        return cls(birth, death / mean[:, None], 1 + 2 * fertile / mean, low, ~high, alike)

    def halved(self, halvings: Array | int) -> "Rates":
        return jax.tree.map(
            lambda rates: (
                jnp.asarray(rates).at[halvings].get(mode="promise_in_bounds", wrap_negative_indices=False)
            ),
            self,
        )

    def weights(self, living: Individuals, lot: Words) -> list[Counts]:
        """What each individual counts for as a neighbour: of either species, or of A and of B.

        Fates that were drawn apart would let two neighbours kill each other, and so wipe out clusters that in
        continuous time cannot die. Where kin stay together that lowers ⟨Z⟩ by up to a third. In truth two
        neighbours' offspring have the covariance −a(b + d): the dead stop killing, and the newborn start.

        Both can be read from the lot, before anything is counted. One whose lot is so low that a single
        neighbour kills it weighs 0, so of a lone pair at most one dies. One that divides in the first half
        of the step weighs 2. That is the whole covariance for groups of two or three, and most of it in
        larger ones. `death` is divided by the mean weight, so the mean growth is as it was.
        """
        weight = (lot >= living.own(self.doomed)).astype(np.int32) + (lot > self.fertile)
        kinds, narrow = (None,) if self.alike else (A, B), count_type(2 * living.capacity)
        return materialise([jnp.where(living.are(species), weight, 0).astype(narrow) for species in kinds])

    def load(
        self, living: Individuals, others: list[Reals], at_least: Float32[Array, ""]
    ) -> Float32[Array, ""]:
        """The largest sum of one individual's first-order chances. It is NaN if `at_least` is."""
        each = [
            jnp.abs(self.death[0, 0] if self.alike else living.own(self.death[:, j]))
            for j in range(len(others))
        ]
        chances = living.own(self.birth) + sum(one * count for one, count in zip(each, others, strict=True))
        # Floats that are not negative sort as their bits do, and a CPU finds the largest integer sooner.
        bits = jnp.where(living.alive, lax.bitcast_convert_type(chances, np.int32), 0)
        least = materialise(lax.bitcast_convert_type(at_least, np.int32))
        return lax.bitcast_convert_type(jnp.max(jnp.maximum(bits, least)), np.float32)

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
            one, death = self.death[0, 0] * self.own_weight[0], self.death[0, 0] * others[0]
            neighbours_birth = self.birth[1] + f * (self.birth[0] - self.birth[1])
            grown = 0.5 * birth + (0.5 * neighbours_birth + one) - death
            return Chances.of(birth, death, shortfall=death * _grown(grown, one))

        effects = [living.own(self.death[:, j]) * others[j] for j in (A, B)]
        own = birth - effects[A] - effects[B]
        death = jnp.maximum(effects[A], 0) + jnp.maximum(effects[B], 0)
        helped = own + death
        shortfall = (helped - birth) * (1 + 0.5 * own)
        for j in (A, B):
            one, itself = (
                each * self.own_weight[j] for each in (living.own(self.death[:, j]), self.death[j, j])
            )
            theirs = self.birth[j] - self.death[j, A] * others[A] - self.death[j, B] * others[B]
            shortfall += effects[j] * _grown(0.5 * (own + one + theirs + itself), jnp.abs(one))
        chances = Chances.of(helped, death, shortfall)
        return chances._replace(children=chances.children - jnp.minimum(chances.death, 0))


def _grown(x: Reals, one: Array) -> Reals:
    """1 + x, bending to the logistic law's 1/(1 − x) in a crowd.

    It is straight as far as chance takes a count of neighbours that each add `one`. A bend there would
    turn that noise into a bias of ⟨Z⟩.
    """
    return 1 + x / larger((1 - 4 * one) - x, 1)
