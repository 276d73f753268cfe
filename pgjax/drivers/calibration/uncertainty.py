"""How well the data fix θ, from the derivatives of the densities at the best fit."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from pgjax.drivers.calibration.descent import Minimum
from pgjax.drivers.calibration.observations import Observations, Profiles

FEWEST_REPLICATES = 4
_NO_EFFECT = 1e-6  # of a unit of θ on the densities, over their size
_COLLINEAR = 1e-5
_INVOLVED = 1e-3


class Uncertainty(NamedTuple):
    covariance: Float[np.ndarray, "parameter parameter"]
    """Of θ. It holds for any combination that no blind direction changes."""
    freedom: float
    """Of Student's t."""
    source: str
    idle: Bool[np.ndarray, "parameter"]
    """Which parameters do not change the densities at all."""
    blind: Float[np.ndarray, "direction parameter"]
    """The directions in which the other parameters cancel."""
    response: Float[np.ndarray, "parameter value"]
    """The change of θ for a change in each mean density."""

    @classmethod
    def at(cls, minimum: Minimum, data: Observations) -> "Uncertainty":
        root_weight = np.sqrt(data.weight()).ravel()
        jacobian = minimum.jacobian.reshape(len(root_weight), -1)
        whitened = jacobian * root_weight[:, None]
        norms = np.linalg.norm(whitened, axis=0)
        idle = norms <= _NO_EFFECT * np.linalg.norm(root_weight * data.mean().ravel())
        per_norm = np.where(idle, 0, 1 / np.maximum(norms, 1e-300))

        _, singular, directions = np.linalg.svd(whitened * per_norm, full_matrices=False)
        seen = singular > _COLLINEAR
        half = directions[seen] * per_norm / singular[seen, None]
        inverse = half.T @ half
        blind = np.where((np.abs(directions[~seen]) > _INVOLVED) & ~idle, directions[~seen] * per_norm, 0)
        if idle.any():  # each adds a direction of its own, which the SVD mixes with the rest
            blind = blind[np.argsort(-np.abs(blind * norms).sum(axis=1))[: len(blind) - idle.sum()]]

        covariance, freedom, source = _covariance(inverse, jacobian, minimum.fitted, data, int(seen.sum()))
        return cls(covariance, freedom, source, idle, blind, inverse @ jacobian.T * root_weight**2)

    def tangled(self) -> Bool[np.ndarray, "parameter"]:
        return np.any(self.blind != 0, axis=0)


def _covariance(
    inverse: np.ndarray, jacobian: np.ndarray, fitted: Profiles, data: Observations, rank: int
) -> tuple[np.ndarray, float, str]:
    if data.errors_given:
        return inverse, np.inf, "given"
    replicates = len(data.values)
    residuals = (data.weights * (data.values - fitted)).reshape(replicates, -1)
    influence = jacobian @ inverse
    if replicates >= FEWEST_REPLICATES:
        # Each replicate counts as one observation, so its noise may be correlated in any way.
        pulls = residuals @ influence
        return pulls.T @ pulls * replicates / (replicates - 1), replicates - 1, "replicates"
    # MacKinnon and White's HC3, which lets the noise differ from place to place.
    leverage = np.minimum(np.sum(influence * jacobian, axis=1), 0.99)
    squares = np.sum(residuals**2, axis=0) / (1 - leverage) ** 2
    return (influence.T * squares) @ influence, int(np.count_nonzero(data.weights)) - rank, "residuals"
