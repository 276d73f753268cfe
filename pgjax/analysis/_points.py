"""Takes a sweep apart into its points, and puts their results together again."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Concatenate, ParamSpec

import numpy as np
import xarray as xr

from pgjax.errors import SettingError

Options = ParamSpec("Options")
Estimator = Callable[Concatenate[xr.Dataset, Options], xr.Dataset]

_NOT_KEYS = ("point", "time_step", "replicas", "facts")


def sweep_dims(runs: xr.Dataset) -> list[str]:
    if not isinstance(runs, xr.Dataset) or "outcome" not in runs or "replica" not in runs.outcome.dims:
        raise SettingError("runs: must be a Dataset from pgjax.simulate or pgjax.load, with its replicas")
    return [str(dim) for dim in runs.outcome.dims if dim != "replica"]


def indexed_points(runs: xr.Dataset) -> Iterator[tuple[tuple[int, ...], xr.Dataset]]:
    """The points that exist, each without the replicas and times that only pad it."""
    dims = sweep_dims(runs)
    for index in np.ndindex(*(runs.sizes[dim] for dim in dims)):
        point = runs.isel(dict(zip(dims, index, strict=True)))
        if key(point, "point") != "":
            yield index, _unpadded(point)


def _unpadded(point: xr.Dataset) -> xr.Dataset:
    own = {"replica": point.replica.values < key(point, "replicas", np.inf)}
    if "time" in point.dims:
        time, t_max = point.time.values, key(point, "t_max")
        records = time / key(point, "record_every")
        on_grid = (np.abs(records - np.round(records)) < 1e-6) | np.isclose(time, t_max, rtol=1e-9, atol=0)
        own["time"] = on_grid & (time <= t_max * (1 + 1e-9))
    return point.isel({dim: np.flatnonzero(kept) for dim, kept in own.items() if not kept.all()})


def key(point: xr.Dataset, name: str, default: Any = None) -> Any:
    return point[name].item() if name in point.coords else default


def keys(point: xr.Dataset) -> dict[str, Any]:
    """The settings that identify a point."""
    return {
        str(name): coordinate.item()
        for name, coordinate in point.coords.items()
        if coordinate.ndim == 0 and name not in _NOT_KEYS
    }


def varying(settings: Sequence[dict[str, Any]]) -> list[str]:
    """The keys that tell points apart. One that only some models or flows have need not."""
    names = dict.fromkeys(name for each in settings for name in each)
    found = [name for name in names if len({repr(each[name]) for each in settings if name in each}) > 1]
    return sorted(found, key=lambda name: (name != "model", name != "flow"))


def over_sweep(estimator: Estimator[Options]) -> Estimator[Options]:
    """Lets an estimator of one point take a sweep. Absent points read as NaN, 0 or False."""

    @functools.wraps(estimator)
    def mapped(runs: xr.Dataset, *args: Options.args, **options: Options.kwargs) -> xr.Dataset:
        results = {index: estimator(point, *args, **options) for index, point in indexed_points(runs)}
        if not results:
            raise SettingError("runs: the store has no point with these settings")
        dims = sweep_dims(runs)
        shape = tuple(runs.sizes[dim] for dim in dims)
        aligned = xr.align(*results.values(), join="outer", copy=False)
        variables = {}
        for name, first in aligned[0].data_vars.items():
            dtype = np.result_type(*{result[name].dtype for result in aligned})
            values = np.full(shape + first.shape, np.nan if dtype.kind == "f" else 0, dtype)
            for index, result in zip(results, aligned, strict=True):
                values[index] = result[name].values
            variables[name] = ((*dims, *first.dims), values)
        coords = {name: c.variable for name, c in runs.coords.items() if set(c.dims) <= set(dims)}
        return xr.Dataset(
            variables, {**coords, **{dim: aligned[0][dim].values for dim in aligned[0].indexes}}
        )

    return mapped  # type: ignore[return-value]
