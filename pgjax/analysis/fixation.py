"""When replicas fix, and who wins. Every replica is censored at the same time, t_max."""

import numpy as np
import xarray as xr
from jaxtyping import Float
from numpy.typing import ArrayLike
from scipy import special

from pgjax.analysis._intervals import TAIL, mean_and_error, named, proportion, student
from pgjax.analysis._points import key, over_sweep
from pgjax.analysis._reading import A_FIXED, COEXISTING, EXTINCT


def sorted_times(point: xr.Dataset) -> Float[np.ndarray, "replica"]:
    """The computed replicas' fixation times, infinite where censored."""
    outcome = point.outcome.values
    times = np.where(outcome == COEXISTING, np.inf, point.fixation_time.values.astype(float))
    return np.sort(times[np.isfinite(outcome)])


@over_sweep
def fixation_time(runs: xr.Dataset) -> xr.Dataset:
    """The mean `tau` and the `median`, with the counts `computed`, `censored` and `missing`.

    A censored replica counts as t_max. Then `tau_is_bound` is true: `tau` is only a lower bound, and
    `tau_high` is infinite. `median_is_bound` is true when half are censored.
    Where replicas are `missing`, those computed may be the early fixers, so that both read low.
    """
    times, t_max = sorted_times(runs), key(runs, "t_max")
    n, censored = len(times), int(np.isinf(times).sum())
    tau, error = mean_and_error(np.minimum(times, t_max))
    # An interval for log τ, because the times are skewed.
    factor = np.exp(student(n) * error / tau) if tau > 0 else 1.0
    low = tau / factor if censored < n else t_max * proportion(censored, n)[2]
    median = np.median(times) if n else np.nan
    return xr.Dataset(
        {
            **named("tau", (tau, error, low, np.inf if censored else tau * factor)),
            "tau_is_bound": censored > 0,
            "median": np.minimum(median, t_max),
            **dict(zip(("median_low", "median_high"), _median_interval(times, t_max), strict=True)),
            "median_is_bound": np.isinf(median),
            "computed": n,
            "censored": censored,
            "missing": runs.sizes["replica"] - n,
        }
    )


def _median_interval(times: Float[np.ndarray, "replica"], t_max: float) -> tuple[float, float]:
    """Between order statistics, so it holds for any distribution."""
    n = len(times)
    if not n:
        return np.nan, np.nan
    ranks = np.arange(max(0, int(n / 2 - 2 * np.sqrt(n)) - 1), n // 2 + 1)
    safe = ranks[special.bdtr(ranks, n, 0.5) <= TAIL]
    return (min(times[safe[-1]], t_max), times[n - 1 - safe[-1]]) if len(safe) else (0.0, np.inf)


@over_sweep
def survival(runs: xr.Dataset, times: ArrayLike | None = None) -> xr.Dataset:
    """The share of replicas in which both species outlive each time: by default, each recorded one.

    With one censoring time this is the Kaplan–Meier curve. Past t_max it is NaN, unless all have fixed.
    """
    at = np.atleast_1d(np.asarray(runs.time.values if times is None else times, float))
    fixed_at = sorted_times(runs)
    alive = len(fixed_at) - np.searchsorted(fixed_at, at, side="right")
    known = (at <= key(runs, "t_max") * (1 + 1e-9)) | (alive == 0)
    return xr.Dataset(named("survival", proportion(alive, len(fixed_at) * known), ("time",)), {"time": at})


@over_sweep
def fixation_probability(runs: xr.Dataset) -> xr.Dataset:
    """`P_A`, the share of replicas in which A fixed, and the shares `coexisting` at t_max and `extinct`.

    A may yet win a censored replica. Then `P_A_is_bound` is true, and `P_A_high` allows for A winning all.
    """
    outcome = runs.outcome.values
    n = int(np.isfinite(outcome).sum())
    won, undecided, extinct = (int(np.sum(outcome == code)) for code in (A_FIXED, COEXISTING, EXTINCT))
    return xr.Dataset(
        {
            **named("P_A", (*proportion(won, n)[:3], proportion(won + undecided, n)[3])),
            "P_A_is_bound": undecided > 0,
            **named("coexisting", proportion(undecided, n)),
            **named("extinct", proportion(extinct, n)),
        }
    )
