"""`pgjax.calibrate`."""

import dataclasses
import itertools
import warnings
from collections.abc import Callable, Sequence

import jax
import numpy as np
import xarray as xr

from pgjax.drivers.calibration import verdict
from pgjax.drivers.calibration.differences import Residuals, with_units
from pgjax.drivers.calibration.equations import Equations, duration
from pgjax.drivers.calibration.intervals import Intervals
from pgjax.drivers.calibration.observations import Observations, Profiles
from pgjax.drivers.calibration.reading import Error
from pgjax.drivers.calibration.search import MOST_STEPS, Minimum, search
from pgjax.drivers.calibration.uncertainty import Uncertainty
from pgjax.drivers.calibration.unknowns import Theta, Unknowns
from pgjax.ensemble.devices import start_jax
from pgjax.errors import PgjaxError, SettingError
from pgjax.flows.base import Flow
from pgjax.models.competitors import Competitors
from pgjax.models.spde import SPDE

Progress = Callable[[int, int], None]

_CELLS = 256  # across the population's starting stretch, unless the model sets its own
_MOST_LAYOUTS = 6


def calibrate(
    observed: xr.DataArray | xr.Dataset,
    model: Competitors,
    flow: Flow,
    *,
    fit: str | Sequence[str],
    error: Error = None,
    stationary_after: float | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Fits parameters to observed densities, by least squares through the SPDE without noise.

    Args:
        observed: Densities along `x`, which are 1 at capacity. They may have `time`, counted from the model's
            start, `species`, and replicates along `replica` or `snapshot`. Without `time` they are a
            stationary profile. NaN marks a missing value.
        model: An `SPDE` or `Particles` on a line, with the first guesses and all that stays fixed.
        flow: Likewise, for the flow.
        fit: The names of the parameters to fit, such as `["F", "D"]`.
        error: The standard deviation of an observation. A Dataset's own `error` is the default, and
            without either the scatter of the data is used.
        stationary_after: Fits the mean of the times from this one on, as a stationary profile.
        progress: Is called with the steps of the search so far, and the most that it may take.

    Returns:
        For each `parameter` its `estimate`, its standard `error`, a 95% interval from `low` to `high`, and
        whether it is `identifiable`. Also their `correlation`, the `observed` and `fitted` densities, and
        `attrs["verdict"]`.

    Example:
        >>> runs = pgjax.simulate(pgjax.Particles(), pgjax.Sine(F=0.05), replicas=8, snapshots=8, t_max=4)
        >>> result = pgjax.calibrate(runs, pgjax.SPDE(), pgjax.Sine(F=0.1), fit="F")
    """
    _check_types(model, flow)
    start_jax("auto")
    data, unknowns = Observations.of(observed, error, stationary_after), Unknowns.of(fit, model, flow)
    _check_question(data, unknowns)
    cells, taken = _cells(model, flow, data), itertools.count()

    def tick() -> None:
        if progress:
            progress(min(next(taken), MOST_STEPS - 1), MOST_STEPS)

    with jax.enable_x64(True):
        residuals, (theta, converged) = _best_fit(unknowns, data, cells, tick)
        unknowns, steps = residuals.unknowns, residuals.steps(theta)
        uncertainty = Uncertainty.at(residuals, theta, steps)
        intervals = Intervals.at(residuals, theta, steps, uncertainty)
        result = _result(residuals, intervals, uncertainty)
        doubts = list(verdict.doubts(result, uncertainty, unknowns, theta))
        doubts += ["The search did not converge: try other first guesses."] * (not converged)
        remarks = [
            *verdict.on_shapes(result, residuals, steps, intervals),
            *verdict.on_residuals(residuals, theta, uncertainty),
            *verdict.on_grid(result, _moves_on_finer_grid(residuals, intervals.estimate, uncertainty), cells),
            *verdict.on_populations(data, unknowns),
        ]
    if progress:
        progress(MOST_STEPS, MOST_STEPS)
    if doubts:
        warnings.warn(" ".join(doubts), stacklevel=2)
    return result.assign_attrs(verdict="\n".join(doubts + remarks), converged=int(converged))


def _check_types(model: Competitors, flow: Flow) -> None:
    if not isinstance(model, Competitors):
        raise SettingError(f"model={getattr(model, 'name', model)}: only spde and particles can be fitted")
    if not isinstance(flow, Flow):
        raise SettingError(
            f"flow={flow!r:.60}: must be a flow, such as pgjax.Sine() or pgjax.Custom(function)"
        )
    if model.dimensions_in(flow) > 1:
        raise SettingError(
            "dimensions=2: calibrate fits profiles along a line, and cannot fit a flow in the plane"
        )
    if type(flow).velocity is Flow.velocity:
        raise SettingError(f"flow={flow.name}: a fit needs a flow whose v(x, t) is known")


def _check_question(data: Observations, unknowns: Unknowns) -> None:
    times = data.times()
    # The start is given, so it tells nothing.
    count = np.count_nonzero(data.weight if times is None else data.weight[times > 0])
    if count <= len(unknowns.names):
        after = " after t = 0" * (times is not None)
        raise SettingError(
            f"observed: has {count} values{after}, too few to fit {len(unknowns.names)} parameters"
        )
    if times is None and "model.s" in unknowns.keys:
        raise SettingError("fit=s: selection shows in how profiles change, so the densities need a `time`")
    if times is None and unknowns.model.mu == 0:
        raise SettingError("mu=0: must be above 0 for a stationary profile")


def _cells(model: Competitors, flow: Flow, data: Observations) -> float:
    """Per unit length. It also checks that the data lie in the domain."""
    lasts = duration(model, data)
    try:
        axis = model.domain(flow, lasts, margin=0).x
    except SettingError as error:
        if not str(error).startswith("t_max="):
            raise
        cause = f"the densities go on to t = {lasts:g}" if "time" in data.coords else "a stationary profile"
        raise SettingError(
            f"flow={flow.name}: changes in time, and ends too soon for this fit: {cause}"
        ) from error
    x, hair = data.coords["x"][data.weight.any(axis=(0, 1))], 1e-6 * axis.length
    if axis.edges != "unbounded" and not axis.left - hair <= x[0] <= x[-1] <= axis.right + hair:
        raise SettingError(
            f"observed: x runs from {x[0]:g} to {x[-1]:g}, but the flow's domain is {axis.left:g} to {axis.right:g}"
        )
    return (
        model.cells if isinstance(model, SPDE) and model.cells != SPDE().cells else _CELLS / axis.inhabited[1]
    )


def _best_fit(
    unknowns: Unknowns, data: Observations, cells: float, tick: Callable[[], None]
) -> tuple[Residuals, Minimum]:
    theta = np.zeros(len(unknowns.names))
    equations = Equations.of(unknowns.model, unknowns.flow.flow, data, cells)
    unknowns.solved(equations, theta)  # which names the cause if the first guess has no solution
    unknowns = with_units(equations, unknowns, data)
    # The sink's width and the time step depend on the parameters, so a fit may outgrow its equations.
    for _ in range(_MOST_LAYOUTS):
        residuals = Residuals(equations, unknowns, data)
        minimum = search(residuals, theta, tick)
        needed = Equations.of(*unknowns.applied(theta := minimum.theta), data, cells)
        if equations.serve_for(needed):
            return residuals, minimum
        unknowns.solved(needed, theta)
        equations = needed
    return residuals, Minimum(theta, False)


def _result(residuals: Residuals, intervals: Intervals, uncertainty: Uncertainty) -> xr.Dataset:
    unknowns, data, theta = residuals.unknowns, residuals.data, intervals.estimate
    deviation = np.where(np.isfinite(intervals.error), np.sqrt(uncertainty.covariance.diagonal()), np.nan)
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = uncertainty.covariance / np.outer(deviation, deviation)
        error_of_mean = np.where(data.weight > 0, data.weight**-0.5, np.nan)
    columns = {
        "estimate": unknowns.values(theta),
        "error": unknowns.slopes(theta) * intervals.error,
        "low": unknowns.values(intervals.low),
        "high": unknowns.values(intervals.high),
        "identifiable": intervals.error < unknowns.scale(theta),
    }
    return xr.Dataset(
        {
            **{name: ("parameter", values) for name, values in columns.items()},
            "correlation": (("parameter", "other"), correlation),
            "observed": data.labelled(np.where(data.weight > 0, data.mean, np.nan)),
            **({"observed_error": data.labelled(error_of_mean)} if data.errors_given else {}),
            "fitted": data.labelled(_fitted(residuals, theta)),
        },
        {"parameter": list(unknowns.names), "other": list(unknowns.names)},
    )


def _fitted(residuals: Residuals, theta: Theta) -> Profiles:
    """At the times without data too, if the equations get that far."""
    equations, unknowns, data = residuals.equations, residuals.unknowns, residuals.data
    times = data.coords["time"].astype(float) if "time" in data.coords else None
    try:
        return unknowns.solved(dataclasses.replace(equations, times=times), theta)
    except PgjaxError:
        return np.where(data.weight > 0, unknowns.solved(equations, theta), np.nan)


def _moves_on_finer_grid(residuals: Residuals, theta: Theta, uncertainty: Uncertainty) -> Theta | None:
    """Of the estimates, on twice the cells and with steps at most half as long."""
    equations, unknowns, data = residuals.equations, residuals.unknowns, residuals.data
    try:
        finer = Equations.of(*unknowns.applied(theta), data, 2 / equations.grid.dx)
    except SettingError:
        return None
    change = Residuals(finer.with_steps_below_half_of(equations), unknowns, data)(theta) - residuals(theta)
    return uncertainty.response @ change * unknowns.slopes(theta) if np.isfinite(change).all() else None
