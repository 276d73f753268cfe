"""The lifetime of coexistence, with its interval and a verdict."""

import contextlib
import itertools
import json
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import psutil
import xarray as xr
from scipy import special

from pgjax.drivers.point import Point
from pgjax.drivers.rare_events.relaxation import relaxation
from pgjax.drivers.rare_events.walkers import Stage, stages
from pgjax.ensemble import devices
from pgjax.ensemble.programs import state_bytes
from pgjax.errors import SettingError
from pgjax.flows.base import Flow
from pgjax.models.base import Model
from pgjax.settings import limits
from pgjax.settings.checks import or_auto, real, whole
from pgjax.settings.fields import Settings, setting, setting_of
from pgjax.settings.request import Request

_INTERVAL = 2.0  # generations between resamplings
_GENERATIONS = 1500
_FEWEST_STAGES = 16
_ENOUGH_LIFETIMES = 10  # a short lifetime is known by then
_SEPARATION = 10  # of lifetime and relaxation time; neutral drift alone gives 2 to 3


class Search(Settings):
    seed: int = setting_of(Request, "seed")
    walkers: int = setting(160, whole(16, 10**6), "weighted replicas in each run")
    runs: int = setting(12, whole(4, 10**4), "independent runs, whose scatter gives the interval")
    t_max: float | str = setting(
        "auto",
        or_auto(real(0, above=True)),
        "length of a run, whose first third is left out; auto is 1500/mu",
    )
    dt: float | str = setting_of(Request, "dt")
    devices: int | str = setting_of(Request, "devices")


def lifetime(
    model: Model,
    flow: Flow | None = None,
    *,
    progress: Callable[[float, float], None] | None = None,
    **keys: Any,
) -> xr.Dataset:
    """The inverse of the long-time decay rate of survival, as `lifetime` with a 95% interval.

    `keys` are `seed`, `walkers`, `runs`, `t_max`, `dt` and `devices`. `long_lived` says whether
    coexistence outlasts its own relaxation by far, and `attrs["verdict"]` puts the result in words.
    """
    search = Search.of(keys)
    point = _point(model, flow, search)
    threads = devices.for_threads(search.devices)
    steps = point.clock.steps_per_record
    most = max(point.clock.steps // steps, _FEWEST_STAGES)
    _check_memory(point, search, most)

    front_width = math.sqrt(model.D / (model.mu or 1))
    history: list[Stage] = []
    decay = 0.0
    with contextlib.closing(
        stages(
            point.system,
            point.clock._replace(steps=limits.STEPS),
            front_width,
            search.seed,
            search.runs,
            search.walkers,
            threads,
        )
    ) as run:
        for stage in itertools.islice(run, most):
            history.append(stage)
            decay += stage.hazard.mean()
            if progress:
                progress(max(len(history), most * min(decay / _ENOUGH_LIFETIMES, 1)), most)
            if decay > _ENOUGH_LIFETIMES and len(history) >= _FEWEST_STAGES:
                break
    result = _estimate(history, steps * point.dt, search)
    config = point.model.config() | point.flow.config() | search.config()
    return result.assign_attrs(verdict=_verdict(result), config=json.dumps(config), dt=point.dt)


def _point(model: Model, flow: Flow | None, search: Search) -> Point:
    generation = 1 / (getattr(model, "mu", 1) or 1)
    t_max = _GENERATIONS * generation if search.t_max == "auto" else float(search.t_max)
    interval = min(_INTERVAL * generation, t_max / _FEWEST_STAGES)
    point = Point.of(model, flow, Request(t_max=t_max, dt=search.dt, record_every=interval, snapshots=0))
    if model.f0 in (0, 1):
        raise SettingError(f"f0={model.f0:g}: must be between 0 and 1, or there is no coexistence to last")
    return point


def _check_memory(point: Point, search: Search, most: int) -> None:
    needed = search.runs * search.walkers * (6 * state_bytes(point.system) + 12 * most)
    if needed > (free := psutil.virtual_memory().available):
        raise SettingError(
            f"walkers={search.walkers}: {search.runs} runs would need about {limits.size_text(needed)} of memory, "
            f"and {limits.size_text(free)} is free"
        )


def _estimate(history: Sequence[Stage], interval: float, search: Search) -> xr.Dataset:
    rates, error, relaxation_time = np.full(search.runs, np.nan), np.nan, np.nan
    effort = search.runs * search.walkers * len(history) * interval
    if len(history) >= _FEWEST_STAGES:
        rates = np.mean([stage.hazard for stage in history[len(history) // 3 :]], axis=0) / interval
        relaxation_time = relaxation(history) * interval
    if rates.mean() > 0:
        value, error = 1 / rates.mean(), rates.std(ddof=1) / rates.mean() / math.sqrt(search.runs)
        factor = math.exp(special.stdtrit(search.runs - 1, 0.975) * error)
        low, high = value / factor, value * factor
    elif rates.mean() == 0:  # all that is known is what the same effort would show by brute force
        value, low, high = math.inf, effort / 4.5, math.inf
    else:
        value, low, high = math.nan, 0.0, _FEWEST_STAGES * interval
    return xr.Dataset(
        {
            "lifetime": value,
            "lifetime_low": low,
            "lifetime_high": high,
            "long_lived": bool(value > _SEPARATION * relaxation_time),
            "relaxation_time": relaxation_time,
            "duration": len(history) * interval,
            # Brute force needs 1/error² losses, and waits a lifetime for each.
            "gain": value / error**2 / max(effort, interval),
            "rate": ("run", rates),
        }
    )


def _verdict(result: xr.Dataset) -> str:
    value, low, high, relaxes, duration = (
        result[name].item()
        for name in ("lifetime", "lifetime_low", "lifetime_high", "relaxation_time", "duration")
    )
    if math.isnan(value):
        return f"No long-lived state: a run lost every walker by t = {high:.3g}."
    if math.isinf(value):
        return "No walker lost a species, so the lifetime is only bounded from below. Raise walkers or t_max."
    found = f"{value:.3g} (95%: {low:.3g} to {high:.3g})"
    if result.long_lived:
        vague = " The runs disagree widely, so the interval may be too narrow: raise walkers." * (
            high > 2 * value
        )
        return f"Coexistence is long-lived: it lasts {found}, and relaxes in about {relaxes:.2g}.{vague}"
    if math.isinf(relaxes) and value > _SEPARATION * duration / 4:
        return f"The survivors had not settled by t = {duration:g}, so {found} is unreliable. Raise t_max."
    unsettled = " The survivors were still settling: raise t_max." * (
        math.isinf(relaxes) and value > duration / 4
    )
    return (
        f"No long-lived state: survival decays over {found}, about as fast as the survivors mix.{unsettled}"
    )
