"""What the models of two species observe, and how they end."""

import abc

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from pgjax.models.species import A_FIXED, B_FIXED, SPECIES
from pgjax.models.system import Observable, State, Status, System

Census = tuple[Float[Array, ""], Float[Array, ""]]
"""The amounts of A and of B, in the model's own unit. A species is lost when its entry is exactly 0."""


class Contest(System):
    """Two species compete until one is lost."""

    @abc.abstractmethod
    def census(self, state: State) -> Census: ...

    def over_N(self, amount: Float[Array, ""]) -> Float[Array, ""]:
        """Converts an amount of the census to n/N."""
        return amount

    def density(self, state: State) -> Float[Array, "species *space"]:
        raise NotImplementedError

    def velocity(self, state: State) -> Float[Array, "component y x"]:
        """In the plane, at the centres of the bins."""
        raise NotImplementedError

    def centres(self) -> dict[str, np.ndarray]:
        """Of the bins of `density`, by axis, with x last. A model without space has none."""
        return {}

    def refilled(self) -> bool:
        """Whether B comes in from outside, so that only A can be lost."""
        return False

    def observe(self, state: State) -> dict[str, Array]:
        A, B = self.census(state)
        # A division may be compiled as a product with a reciprocal, and then A/A need not be 1.
        f = jnp.where((B == 0) & (A != 0), 1, jnp.clip(A / (A + B), 0, 1))
        H = jnp.where((A == 0) | (B == 0), 0, 2 * f * (1 - f))
        # The sum is scaled, and not its terms: a sum of products rounds differently in tiles of other widths.
        found = {"Z": self.over_N(A + B), "heterozygosity": H, "fraction": f}
        snapshots = {"density": self.density, "velocity": self.velocity}
        return found | {name: snapshots[name](state) for name in self._snapshots()}

    def status(self, state: State) -> Status:
        A, B = self.census(state)
        B_is_lost = False if self.refilled() else B == 0
        outcome = B_is_lost * np.int32(A_FIXED) + (A == 0) * np.int32(B_FIXED)  # together, both are extinct
        return Status((outcome,), finite=jnp.isfinite(A + B))

    def observables(self) -> dict[str, Observable]:
        series = {
            "Z": Observable("population over N"),
            "heterozygosity": Observable("2f(1 − f)", held=True),
            "fraction": Observable("A's share f of the population", held=True),
        }
        return series | self._snapshots()

    def events(self) -> dict[str, str]:
        return {"fixation_time": "time of the first loss; NaN if censored"}

    def outcomes(self) -> tuple[str, ...]:
        return "coexisting", "A fixed", "B fixed", "both extinct"

    def coordinates(self) -> dict[str, np.ndarray]:
        centres = self.centres()
        components = {"component": np.array(["u", "v"])} if len(centres) == 2 else {}
        return {"species": np.array(SPECIES), **components, **centres} if centres else {}

    def _snapshots(self) -> dict[str, Observable]:
        axes = tuple(self.centres())
        if len(axes) < 2:
            density = Observable("individuals per unit length, over N", "snapshot", ("species", *axes))
            return {"density": density} if axes else {}
        return {
            "density": Observable("individuals per area, 1 at capacity", "snapshot", ("species", *axes)),
            "velocity": Observable("the flow at the centres of the bins", "snapshot", ("component", *axes)),
        }
