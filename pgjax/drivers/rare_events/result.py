"""What the stages of a search show: the lifetime, its interval, and a verdict."""

import math

import numpy as np
import xarray as xr
from scipy import special

from pgjax.drivers.rare_events.decay import Decay
from pgjax.drivers.rare_events.settling import drifts, relaxation
from pgjax.drivers.rare_events.walkers import Stages

FEWEST_STAGES = 16
_SEPARATION = 10  # of lifetime and relaxation time; neutral drift alone gives 2 to 3
_FEWEST_LOSSES = 30
_ROUGH = "so the interval may cover less than 90%"


def result_of(history: Stages, interval: float, random_flow: bool) -> xr.Dataset:
    stages, runs, walkers = history.weight.shape
    first, duration = stages // 3, stages * interval
    decay = Decay.of(history.hazard, first, random_flow)
    if settling := drifts(history, first, decay.memory, random_flow, level=0.05):
        decay = Decay.of(history.hazard, first := 2 * first, random_flow)
        settling = drifts(history, first, decay.memory, random_flow, level=0.01)
    relaxes = relaxation(history) * interval
    settled = not settling and math.isfinite(relaxes)

    error, effort = decay.rate.error, runs * walkers * duration
    if decay.rate.losses:
        value = interval * math.exp(-decay.rate.log)
        reach = special.stdtrit(runs - 1, 0.975) * error
        low = value * math.exp(-reach)
        high = math.inf if decay.only_a_bound else value * float(np.exp(min(reach, 700) + decay.last_fall))
    else:  # all that is known is what the same effort would show by brute force
        value, low, high = math.inf, settled * effort * (1 - first / stages) / 3, math.inf
    result = _dataset(value, low, high, relaxes, duration, decay.rate.by_run / interval, settled)
    # Brute force needs 1/error² losses, and waits a lifetime for each.
    result["gain"] = value / max(error, 1e-12) ** 2 / effort if math.isfinite(value) else math.nan
    return result.assign_attrs(verdict=_verdict(result, decay, random_flow))


def cut_short(duration: float, runs: int) -> xr.Dataset:
    """For a search in which a run lost every walker before there were enough stages."""
    result = _dataset(math.nan, 0.0, math.inf, math.nan, duration, np.full(runs, np.nan), False)
    verdict = (
        f"No long-lived state: a run lost every walker by t = {duration:.3g}. To measure so short a lifetime, "
        "raise walkers, or lower t_max, which resamples them sooner."
    )
    return result.assign(gain=math.nan).assign_attrs(verdict=verdict)


def _dataset(
    value: float, low: float, high: float, relaxes: float, duration: float, rates: np.ndarray, settled: bool
) -> xr.Dataset:
    return xr.Dataset(
        {
            "lifetime": value,
            "lifetime_low": low,
            "lifetime_high": high,
            "settled": settled,
            "long_lived": settled and value > _SEPARATION * relaxes,
            "relaxation_time": relaxes,
            "duration": duration,
            "rate": ("run", rates),
        }
    )


def _verdict(result: xr.Dataset, decay: Decay, random_flow: bool) -> str:
    value, low, high, relaxes, duration = (
        result[name].item()
        for name in ("lifetime", "lifetime_low", "lifetime_high", "relaxation_time", "duration")
    )
    found = f"{value:.3g} (95%: {low:.3g} to {high:.3g})"
    if not result.settled:
        so = "nobody was lost yet" if math.isinf(value) else f"{found} is unreliable"
        return f"The survivors were still unsettled at t = {duration:g}, so {so}. Raise t_max."
    if math.isinf(value):
        return "No walker lost a species, so the lifetime is only bounded from below. Raise walkers or t_max."
    if decay.only_a_bound:
        cause, remedy = ("histories of the flow", "runs") if random_flow else ("walkers", "walkers")
        return (
            f"The lifetime is at least {low:.3g}, and that is only a bound: the longest survivors come from "
            f"{cause} too rare for this search. Raise {remedy}."
        )
    if result.long_lived:
        words = [f"Coexistence is long-lived: it lasts {found}, and relaxes in about {relaxes:.2g}."]
    else:
        words = [f"No long-lived state: survival decays over {found}, about as fast as the survivors mix."]
    if high > 2 * value or decay.rate.losses < _FEWEST_LOSSES:
        words.append(f"A few stages or runs carry most of the losses, {_ROUGH}: raise walkers.")
    if random_flow and value > duration:
        words.append(
            f"Gusts too rare for any run to have met would shorten it, {_ROUGH}: raise runs or t_max."
        )
    return " ".join(words)
