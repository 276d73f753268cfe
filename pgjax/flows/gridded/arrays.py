"""Finds v among the variables of a NetCDF or zarr file."""

from collections.abc import Hashable, Iterable

import numpy as np
import xarray as xr

from pgjax.flows.gridded.samples import Samples
from pgjax.inputs.spreadsheet import Unusable
from pgjax.settings import limits


def samples_of(data: xr.Dataset) -> Samples:
    x, t = _named(data.variables, "x"), _named(data.variables, "t", "time")
    others = [name for name in data.data_vars if name not in (x, t)]
    v = _named(others, "v") or (others[0] if len(others) == 1 else None)
    if v is None or x is None:
        raise Unusable(f"needs variables v and x, and has {', '.join(map(str, data.variables)) or 'none'}")
    if 8 * data[v].size > limits.TABLE_BYTES:
        size, limit = limits.size_text(8 * data[v].size), limits.size_text(limits.TABLE_BYTES)
        raise Unusable(f"{v} takes {size}, and the limit is {limit}")
    if data[x].ndim == 1 and data[x].dims == data[v].dims and t is not None and data[t].dims == data[v].dims:
        return Samples.of_rows(*(_numbers(data[name]) for name in (x, t, v)))
    field = data[v].squeeze()
    axes = [name for name in (t, x) if name is not None and set(data[name].dims) & set(field.dims)]
    dims = [dim for name in axes for dim in data[name].dims]
    if x not in axes or len(dims) != len(axes) or set(dims) != set(field.dims):
        found = ", ".join(map(str, data[v].dims))
        raise Unusable(f"{v} has dimensions ({found}), and must have a coordinate x, or x and t")
    times = _numbers(data[t]) if t in axes else np.zeros(1)
    return Samples.of_grid(_numbers(data[x]), times, _numbers(field.transpose(*dims)).reshape(len(times), -1))


def _named(names: Iterable[Hashable], *wanted: str) -> Hashable | None:
    return next((name for name in names if str(name).lower() in wanted), None)


def _numbers(array: xr.DataArray) -> np.ndarray:
    if array.dtype.kind not in "fiu":
        raise Unusable(f"{array.name} must hold real numbers, and holds {array.dtype}")
    return np.asarray(array.values, float)
