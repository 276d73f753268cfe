"""The paper's law for the fixation time, τ0 + c/F."""

import numpy as np
import xarray as xr
from jaxtyping import Float
from scipy import special

from pgjax.analysis._points import sweep_dims
from pgjax.analysis.fixation import fixation_time
from pgjax.errors import SettingError

_RESULTS = ("tau0", "tau0_error", "c", "c_error", "correlation", "chi2", "dof", "p_value", "left_out")


def fit_boundary_drift(runs: xr.Dataset, against: str = "F") -> xr.Dataset:
    """Fits `tau0` + `c`/F to a sweep over `against`, weighting each τ by its standard error.

    `chi2`, `dof` and `p_value` give the goodness of fit. If chi2 exceeds dof, the errors are widened by
    √(chi2/dof). `left_out` counts the points not used: the censored, the unfinished and F = 0.
    With fewer than two usable points the fit is NaN.
    """
    if against not in sweep_dims(runs) or runs[against].dtype.kind not in "fi":
        raise SettingError(f"against={against}: must be a number that the sweep varies")
    times = fixation_time(runs)
    error = times.tau_error.where(~times.tau_is_bound & (times.missing == 0))
    columns = xr.apply_ufunc(
        _fit,
        times[against],
        times.tau,
        error,
        input_core_dims=[[against]] * 3,
        output_core_dims=[[]] * len(_RESULTS),
        vectorize=True,
    )
    return xr.Dataset(dict(zip(_RESULTS, columns, strict=True)))


def _fit(
    F: Float[np.ndarray, "point"], tau: Float[np.ndarray, "point"], error: Float[np.ndarray, "point"]
) -> tuple[float, ...]:
    usable = (F != 0) & (np.nan_to_num(error) > 0)
    left_out, dof = int(np.sum(~usable & np.isfinite(tau))), int(usable.sum()) - 2
    F, tau, error = np.abs(F[usable]), tau[usable], error[usable]
    if len(np.unique(F)) < 2:
        return (*[np.nan] * 6, 0, np.nan, left_out)
    design = np.stack([np.ones(len(F)), 1 / F], axis=1) / error[:, None]
    inverse = np.linalg.pinv(design)
    tau0, c = inverse @ (tau / error)
    chi2 = np.sum(((tau0 + c / F - tau) / error) ** 2)
    covariance = inverse @ inverse.T * (max(1, chi2 / dof) if dof else 1)
    tau0_error, c_error = np.sqrt(covariance.diagonal())
    p_value = special.chdtrc(dof, chi2) if dof else np.nan
    return (
        tau0,
        tau0_error,
        c,
        c_error,
        covariance[0, 1] / (tau0_error * c_error),
        chi2,
        dof,
        p_value,
        left_out,
    )
