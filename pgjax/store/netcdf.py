"""Tells xarray how to save the coordinates that NetCDF has no type for."""

import numpy as np
import xarray as xr


def saveable(dataset: xr.Dataset) -> xr.Dataset:
    """Only encodings change, so `sel(dt=0.01)` still finds a number beside the word "auto"."""
    for name in dataset.coords:
        variable = dataset.variables[name]
        if variable.dtype.hasobject and not all(isinstance(value, str) for value in variable.values.flat):
            variable.encoding["dtype"] = "U"
        elif variable.dtype.kind in "iu" and 2**31 <= np.abs(variable.values).max(initial=0) <= 2**53:
            variable.encoding["dtype"] = np.float64  # exact, and NetCDF 3 has no integers of 64 bits
    return dataset
