"""When replicas fix, and who wins. A replica that still coexists at its t_max is censored."""

import numpy as np
import xarray as xr
from jaxtyping import Bool, Float
from numpy.typing import ArrayLike
from scipy import special

from pgjax.analysis import wording
from pgjax.analysis.intervals import TAIL, Mean, proportion
from pgjax.analysis.point import NothingToSee, Point
from pgjax.analysis.positions import ROUNDING
from pgjax.analysis.sweeps import over_sweep, result
from pgjax.errors import SettingError
from pgjax.models.species import A_FIXED, BOTH_EXTINCT, COEXISTING


@over_sweep
def fixation_time(point: Point) -> xr.Dataset:
    """The mean and the median of the time until one species is lost.

    A censored replica counts as t_max. Then `tau_is_bound` is true: `tau` is only a lower bound, and
    `tau_high` is infinite. `median_is_bound` is true when a censored replica could raise the median.
    Where replicas are `missing`, those computed may be the early fixers, so that both are underestimated.
    `tau_is_rough` is true where the interval may cover less than 90%.

    Args:
        runs: one point or a sweep.

    Returns:
        The mean `tau` and the `median`, with the counts `computed`, `censored` and `missing`.

    Example:
        >>> runs = pgjax.simulate(pgjax.WellMixed(N=50), replicas=100)
        >>> tau = pgjax.analysis.fixation_time(runs).tau
    """
    at_most, at_least = np.sort(point.fixation_time), np.sort(point.end_time)
    n, censored = len(at_most), int(np.isinf(at_most).sum())
    mean = Mean.of(at_least)
    tau = mean.positive()._replace(**{"high": np.inf} if censored else {})
    if n and censored == n:
        tau = tau._replace(low=at_least[0] * proportion(n, n).low)
    median, most = (np.median(times) if n else np.nan for times in (at_least, at_most))
    rough = bool(censored < n and mean.value > 0 and mean.error != 0 and _may_miss_a_tail(point, mean))
    return result(
        {
            **tau.named("tau"),
            "tau_is_bound": censored > 0,
            "tau_is_rough": rough,
            "median": median,
            **dict(zip(("median_low", "median_high"), _median_interval(at_least, at_most), strict=True)),
            "median_is_bound": bool(most > median),
            "computed": n,
            "censored": censored,
            "missing": point.missing,
        },
        {},
        tau_note=[wording.rough("τ") * rough, wording.unfinished(point.missing)],
    )


def _may_miss_a_tail(point: Point, mean: Mean) -> bool:
    """A rare species seldom takes over, but much of τ comes from the replicas in which it does."""
    f0 = point.facts.f0
    return mean.is_rough() or mean.count * (f0 if point.facts.domain.is_open else min(f0, 1 - f0)) < 1


def _median_interval(
    at_least: Float[np.ndarray, "replica"], at_most: Float[np.ndarray, "replica"]
) -> tuple[float, float]:
    """Between order statistics, so it holds for any distribution."""
    n = len(at_most)
    if not n:
        return np.nan, np.nan
    ranks = np.arange(max(0, int(n / 2 - 2 * np.sqrt(n)) - 1), n // 2 + 1)
    safe = ranks[special.bdtr(ranks, n, 0.5) <= TAIL]
    return (at_least[safe[-1]], at_most[n - 1 - safe[-1]]) if len(safe) else (0.0, np.inf)


@over_sweep
def survival(point: Point, times: ArrayLike | None = None) -> xr.Dataset:
    """The share of replicas in which both species outlive each time.

    With one censoring time this is the Kaplan–Meier curve. Past t_max it is NaN, unless all have fixed.
    Pooled runs with a shorter t_max drop out there, if any of their replicas is censored.

    Args:
        runs: one point or a sweep.
        times: where to evaluate it; by default at each record.

    Returns:
        `survival` against time.

    Example:
        >>> runs = pgjax.simulate(pgjax.WellMixed(N=50), replicas=100)
        >>> share = pgjax.analysis.survival(runs, [10, 100]).survival
    """
    at = point.time if times is None else np.atleast_1d(np.asarray(times, float))
    if at.ndim > 1 or np.isnan(at).any():
        raise SettingError("times: must be a number or a list of numbers")
    alive, watched = np.zeros((2, len(at)), int)
    for t_max in np.unique(point.t_max):
        fixed_at = np.sort(point.fixation_time[point.t_max == t_max])
        known = (at <= t_max * (1 + ROUNDING)) | np.isfinite(fixed_at[-1])
        alive += known * (len(fixed_at) - np.searchsorted(fixed_at, at, side="right"))
        watched += known * len(fixed_at)
    return result(
        proportion(alive, watched).named("survival", "time"),
        {"time": at},
        survival_note=[wording.unfinished(point.missing)],
    )


@over_sweep
def fixation_probability(point: Point) -> xr.Dataset:
    """The chance of each outcome.

    A may yet win a censored replica. Then `P_A_is_bound` is true, and `P_A_high` allows for A winning all.
    With stop_at_fixation=false, `extinct` also counts the winners that die out later.
    With open edges only A can be lost: `P_A` is NaN, and `coexisting` is the share in which A lasts.

    Args:
        runs: one point or a sweep.

    Returns:
        `P_A`, the share of replicas in which A fixed, and the shares `coexisting` at t_max and `extinct`.

    Example:
        >>> runs = pgjax.simulate(pgjax.WellMixed(N=50), replicas=100)
        >>> chance = pgjax.analysis.fixation_probability(runs).P_A
    """
    n = len(point.outcome)
    won, undecided = (int(np.sum(point.outcome == code)) for code in (A_FIXED, COEXISTING))
    trials = 0 if point.facts.domain.is_open else n
    extinct, unseen = point.outcome == BOTH_EXTINCT, ""
    if n and not point.stops_at_fixation:
        try:
            extinct |= np.concatenate([died_out(block) for block in point.series("Z")])
            seen = point.time[-1]
        except NothingToSee:
            seen = 0.0
        if seen < 0.9 * point.t_max.max():
            unseen = f"`extinct` is a lower bound: Z is not recorded after t = {seen:g}."
    return result(
        {
            **proportion(won, trials)._replace(high=proportion(won + undecided, trials).high).named("P_A"),
            "P_A_is_bound": undecided > 0 and trials > 0,
            **proportion(undecided, n).named("coexisting"),
            **proportion(extinct.sum(), n).named("extinct"),
        },
        {},
        P_A_note=[
            "A cannot fix where water brings in B." * point.facts.domain.is_open,
            unseen,
            wording.unfinished(point.missing),
        ],
    )


def died_out(Z: Float[np.ndarray, "replica time"]) -> Bool[np.ndarray, "replica"]:
    """Whether nobody is left at each replica's last record."""
    last = Z.shape[1] - 1 - np.isfinite(Z[:, ::-1]).argmax(1)
    return Z[np.arange(len(Z)), last] <= 0
