"""`pgjax.calibrate`."""

import warnings
from collections.abc import Iterator, Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from scipy import special

from pgjax.drivers.calibration import verdict
from pgjax.drivers.calibration.descent import MOST_STEPS, Minimum, Progress, descend
from pgjax.drivers.calibration.equations import Equations, duration
from pgjax.drivers.calibration.observations import Observations
from pgjax.drivers.calibration.uncertainty import Uncertainty
from pgjax.drivers.calibration.unknowns import Unknowns
from pgjax.errors import SettingError, SimulationError
from pgjax.flows.base import Flow
from pgjax.geometry.domain import Domain
from pgjax.models.competitors import Competitors
from pgjax.models.spde import SPDE

_LOOSE = 1.0  # a standard error of log(value), or in units of the guess, that leaves a parameter open


def calibrate(
    observed: xr.DataArray | xr.Dataset,
    model: Competitors,
    flow: Flow,
    *,
    fit: str | Sequence[str],
    error: float | xr.DataArray | None = None,
    stationary_after: float | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Fits the parameters named in `fit` to densities, by least squares through Eq. (2) without noise.

    `observed` lies along `x`, and is 1 at capacity. It may have `time`, counted from the model's start,
    `species`, and replicates along `replica` or `snapshot`. Without `time` it is a stationary profile.
    `stationary_after` makes one, by averaging the times from then on. NaN marks a missing value.

    `model` and `flow` hold the first guesses, and all that stays fixed. `error` is the standard deviation
    of an observation. Without it, the scatter of the data is used.

    The result has `estimate`, its standard `error`, a 95% interval from `low` to `high`, and `identifiable`,
    for each `parameter`; their `correlation`; the `observed` and `fitted` densities; and `attrs["verdict"]`.
    """
    _check_types(model, flow)
    data, unknowns = Observations.of(observed, error, stationary_after), Unknowns.of(fit, model, flow)
    _check_question(data, unknowns, model, flow)
    cells = model.cells if isinstance(model, SPDE) else SPDE().cells

    with jax.enable_x64(True):
        theta, domain = jnp.zeros(len(unknowns.names)), None
        # The sink's domain depends on the parameters, so the fit may ask for a wider one.
        while (needed := _domain(*_applied(unknowns, theta, model, flow), data, cells)).x.length > (
            domain.x.length if domain else 0
        ):
            domain = needed
            minimum = descend(
                Equations.of(unknowns, model, flow, domain, cells, data.coords), data, theta, progress
            )
            theta = minimum.theta

        uncertainty = Uncertainty.at(minimum, data)
        result = _result(unknowns, minimum, uncertainty, data)
        slopes = np.asarray(unknowns.slopes(theta))
        doubts = list(verdict.doubts(result, uncertainty, slopes))
        if not minimum.converged:
            doubts.append(f"The search had not converged after {MOST_STEPS} steps: try other first guesses.")
        remarks = list(verdict.remarks(data, minimum.fitted, uncertainty))
        if "time" not in data.coords and "mu" not in unknowns.names:
            remarks.append(
                f"A stationary profile fixes only ratios to mu. These values take mu = {model.mu:g}."
            )
        try:
            finer = Equations.of(unknowns, model, flow, needed, 2 * cells, data.coords)
        except SettingError:
            remarks.append("A finer grid would take too long, so the grid's error is unknown.")
        else:
            remarks += _grid_error(finer, minimum, uncertainty, result, cells)

    if progress:
        progress(MOST_STEPS, MOST_STEPS)
    if doubts:
        warnings.warn(" ".join(doubts), stacklevel=2)
    return result.assign_attrs(verdict="\n".join(doubts + remarks), converged=int(minimum.converged))


def _check_types(model: Competitors, flow: Flow) -> None:
    if not isinstance(model, Competitors):
        raise SettingError(f"model={getattr(model, 'name', model)}: only spde and particles can be fitted")
    if not isinstance(flow, Flow) or type(flow).velocity is Flow.velocity:
        raise SettingError(f"flow={getattr(flow, 'name', flow)}: a fit needs a flow whose v(x, t) is known")


def _check_question(data: Observations, unknowns: Unknowns, model: Competitors, flow: Flow) -> None:
    if (count := np.count_nonzero(data.weight())) <= len(unknowns.names):
        raise SettingError(f"observed: has {count} values, too few to fit {len(unknowns.names)} parameters")
    if "time" in data.coords:
        return
    if "s" in unknowns.names:
        raise SettingError("fit=s: selection shows in how profiles change, so the densities need a `time`")
    if model.mu == 0:
        raise SettingError("mu=0: must be above 0 for a stationary profile")
    if not flow.steady and flow.scales(_domain(model, flow, data, 256), duration(model, {})).frequency > 0:
        raise SettingError(f"flow={flow.name}: changes in time, so it has no stationary profile")


def _applied(
    unknowns: Unknowns, theta: jax.Array, model: Competitors, flow: Flow
) -> tuple[Competitors, Flow]:
    try:
        return unknowns.applied(theta, model, flow)
    except SettingError as fault:
        raise SimulationError(
            f"the best fit is impossible ({fault}); check the model and its start"
        ) from None


def _domain(model: Competitors, flow: Flow, data: Observations, cells: float) -> Domain:
    domain = model.domain(flow, duration(model, data.coords), margin=4 / cells)
    x, right, hair = data.coords["x"], domain.x.left + domain.x.length, 1e-6 * domain.x.length
    bounded = np.isclose(domain.x.inhabited[1], domain.x.length)
    if bounded and not domain.x.left - hair <= x[0] <= x[-1] <= right + hair:
        raise SettingError(
            f"observed: x runs from {x[0]:g} to {x[-1]:g}, but the flow's domain is {domain.x.left:g} to {right:g}"
        )
    return domain


def _result(unknowns: Unknowns, minimum: Minimum, uncertainty: Uncertainty, data: Observations) -> xr.Dataset:
    theta, deviation = minimum.theta, np.sqrt(uncertainty.covariance.diagonal())
    fixed = ~uncertainty.idle & ~uncertainty.tangled()
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = np.where(
            np.outer(fixed, fixed), uncertainty.covariance / np.outer(deviation, deviation), np.nan
        )
    deviation = np.where(fixed, deviation, np.inf)
    reach = special.stdtrit(min(uncertainty.freedom, 1e9), 0.975) * deviation
    low, high = np.sort([unknowns.values(theta - reach), unknowns.values(theta + reach)], axis=0)
    estimate = np.asarray(unknowns.values(theta))
    error = np.abs(np.asarray(unknowns.slopes(theta))) * deviation
    size = np.where(unknowns.positive, np.abs(estimate), np.maximum(np.abs(estimate), unknowns.unit))
    columns = {
        "estimate": estimate,
        "error": error,
        "low": low,
        "high": high,
        "identifiable": error < _LOOSE * size,
    }
    return xr.Dataset(
        {
            **{name: ("parameter", values) for name, values in columns.items()},
            "correlation": (("parameter", "other"), correlation),
            "observed": data.labelled(np.where(data.weight() > 0, data.mean(), np.nan)),
            "fitted": data.labelled(minimum.fitted),
        },
        {"parameter": list(unknowns.names), "other": list(unknowns.names)},
    )


def _grid_error(
    finer: Equations, minimum: Minimum, uncertainty: Uncertainty, result: xr.Dataset, cells: float
) -> Iterator[str]:
    change = np.asarray(eqx.filter_jit(Equations.__call__)(finer, minimum.theta)) - minimum.fitted
    moves = -uncertainty.response @ change.ravel() * np.asarray(finer.unknowns.slopes(minimum.theta))
    for name, move, error in zip(finer.unknowns.names, moves, result.error.values, strict=True):
        if abs(move) > error:
            yield f"Twice model.cells={cells} would move {name} by about {move:+.2g}, which is more than its error."
