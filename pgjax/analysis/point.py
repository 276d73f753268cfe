"""One point of a Dataset, as an estimator sees it: its own replicas, records, settings and facts."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float, Int

from pgjax.analysis.positions import compact, own_numbers, recorded, repeats, runs_of
from pgjax.errors import SettingError
from pgjax.store.facts import Centres, Facts, complete, described, lacking
from pgjax.store.labels import NOT_SETTINGS

OWN_DIMS = ("replica", "time", "snapshot", "species", "x")
"""Any other dimension of `outcome` or a series belongs to a sweep."""
INCIDENTAL_KEYS = ("bins", "path")
"""Keys of a model or a flow that change no replica."""

_RUN_LABELS = ("point", "replicas", "t_max", "record_every")
_BLOCK_VALUES = 2**19
_LOST = "runs: has lost its coordinate {}; select without drop=True"


class NothingToSee(SettingError):
    """A point lacks what an estimator reads. In a sweep, that point's result is NaN."""


class Point:
    """The `cell` of `runs`, without what only pads it. Large arrays are read when they are asked for.

    `replica`, `outcome`, `fixation_time` and `t_max` have an entry for each computed replica, and `missing`
    counts the others. The replicas may be pooled from runs with other seeds, lengths or records.
    """

    def __init__(self, runs: xr.Dataset, cell: Mapping[str, int]) -> None:
        self.runs, self.cell = runs, cell
        if not runs.sizes.get("replica", 1):
            raise SettingError("runs: has no replica")
        self._outcome = self.variable("outcome", "replica").values
        self._require_unmasked()
        self._coordinates = self._own_coordinates()
        labels = self.coordinate("replica") if "replica" in runs.coords else np.arange(len(self._outcome))
        computed, asked = np.isfinite(self._outcome), self._by_row("replicas", np.inf).astype(float)
        run = runs_of([self._coordinates.get(name) for name in _RUN_LABELS], len(labels))
        numbers = own_numbers(labels, computed, asked, run)
        self.exists = bool(np.any(self._by_row("point", "?") != ""))
        self.rows: Int[np.ndarray, "replica"] = np.flatnonzero(computed)
        """Where the computed replicas lie along the Dataset's `replica`."""
        self.replica, self.number = labels[computed], numbers[computed]
        self.outcome = self._outcome[computed].astype(int)
        self.missing = int(np.sum(~computed & (numbers < asked)))
        self.pooled: list[int] = np.unique(run[computed], return_index=True)[1].tolist()
        """One replica of each run that the point pools."""
        self._contents = described(self.label("contents"))
        self.settings: dict[str, Any] = {
            name: self.label(name)
            for name, values in self._coordinates.items()
            if name not in (*OWN_DIMS, *NOT_SETTINGS)
            and name not in self.unused
            and not self._varies(name)
            and not pd.isna(self.label(name))
        }
        self._require_one_model()

    @property
    def unused(self) -> list[str]:
        """The coordinates that a sweep took from its other points, as the sine flow gets the sink's k."""
        return list(self._contents.get("unused", ()))

    @property
    def flow_parameters(self) -> list[str]:
        """The flow's settings that are numbers. The first is usually its strength."""
        return [name for name in self.facts.flow_keys if type(self.settings.get(name)) in (int, float)]

    def label(self, name: str, replica: int = 0) -> Any:
        """A coordinate's value, or None. In pooled runs it depends on the replica."""
        if (values := self._coordinates.get(name)) is None or not values.size:
            return None
        return values.item(self.rows[replica] if values.ndim and len(self.rows) else 0)

    def by_replica(self, name: str, default: Any = None) -> np.ndarray:
        return self._by_row(name, default)[self.rows]

    @functools.cached_property
    def facts(self) -> Facts:
        return self.facts_of(0)

    def facts_of(self, replica: int) -> Facts:
        """Pooled runs may differ in their bins and snapshots."""
        entries = described(self.label("facts", replica)) | described(self.label("contents", replica))
        centres, size = self._bins_and_size(entries) if lacking(entries) else ({}, np.nan)
        return complete(entries, self.settings, centres, size)

    @functools.cached_property
    def t_max(self) -> Float[np.ndarray, "replica"]:
        return self.by_replica("t_max").astype(float)

    @functools.cached_property
    def fixation_time(self) -> Float[np.ndarray, "replica"]:
        """Infinite where censored."""
        times = self.variable("fixation_time", "replica").values[self.rows].astype(float)
        return np.where(np.isnan(times), np.inf, times)

    @property
    def end_time(self) -> Float[np.ndarray, "replica"]:
        """The fixation time, or t_max where censored."""
        return np.where(np.isinf(self.fixation_time), self.t_max, self.fixation_time)

    @functools.cached_property
    def stop_time(self) -> Float[np.ndarray, "replica"]:
        """When each replica's records end; infinite if they run to t_max."""
        if self.stops_at_fixation and "lineages" in self.facts.model_keys and self.settings.get("lineages"):
            times = self.variable("ancestor_time", "replica").values[self.rows].astype(float)
            return np.maximum(self.fixation_time, np.where(np.isnan(times), np.inf, times))
        return np.where(self.stops_at_fixation, self.fixation_time, np.inf)

    @functools.cached_property
    def repeated(self) -> int:
        """How many replicas have the seed and the number of an earlier one, and so its random numbers."""
        names = [self.by_replica("seed", np.arange(len(self._outcome))), self.number]
        if len(self.pooled) == 1 and repeats(*names) and "Z" in self.runs:
            # `concat` may have kept only the first run's seed, and then only the results tell the runs apart.
            names.append(np.concatenate([np.nansum(block, 1) for block in self.series("Z")]))
        return repeats(*names)

    @property
    def stops_at_fixation(self) -> bool:
        return bool(np.all(self._by_row("stop_at_fixation", True)))

    @property
    def time(self) -> Float[np.ndarray, "time"]:
        """The point's own records, in order."""
        return self.coordinate("time")[self.records]

    @functools.cached_property
    def records(self) -> Int[np.ndarray, "time"]:
        """Where they lie along the Dataset's `time`."""
        time, first = np.unique(self.coordinate("time"), return_index=True)
        own = np.any([recorded(time, every, t_max) for every, t_max in self._clocks], axis=0)
        if not own.any():
            raise NothingToSee("runs: has none of the times that the point recorded")
        return first[own]

    def series(self, name: str) -> Iterator[Float[np.ndarray, "replica time"]]:
        """The computed replicas' series, in blocks. A block may end early, once its replicas have stopped."""
        series = self.variable(name, "replica", "time")
        chunk = (self.runs[name].encoding.get("chunks") or (1, 1))[-2]
        size = max(1, _BLOCK_VALUES // len(self.records))
        size -= size % chunk if size > chunk else 0
        stops, time = self.stops_at_fixation and len(set(self._clocks)) == 1, self.time
        for block in np.split(np.arange(len(self.rows)), np.flatnonzero(np.diff(self.rows // size)) + 1):
            if len(block):
                end = np.searchsorted(time, self.stop_time[block].max(), "right") + 2 if stops else None
                yield series[compact(self.rows[block]), compact(self.records[:end])].values.astype(float)

    def coordinate(self, name: str) -> np.ndarray:
        if name not in self.runs.coords:
            raise NothingToSee(f"runs: has no coordinate {name}")
        return np.atleast_1d(self.runs.variables[name].values)

    def variable(self, name: str, *dims: str, at: Mapping[str, int] | None = None) -> xr.Variable:
        """With exactly `dims`: `sel` may have taken one away, and `concat` repeats a variable along others."""
        if name not in self.runs.data_vars:
            raise NothingToSee(f"runs: has no variable {name}")
        variable = self.runs.variables[name]
        place = {**self.cell, **(at or {})}
        variable = variable.isel({dim: place.get(str(dim), 0) for dim in variable.dims if dim not in dims})
        return variable.transpose(*dims) if variable.ndim == len(dims) else variable.set_dims(dims)

    def _own_coordinates(self) -> dict[str, np.ndarray]:
        """Those with one value for the point, or one for each replica."""
        found = {}
        for name in map(str, self.runs.coords):
            variable = self.runs.variables[name]
            left = [dim for dim in variable.dims if dim not in self.cell]
            if left in ([], ["replica"]):
                if not isinstance(self.runs.indexes.get(name), pd.MultiIndex) or name not in self.runs.dims:
                    place = tuple(self.cell.get(str(dim), slice(None)) for dim in variable.dims)
                    found[name] = variable.values[(*place, ...)]
            elif name == "point":
                raise SettingError(f"runs: joins different runs along {left[-1]}; join them along replica")
        if "point" in found:  # an outer join leaves NaN where it has no point
            found["point"] = np.where(pd.isna(found["point"]), "", found["point"].astype(object))
        return found

    def _by_row(self, name: str, default: Any = None) -> np.ndarray:
        if default is None and name not in self._coordinates:
            raise SettingError(_LOST.format(name))
        return np.broadcast_to(self._coordinates.get(name, default), self._outcome.shape)

    def _varies(self, name: str) -> bool:
        values = self._coordinates[name]
        return bool(values.ndim) and len(pd.unique(values[self.rows])) > 1

    def _require_unmasked(self) -> None:
        """`Dataset.where` spreads every variable along its condition, and a blank outcome means not computed."""
        dims = self.runs.variables["outcome"].dims
        if spread := [dim for dim in ("time", "y", "x") if dim in dims and dim not in self.cell]:
            blank = self.variable("outcome", "replica", *spread).isnull()
            if (blank.any(spread) != blank.all(spread)).any():
                raise SettingError(
                    f"runs: `where` has blanked its outcome along {spread[0]}; select with `sel`, "
                    "or mask one variable, as in runs.assign(density=runs.density.where(...))"
                )

    def _require_one_model(self) -> None:
        for name in (*self._contents.get("model_keys", ()), *self._contents.get("flow_keys", ())):
            if name in self._coordinates and name not in INCIDENTAL_KEYS and self._varies(name):
                raise SettingError(
                    f"runs: pools replicas that differ in {name}; join them along {name}, not along replica"
                )

    @functools.cached_property
    def _clocks(self) -> list[tuple[float, float]]:
        """Each pooled run's record_every and t_max."""
        every, t_max = (self._by_row(name) for name in ("record_every", "t_max"))
        return [(every[row], t_max[row]) for row in (self.rows[self.pooled] if self.pooled else [0])]

    def _bins_and_size(self, entries: Mapping[str, Any]) -> tuple[Centres, float]:
        """What the data show of a point whose facts are not stored."""
        if "domain" not in entries and "units" in getattr(self.runs.variables.get("time"), "attrs", ()):
            raise SettingError(_LOST.format("facts"))  # nothing else holds a sea's coast and area
        centres, size = {}, np.nan
        if entries.get("cells"):
            for name, (first, last) in entries["outer_centres"].items():
                centres[name] = np.linspace(first, last, entries["cells"][name])
        elif "cells" not in entries and "density" in self.runs and self.runs.density.size:
            at = {"time": int(self.coordinate("time").argmin())}
            names = ["y", "x"] if "y" in self.runs.density.dims and "y" not in self.cell else ["x"]
            filled = self.variable("density", *names, at=at).notnull()
            # A sweep repeats a line along y.
            for name in names if self.settings.get("dimensions", 2) == 2 else ["x"]:
                centres[name] = np.sort(self.coordinate(name)[filled.any(set(names) - {name}).values])
        elif "Z" in self.runs and len(self.rows) and self.coordinate("time").min(initial=1) == 0:
            at = {"replica": self.rows[0], "time": int(self.coordinate("time").argmin())}
            size = float(self.variable("Z", at=at).values)
        return centres, size


def known(value: float, name: str) -> float:
    """A fact, which is NaN if the coordinates that held it were dropped."""
    if np.isnan(value):
        raise SettingError(_LOST.format(name))
    return value
