"""How far A grows, which is what there is to ask where water flows through and A cannot fix."""

import numpy as np
import xarray as xr

from pgjax.analysis import wording
from pgjax.analysis.intervals import Mean
from pgjax.analysis.point import Point
from pgjax.analysis.sweeps import over_sweep, result


@over_sweep
def growth(point: Point) -> xr.Dataset:
    """How far A grows, and when it is at its largest.

    `peak_is_bound` is true if A was at its largest at the last record in some replica, and may grow further.
    `peak_is_rough` is true where the intervals may cover less than 90%.

    Args:
        runs: one point or a sweep.

    Returns:
        Means over replicas of the `peak`, which is A's largest recorded n_A/N, of its `peak_time`, and of its
            `growth`. That is the peak over n_A/N at t = 0, so it is 1 where A only declines.

    Example:
        >>> runs = pgjax.simulate(pgjax.WellMixed(N=50), replicas=100)
        >>> factor = pgjax.analysis.growth(runs).growth
    """
    time, peaks, records = point.time, [np.zeros(0)], [np.zeros(0, int)]
    for Z, f in zip(point.series("Z"), point.series("fraction"), strict=True):
        A = np.nan_to_num(Z * f)
        peaks.append(A.max(1))
        records.append(((1 - 1e-6) * A.max(1, keepdims=True) <= A).argmax(1))  # the first, despite float32
    peak, when, start = np.concatenate(peaks), time[np.concatenate(records)], point.facts.start[0]
    last = time[np.searchsorted(time, point.t_max * (1 + 1e-9), "right") - 1]
    bound = bool(np.any((when >= last) & (peak > 0)))
    size, moment = Mean.of(peak), Mean.of(when)
    rough = bool((size.is_rough() or moment.is_rough()) and (point.facts.noisy or len(peak) > 1))
    return result(
        {
            **size.positive().named("peak"),
            **moment.positive().named("peak_time"),
            **Mean.of(peak / (start or np.nan)).positive().named("growth"),
            "peak_is_bound": bound,
            "peak_is_rough": rough,
        },
        {},
        peak_note=[
            "`growth` is NaN, because there is no A at the start." * (start == 0),
            "A is still growing at the last record in some replicas." * bound,
            wording.rough("the peak") * rough,
            wording.unfinished(point.missing),
        ],
    )
