"""Ensemble means against time."""

import numpy as np
import xarray as xr

from pgjax.analysis._intervals import RunningMean, named
from pgjax.analysis._points import over_sweep
from pgjax.analysis._reading import series_blocks
from pgjax.errors import SettingError

_SERIES = ("heterozygosity", "fraction", "Z")


@over_sweep
def mean_series(runs: xr.Dataset, name: str) -> xr.Dataset:
    """The mean over replicas of "heterozygosity", "fraction" or "Z", and the `count` of replicas in it.

    A replica that has stopped keeps its heterozygosity and fraction, but drops out of Z.
    """
    if name not in _SERIES:
        raise SettingError(f"name={name}: must be one of {', '.join(_SERIES)}")
    records = runs.sizes["time"]
    mean = RunningMean(records)
    for block in series_blocks(runs, name):
        mean.add(np.pad(block, ((0, 0), (0, records - block.shape[1])), mode="edge"))
    variables = {**named(name, mean.estimate(), ("time",)), "count": ("time", mean.count.astype(int))}
    return xr.Dataset(variables, {"time": runs.time.values})
