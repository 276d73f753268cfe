"""Ensemble means against time."""

import numpy as np
import xarray as xr

from pgjax.analysis import wording
from pgjax.analysis.intervals import RunningMean
from pgjax.analysis.point import Point
from pgjax.analysis.sweeps import over_sweep, result
from pgjax.errors import SettingError

_LARGEST = {"heterozygosity": 0.5, "fraction": 1.0, "Z": None}


@over_sweep
def mean_series(point: Point, name: str) -> xr.Dataset:
    """The mean over replicas of a recorded series.

    A replica that has stopped keeps its heterozygosity and fraction, but drops out of Z.

    Args:
        runs: one point or a sweep.
        name: "heterozygosity", "fraction" or "Z".

    Returns:
        The mean under that name against time, and the `count` of replicas in it.

    Example:
        >>> runs = pgjax.simulate(pgjax.WellMixed(N=50), replicas=100)
        >>> H = pgjax.analysis.mean_series(runs, "heterozygosity").heterozygosity
    """
    if name not in _LARGEST:
        raise SettingError(f"name={name}: must be one of {', '.join(_LARGEST)}")
    time = point.time
    running = RunningMean(len(time))
    for block in point.series(name):
        running.add(np.pad(block, ((0, 0), (0, len(time) - block.shape[1])), mode="edge"))
    mean, top = running.mean(), _LARGEST[name]
    notes = [wording.rough_at(name, "replicas", mean.is_rough(), "time", time) if top is None else ""]
    if top is None and point.stops_at_fixation and np.any(mean.count < len(point.outcome)):
        notes += ["Z is the mean over the replicas that have not stopped."]
    return result(
        {
            **(mean.bounded(top) if top else mean.positive()).named(name, "time"),
            "count": ("time", mean.count),
        },
        {"time": time},
        **{f"mean_{name}_note": [*notes, wording.unfinished(point.missing)]},
    )
