"""The paper's law for the fixation time, τ0 + c/F."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from jaxtyping import Float
from scipy import special

from pgjax.analysis.fixation import fixation_time
from pgjax.analysis.point import Point
from pgjax.analysis.sweeps import Index, cells, joined, result, sweep_dims
from pgjax.errors import SettingError

_FEW_REPLICAS = 50  # with fewer, a τ that is low by chance also gets too much weight
_MISFIT = 0.05


def fit_boundary_drift(runs: xr.Dataset, against: str = "F") -> xr.Dataset:
    r"""Fits $\tau = \tau_0 + c/F$ to a sweep, weighting each τ by its standard error.

    Points with the same seed may share their noise. The errors and `chi2` allow for that, through the
    covariance of their replicas. If `p_value` is under 0.05, the errors are widened by √(chi2/dof).
    With fewer than two usable points the fit is NaN.

    Args:
        runs: a sweep.
        against: the swept setting that stands for F.

    Returns:
        `tau0`, `c` and their `correlation`; the goodness of fit `chi2`, `dof` and `p_value`; and `left_out`,
            which counts the points that are censored, unfinished or at F = 0.

    Example:
        >>> import xarray as xr
        >>> model = pgjax.Particles(N=200)
        >>> points = [pgjax.simulate(model, pgjax.Sine(F=F), replicas=50) for F in (0.05, 0.1, 0.2)]
        >>> runs = xr.concat(points, "F", data_vars="all", coords="different", compat="equals")
        >>> tau0 = pgjax.analysis.fit_boundary_drift(runs).tau0
    """
    dims, values = sweep_dims(runs), runs.variables.get(against)
    if values is None or values.ndim != 1 or values.dims[0] not in dims or values.dtype.kind not in "fi":
        raise SettingError(f"against={against}: must be a number that the sweep varies")
    along = dims.index(str(values.dims[0]))
    lines: dict[Index, list[Point]] = {}
    for index, point in cells(runs):
        line = lines.setdefault(index[:along] + index[along + 1 :], [])
        line += [point] * (against in point.settings)
    fits = {index: _fit(points, against) for index, points in lines.items()}
    return joined(runs, dims[:along] + dims[along + 1 :], fits)


def _fit(points: Sequence[Point], against: str) -> xr.Dataset:
    times = {point: fixation_time(point) for point in points if len(point.outcome)}
    used = [
        point
        for point, found in times.items()
        if point.settings[against] != 0 and found.tau_error > 0 and not (found.censored or found.missing)
    ]
    F = np.abs([float(point.settings[against]) for point in used])
    fit = dict.fromkeys(("tau0", "tau0_error", "c", "c_error", "correlation", "chi2"), np.nan)
    fit |= {"dof": 0, "p_value": np.nan, "left_out": len(times) - len(used)}
    if len(np.unique(F)) < 2:
        return result(
            fit, {}, fit_note=[f"The fit needs finished, uncensored points at two values of {against}."]
        )

    tau, covariance = np.array([float(times[point].tau) for point in used]), _covariance(used)
    error = np.sqrt(covariance.diagonal())
    correlation, dof = covariance / np.outer(error, error), len(used) - 2
    design = np.stack([np.ones(len(F)), 1 / F], axis=1) / error[:, None]
    scale = np.linalg.norm(design, axis=0)  # so that no unit of F or τ is special
    inverse = np.linalg.pinv(design / scale) / scale[:, None]
    # The combinations of the points that the law predicts to be 0.
    contrasts = np.linalg.svd(design / scale)[0][:, 2:].T
    replicas = min(len(point.outcome) for point in used)
    chi2, p_value = _misfit(contrasts @ (tau / error), contrasts @ correlation @ contrasts.T, replicas)
    spread = inverse @ correlation @ inverse.T * (max(1, chi2 / dof) if p_value < _MISFIT else 1)
    (tau0, c), (tau0_error, c_error) = inverse @ (tau / error), np.sqrt(spread.diagonal())
    fit |= {"tau0": tau0, "tau0_error": tau0_error, "c": c, "c_error": c_error}
    fit |= {
        "correlation": spread[0, 1] / (tau0_error * c_error),
        "chi2": chi2,
        "dof": dof,
        "p_value": p_value,
    }
    rough = replicas < _FEW_REPLICAS or any(times[point].tau_is_rough for point in used)
    notes = [
        f"The law does not describe the data, so tau0 and c depend on which {against} were run."
        * bool(p_value < _MISFIT),
        "Two errors may cover less than 90%: the replicas are too few, or a few carry τ. Raise replicas."
        * rough,
    ]
    return result(fit, {}, fit_note=notes)


def _covariance(points: Sequence[Point]) -> Float[np.ndarray, "point point"]:
    """Of the points' τ. Only replicas with the same seed and number can share noise."""
    rows = max(point.rows[-1] for point in points) + 1
    deviations, seeds = np.zeros((len(points), rows)), np.zeros((len(points), rows), np.int64)
    for point, deviation, seed in zip(points, deviations, seeds, strict=True):
        times, n = point.fixation_time, len(point.rows)
        deviation[point.rows] = (times - times.mean()) / np.sqrt(n * (n - 1))
        seed[point.rows] = point.by_replica("seed", 0)
    return np.array(
        [(deviations * (seeds == seed)) @ own for own, seed in zip(deviations, seeds, strict=True)]
    )


def _misfit(
    residual: Float[np.ndarray, "dof"], covariance: Float[np.ndarray, "dof dof"], replicas: int
) -> tuple[float, float]:
    """χ² and its p-value. The covariance is itself estimated, so this is Hotelling's T², scaled to mean dof."""
    dof = len(residual)
    if not dof or replicas <= dof + 2:
        return (np.nan if dof else 0.0), np.nan
    squared = float(residual @ np.linalg.pinv(covariance, hermitian=True) @ residual) / (replicas - 1)
    return squared * (replicas - dof - 2), special.fdtrc(
        dof, replicas - dof, squared * (replicas - dof) / dof
    )
