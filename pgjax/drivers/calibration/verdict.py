"""Says in words what a fit does and does not show."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import special

from pgjax.drivers.calibration.differences import Residuals, Steps, moved
from pgjax.drivers.calibration.intervals import Intervals
from pgjax.drivers.calibration.observations import Observations
from pgjax.drivers.calibration.uncertainty import FEWEST_REPLICATES, Uncertainty
from pgjax.drivers.calibration.unknowns import Theta, Unknowns, indices

_SOURCES = {
    "given": "The errors follow from those given, taken as independent.",
    "replicates": "The errors come from the scatter between replicates.",
    "residuals": "The errors come from the residuals, taken as independent.",
}
_ROUGH = "may cover less than 90%"
_FEWEST_VALUES = 30  # in which correlation could be seen


def doubts(result: xr.Dataset, uncertainty: Uncertainty, unknowns: Unknowns, theta: Theta) -> Iterator[str]:
    """About the parameters that the data do not fix."""
    names, tangled = result.parameter.values, uncertainty.tangled()
    for i in indices(uncertainty.idle):
        if unknowns.own[i]:  # all that is known is what was tried
            far = 1 if unknowns.whole[i] else unknowns.scale(theta)[i]
            low, high = (unknowns.values(moved(theta, i, by))[i] for by in (-far, far))
            cause = f"the densities are the same from {low:.3g} to {high:.3g}, so try another first guess"
        else:
            cause = "the densities do not depend on it"
        yield f"The data say nothing of {names[i]}: {cause}."
    if tangled.any():
        ratios = _ratios(names, result.estimate.values, uncertainty, unknowns.slopes(theta))
        yield (
            f"The data cannot tell {_listed(names[tangled])} apart"
            + (f": they fix only {_listed(ratios)}" if ratios else "")
            + ". Hold one fixed"
            + ("." if "time" in result.dims else ", or add profiles that change in time.")
        )
    for i in indices(~result.identifiable.values & ~tangled & ~uncertainty.idle):
        low, high = result.low.values[i], result.high.values[i]
        if unknowns.own[i] and np.isinf(low) != np.isinf(high):
            bound = f"above {low:.4g}" if np.isinf(high) else f"below {high:.4g}"
            yield f"The data show only that {names[i]} is {bound}."
        else:
            yield f"The data do not fix {names[i]} even roughly."


def on_shapes(result: xr.Dataset, residuals: Residuals, steps: Steps, intervals: Intervals) -> Iterator[str]:
    """About the parameters in which the densities are not smooth."""
    unknowns, theta = residuals.unknowns, intervals.estimate
    for i in indices(result.identifiable.values):
        name = unknowns.names[i]
        if unknowns.whole[i]:
            yield f"{name} is a whole number, so it was found by trying those near it."
        elif steps.stairs[i]:
            yield (
                f"The densities change with {name} only in jumps, as when it switches v, so no gradient could "
                f"find it. It was found by comparing values, and the intervals {_ROUGH}."
            )
        elif intervals.bent[i]:
            beyond = (1.01 * (end[i] - theta[i]) for end in (intervals.low, intervals.high))
            at_edge = any(np.isinf(residuals.cost(moved(theta, i, by))) for by in beyond)
            cause = (
                "ends where v ceases to be finite or valid"
                if at_edge
                else "is too wide for the slope to hold across it"
            )
            yield f"The interval of {name} {cause}, so it {_ROUGH}."


def on_residuals(residuals: Residuals, theta: Theta, uncertainty: Uncertainty) -> Iterator[str]:
    """How well the equations fit, and how far the errors can be trusted."""
    data, misfit = residuals.data, np.sqrt(residuals.cost(theta))
    yield f"The rms residual is {misfit:.1%} of the rms density. {_SOURCES[uncertainty.source]}"
    chi_square = np.sum(data.weights * (data.values - data.mean) ** 2) + (misfit * residuals.size) ** 2
    count = np.count_nonzero(data.weights)
    if data.errors_given and special.chdtrc(count - len(theta), chi_square) < 1e-3:
        yield (
            f"χ² is {chi_square / count:.3g} an observation: the equations do not fit within the given errors, "
            f"so the intervals {_ROUGH}."
        )
    if uncertainty.source != "replicates" and misfit > 1e-6 and data.correlated(residuals(theta)):
        yield (
            f"Neighbouring residuals are correlated, so the errors are too small, and the intervals {_ROUGH}. "
            f"{FEWEST_REPLICATES} or more replicates, with no `error`, would allow for that."
        )
    elif uncertainty.source == "residuals" and count < _FEWEST_VALUES:
        yield f"{count} values say little of their own noise, so the intervals {_ROUGH}."


def on_populations(data: Observations, unknowns: Unknowns) -> Iterator[str]:
    """What the equations leave out."""
    if data.ended_early:
        yield (
            f"{data.ended_early} replicates end before the rest. If they ended at fixation, the later profiles "
            "are biased towards coexistence: simulate with stop_at_fixation=false."
        )
    if getattr(unknowns.model, "scheme", None) != "none":
        yield (
            "The equations leave out demographic noise. On data from a finite population that is a bias, "
            f"and the intervals {_ROUGH}."
        )
    if "time" not in data.coords and "model.mu" not in unknowns.keys:
        yield f"A stationary profile fixes only ratios to mu. These values take mu = {unknowns.model.mu:g}."


def on_grid(result: xr.Dataset, moves: Theta | None, cells: float) -> Iterator[str]:
    """`moves` are those of the estimates on twice the cells."""
    if moves is None:
        yield "A finer grid would take too long, so the grid's error is unknown."
        return
    for name, move, error in zip(result.parameter.values, moves, result.error.values, strict=True):
        if (
            abs(move) > error / 2
        ):  # the whole bias is 4/3 of the move, and 2/3 of an error costs 5% of coverage
            yield (
                f"Twice model.cells={cells:g} would move {name} by about {move:+.2g}, against an error of "
                f"{error:.2g}, so its interval {_ROUGH}."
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
