"""One component of the current: where its nodes are, and how to read a part of it."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from jaxtyping import Float, Int

from pgjax.inputs.currents import dates, grids, variables
from pgjax.inputs.currents.grids import Nodes
from pgjax.inputs.currents.land import Mask
from pgjax.inputs.spreadsheet import Unusable

METRE_A_SECOND = 86.4  # km a day

_NINES = np.array([99, 99.9, 99.99, 999, 999.9, 999.99], np.float32)
_NO_CURRENT = 9 * METRE_A_SECOND
_PLACES_COMPARED = 16  # along an axis


class Part(NamedTuple):
    """Of a grid. The indices may run backwards, or round the seam of a global one."""

    rows: Int[np.ndarray, "row"]
    columns: Int[np.ndarray, "column"]


class Layout(NamedTuple):
    """How one file holds a component."""

    path: str
    times: dates.Seconds
    calendar: dates.Calendar | None
    """None if it has no time."""
    time_dim: str | None
    surface: dict[str, int]
    level: str
    depth: float | None
    unit: str
    km_a_day: float
    shape: tuple[int, ...]
    places: dict[str, np.ndarray]
    """A sample of its coordinates."""

    @classmethod
    def of(cls, path: str, data: xr.Dataset, name: str, dims: tuple[str, str], unit: str | None) -> "Layout":
        array = data[name]
        if not set(dims) <= set(array.dims):
            raise Unusable(
                f"is on another grid than the first file: {name} has no dimensions {', '.join(dims)}"
            )
        time = variables.time_of(data, array, dims)
        times, calendar = dates.decoded(data[time]) if time else (np.zeros(1), None)
        time_dim = next((str(dim) for dim in (data[time].dims if time else ()) if dim in array.dims), None)
        level = variables.surface(data, array, [dim for dim in array.dims if dim not in (*dims, time_dim)])
        strides = {dim: slice(None, None, max(array.sizes[dim] // _PLACES_COMPARED, 1)) for dim in dims}
        places = {
            each: data.variables[each].isel(strides, missing_dims="ignore").values
            for each in grids.stated_places(data, dims)
        }
        shape = tuple(array.sizes[dim] for dim in dims)
        return cls(path, times, calendar, time_dim, *level, *variables.speed_unit(array, unit), shape, places)

    def difference_from(self, first: "Layout") -> str | None:
        """Why the two cannot be parts of one record."""
        if self.shape != first.shape:
            return "are on different grids: {} × {} nodes, and {} × {}".format(*first.shape, *self.shape)
        for name in sorted(self.places.keys() & first.places.keys()):
            ours, theirs = self.places[name], first.places[name]
            if ours.shape != theirs.shape or not np.allclose(ours, theirs, 1e-6, 1e-4, equal_nan=True):
                return f"are on different grids: their {name} differs"
        return self.level_apart_from(first)

    def level_apart_from(self, first: "Layout") -> str | None:
        if (
            self.depth is None
            or first.depth is None
            or not abs(self.depth - first.depth) > 1e-3 * first.depth
        ):
            return None
        return f"have different top levels: {first.level}, and {self.level}"


@dataclasses.dataclass(frozen=True, eq=False)
class Component:
    name: str
    nodes: Nodes
    follows_the_grid: bool
    mask: Mask | None
    layouts: Sequence[Layout]

    def read(
        self, data: xr.Dataset, layout: Layout, times: Int[np.ndarray, "time"], part: Part
    ) -> Float[np.ndarray, "time row column"]:
        """In km a day, and NaN where it is missing. `times` count within the file."""
        (y, x), time = self.nodes.dims, layout.time_dim
        array = data.variables[self.name].isel({**layout.surface, y: _span(part.rows)})
        columns, order = np.unique(part.columns), [time, y, x] if time else [y, x]

        def block(moments: np.ndarray, stretch: np.ndarray) -> np.ndarray:
            chosen = array.isel({x: _span(stretch)} | ({time: _span(moments)} if time else {}))
            return chosen.load().transpose(*order).values.reshape(len(moments), -1, len(stretch))

        moments = np.unique(times)
        stored = np.block([[[block(each, stretch) for stretch in _runs(columns)]] for each in _runs(moments)])
        picks = (
            np.searchsorted(moments, times),
            part.rows - part.rows.min(),
            np.searchsorted(columns, part.columns),
        )
        values = stored[np.ix_(*picks)]
        size = np.abs(values)
        if (suspect := size > _NO_CURRENT / layout.km_a_day).any():  # a fill value that was not declared
            with np.errstate(over="ignore"):
                is_fill = suspect & ((size >= 9999) | np.isin(size.astype(np.float32), _NINES))
            values = np.where(is_fill, np.nan, values)
        return (values.astype(float) * layout.km_a_day).astype(np.float32)


def _span(indices: np.ndarray) -> slice:
    return slice(int(indices.min()), int(indices.max()) + 1)


def _runs(rising: np.ndarray) -> list[np.ndarray]:
    return np.split(rising, np.flatnonzero(np.diff(rising) > 1) + 1)
