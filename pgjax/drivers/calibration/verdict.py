"""Says in words what a fit does and does not show."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from jaxtyping import Float
from scipy import special

from pgjax.drivers.calibration.observations import Observations, Profiles
from pgjax.drivers.calibration.uncertainty import FEWEST_REPLICATES, Uncertainty

_SOURCES = {
    "given": "The errors follow from those given, taken as independent.",
    "replicates": "The errors come from the scatter between replicates, and leave out any fault of the equations.",
    "residuals": "The errors come from the residuals, taken as independent.",
}


def doubts(
    result: xr.Dataset, uncertainty: Uncertainty, slopes: Float[np.ndarray, "parameter"]
) -> Iterator[str]:
    """About the parameters that the data do not fix. `slopes` are those of their values against θ."""
    names, tangled = result.parameter.values, uncertainty.tangled()
    if uncertainty.idle.any():
        yield f"The data say nothing of {_listed(names[uncertainty.idle])}: the densities do not depend on it."
    if tangled.any():
        ratios = _ratios(names, result.estimate.values, uncertainty, slopes)
        yield (
            f"The data cannot tell {_listed(names[tangled])} apart"
            + (f": they fix only {_listed(ratios)}" if ratios else "")
            + ". Hold one fixed, or add profiles that change in time."
        )
    loose = ~result.identifiable.values & ~tangled & ~uncertainty.idle
    if loose.any():
        yield f"The data do not fix {_listed(names[loose])} even roughly."


def remarks(data: Observations, fitted: Profiles, uncertainty: Uncertainty) -> Iterator[str]:
    """About the residuals, and how far the errors can be trusted."""
    residuals = np.sqrt(data.weight()) * (data.mean() - fitted)
    misfit = np.sqrt(np.sum(residuals**2) / np.sum(data.weight() * data.mean() ** 2))
    yield f"The rms residual is {misfit:.1%} of the rms density. {_SOURCES[uncertainty.source]}"
    chi_square, count = np.sum(data.weights * (data.values - fitted) ** 2), np.count_nonzero(data.weights)
    if data.errors_given and special.chdtrc(count, chi_square) < 1e-3:
        yield f"χ² is {chi_square / count:.3g} an observation: the equations do not fit within the given errors."
    products = residuals[..., 1:] * residuals[..., :-1]
    if uncertainty.source != "replicates" and misfit > 1e-6 and products.sum() > 4 * np.linalg.norm(products):
        yield (
            "Neighbouring residuals are correlated, so the errors are too small. "
            f"{FEWEST_REPLICATES} or more replicates, with no `error`, would allow for that."
        )


def _ratios(names: np.ndarray, values: np.ndarray, uncertainty: Uncertainty, slopes: np.ndarray) -> list[str]:
    """What is fixed if the one blind direction scales its parameters alike."""
    tangled = np.flatnonzero(uncertainty.tangled())
    if len(uncertainty.blind) != 1 or not values[tangled].all():
        return []
    log_slopes = slopes / np.where(values == 0, 1, values)
    scaling = (uncertainty.blind[0] * log_slopes)[tangled]
    if not np.allclose(scaling / scaling[0], 1, atol=0.01):
        return []
    below = max(tangled, key=lambda i: names[i] == "mu")
    ratios = []
    for above in tangled[tangled != below]:
        ratio, unit = values[above] / values[below], np.eye(len(names))
        gradient = ratio * log_slopes * (unit[above] - unit[below])
        error = np.sqrt(abs(gradient @ uncertainty.covariance @ gradient))
        ratios.append(f"{names[above]}/{names[below]} = {ratio:.4g} ± {error:.2g}")
    return ratios


def _listed(words: np.ndarray | list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
