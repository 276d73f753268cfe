"""How well the data fix θ, from the slopes of the densities at the best fit."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from pgjax.drivers.calibration.differences import Residuals, Steps
from pgjax.drivers.calibration.observations import Observations
from pgjax.drivers.calibration.unknowns import Flags, Theta

FEWEST_REPLICATES = 4
COLLINEAR = 1e-4
_NO_EFFECT = 1e-6  # of a large change of θ on the densities, over their size
_INVOLVED = 1e-2


class Uncertainty(NamedTuple):
    covariance: Float[np.ndarray, "parameter parameter"]
    """Of θ. It holds for any combination that no blind direction changes."""
    freedom: Theta
    """Of Student's t."""
    source: str
    effect: Theta
    """The change of the densities, over their size, for a unit of θ."""
    idle: Flags
    """Which parameters do not change the densities at all."""
    blind: Float[np.ndarray, "direction parameter"]
    """The directions in which the other parameters cancel."""
    response: Float[np.ndarray, "parameter value"]
    """The change of θ for a change in each residual."""

    @classmethod
    def at(cls, residuals: Residuals, theta: Theta, steps: Steps) -> "Uncertainty":
        jacobian, data = residuals.jacobian(theta, steps, np.ones(len(theta), bool)), residuals.data
        effect = np.linalg.norm(jacobian, axis=0)
        idle = effect * residuals.unknowns.scale(theta) <= _NO_EFFECT
        basis, singular, turned = np.linalg.svd(jacobian[:, ~idle] / effect[~idle], full_matrices=False)
        directions, seen = np.zeros((len(singular), len(theta))), singular > COLLINEAR
        directions[:, ~idle] = turned / effect[~idle]
        blind = np.where(np.abs(directions * effect) > _INVOLVED, directions, 0)[~seen]
        basis, to_theta = basis[:, seen], directions[seen] / singular[seen, None]

        if data.errors_given:
            source, covariance, freedom = "given", to_theta.T @ to_theta, np.full(len(theta), np.inf)
        else:
            source = "replicates" if len(data.values) >= FEWEST_REPLICATES else "residuals"
            clusters = _clusters(basis, residuals(theta) * residuals.size, data, source == "replicates")
            covariance, freedom = _sandwich(*clusters, to_theta)
        return cls(
            covariance / residuals.size**2, freedom, source, effect, idle, blind, -(basis @ to_theta).T
        )

    def tangled(self) -> Flags:
        return np.any(self.blind != 0, axis=0)


def _clusters(
    basis: Float[np.ndarray, "value rank"],
    misfit: Float[np.ndarray, "value"],
    data: Observations,
    whole: bool,
) -> tuple[Float[np.ndarray, "cluster rank"], Float[np.ndarray, "cluster rank rank"]]:
    """The pull of each independent part of the data on the fit, and its leverage.

    A part is a `whole` replicate, whose noise may be correlated in any way, or else one value.
    """
    used = data.weight > 0
    share = data.weights[:, used] / data.weight[used]
    own = share * (data.whitened(data.values - data.mean) - misfit)
    if whole:
        return own @ basis, np.stack([(basis.T * each) @ basis for each in share])
    replicate, value = np.nonzero(share)
    rows = basis[value]
    leverage = np.einsum("n,na,nb->nab", share[replicate, value], rows, rows)
    return own[replicate, value, None] * rows, leverage


def _sandwich(
    pull: Float[np.ndarray, "cluster rank"],
    leverage: Float[np.ndarray, "cluster rank rank"],
    to_theta: Float[np.ndarray, "rank parameter"],
) -> tuple[Float[np.ndarray, "parameter parameter"], Theta]:
    """Bell and McCaffrey's covariance and degrees of freedom.

    A fit leans towards the parts that weigh most, so their residuals are enlarged. The degrees of
    freedom are few if a few parts decide a parameter, however many others there are.
    """
    shares, axes = np.linalg.eigh(leverage)
    enlarged = axes / np.sqrt(np.maximum(1 - shares, 1e-6))[:, None] @ axes.swapaxes(1, 2) @ to_theta
    influence = np.einsum("na,nap->np", pull, enlarged)
    fitted = leverage @ enlarged
    own, shared = np.sum(enlarged * fitted, axis=1), np.sum(fitted**2, axis=1)
    overlap = np.sum(np.einsum("nap,nbp->abp", fitted, fitted) ** 2, axis=(0, 1))
    spread = np.sum(own * (own - 2 * shared), axis=0) + overlap
    freedom = np.sum(own - shared, axis=0) ** 2 / np.maximum(spread, 1e-300)
    return influence.T @ influence, np.maximum(freedom, 1)
