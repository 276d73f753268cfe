"""The files of a current, as one sequence of maps in time."""

import collections
import contextlib
import dataclasses
import os
import threading
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from pgjax.inputs.array_files import holds_arrays, opened_arrays
from pgjax.inputs.currents import dates, grids, land, variables
from pgjax.inputs.currents.component import Component, Layout, Part
from pgjax.inputs.currents.land import Maps
from pgjax.inputs.spreadsheet import Unusable

_netcdf = threading.RLock()  # the library is not safe in threads


@dataclasses.dataclass(frozen=True, eq=False)
class Record:
    paths: Sequence[str]
    components: tuple[Component, Component]
    staggered: bool
    times: dates.Seconds
    calendar: dates.Calendar
    places: Sequence[dict[float, list[tuple[Layout, int]]]]
    """For each component, the files that hold each time, and its index in them."""

    @classmethod
    def of(cls, paths: Sequence[str], names: tuple[str | None, str | None], unit: str | None) -> "Record":
        """`names` and `unit` are those that the user has given. No velocity is read yet."""
        with contextlib.ExitStack() as stack:
            kinds = {path: stack.enter_context(_opened(path, paths)) for path in _one_of_each_kind(paths)}
            try:
                components, staggered = _components(list(kinds.values()), names)
            except Unusable as cause:
                raise _Named(str(cause)) from None
        layouts: list[list[Layout]] = [[], []]
        for path in paths:
            with _opened(path, paths) as data:
                for each, found in zip(components, layouts, strict=True):
                    if each.name in data.variables:
                        found.append(Layout.of(path, data, each.name, each.nodes.dims, unit))
        calendar = _require_alike(layouts)
        places: list[dict[float, list[tuple[Layout, int]]]] = [collections.defaultdict(list) for _ in layouts]
        for found, place in zip(layouts, places, strict=True):
            for layout in found:
                for index, time in enumerate(layout.times.tolist()):
                    place[time].append((layout, index))
        u, v = (
            dataclasses.replace(each, layouts=found) for each, found in zip(components, layouts, strict=True)
        )
        times = np.array(sorted(places[0].keys() | places[1].keys()))
        return cls(paths, (u, v), staggered, times, calendar, [dict(each) for each in places])

    def require_whole(self, frames: range) -> None:
        shown, advice = self.calendar.shown, "add it, or keep the run clear of it with flow.start and t_max"
        for index, due in dates.gaps(self.times):
            if index in frames[:-1]:
                before, after = map(shown, self.times[index : index + 2])
                raise Unusable(
                    f"{shown(due)} is missing: the data have a gap from {before} to {after}; {advice}"
                )
        for each, places in zip(self.components, self.places, strict=True):
            for time in self.times[frames.start : frames.stop]:
                if time not in places:
                    raise Unusable(f"{each.name} is missing at {shown(time)}; {advice}")

    def read(self, frames: Sequence[int], parts: Sequence[Part]) -> list[Maps]:
        """u and v, each on its own part of its grid."""
        wanted = collections.defaultdict(lambda: collections.defaultdict(list))  # type: ignore[var-annotated]
        for axis, places in enumerate(self.places):
            for slot, frame in enumerate(frames):
                for layout, index in places[self.times[frame]]:
                    wanted[layout.path][axis].append((slot, index, layout))
        maps = [np.empty((len(frames), len(part.rows), len(part.columns)), np.float32) for part in parts]
        sources: dict[tuple[int, int], str] = {}
        for path, by_axis in wanted.items():
            with _opened(path, self.paths) as data:
                for axis, entries in by_axis.items():
                    slots, indices, (layout, *_) = zip(*entries, strict=True)
                    values = self.components[axis].read(data, layout, np.array(indices), parts[axis])
                    for slot, each in zip(slots, values, strict=True):
                        if (axis, slot) not in sources:
                            sources[axis, slot], maps[axis][slot] = path, each
                        elif not np.allclose(each, maps[axis][slot], atol=0.1, equal_nan=True):
                            raise _Named(self._twice(frames[slot], sources[axis, slot], path))
        return maps

    def _twice(self, frame: int, *paths: str) -> str:
        files = " and ".join(dict.fromkeys(map(os.path.basename, paths)))
        return f"{self.calendar.shown(self.times[frame])} comes twice, with different currents, in {files}; keep one"


class _Named(Unusable):
    """It needs no file's name put before it."""


@contextlib.contextmanager
def _opened(path: str, among: Sequence[str]) -> Iterator[xr.Dataset]:
    try:
        if not holds_arrays(path):
            raise Unusable("is empty or is not NetCDF or zarr; the download may have failed")
        with _netcdf, opened_arrays(path) as data:
            yield data
    except _Named:
        raise
    except (Unusable, OSError) as cause:
        name = f"{os.path.basename(path)}: " * (len(among) > 1)
        raise _Named(f"{name}{getattr(cause, 'strerror', None) or cause}") from None


def _one_of_each_kind(paths: Sequence[str]) -> list[str]:
    """Files that have the same variables are of one kind."""
    kinds: dict[frozenset[str], str] = {}
    for path in paths:
        with _opened(path, paths) as data:
            kinds.setdefault(frozenset(map(str, data.variables)), path)
    return list(kinds.values())


def _components(files: Sequence[xr.Dataset], names: Sequence[str | None]) -> tuple[list[Component], bool]:
    """Without their layouts, and whether they are staggered."""
    homes = {str(name): data for data in reversed(files) for name in data.data_vars}
    found = {name: data[name] for name, data in homes.items()}
    given_u, given_v = names
    u = variables.velocity(found, "X", given_u or (given_v and variables.partner(given_v, found, "X")))
    v = variables.velocity(found, "Y", given_v or (given_u and variables.partner(given_u, found, "Y")))
    if u == v:
        raise Unusable(f"{u} cannot be both components; name two variables with flow.u and flow.v")
    chosen = [(found[name], [homes[name], *files], letter) for name, letter in ((u, "u"), (v, "v"))]
    nodes = [grids.nodes_of(*each) for each in chosen]
    staggered = not nodes[0].same_as(nodes[1])
    if staggered and (
        nodes[0].lon.ndim != nodes[1].lon.ndim
        or np.abs(np.subtract(nodes[0].shape, nodes[1].shape)).max() > 1
    ):
        shapes = (" × ".join(map(str, each.shape)) for each in nodes)
        raise Unusable("{} and {} are on different grids: {} nodes, and {}".format(u, v, *shapes))
    components = [
        Component(
            str(array.name),
            own,
            own.lon.ndim == 2 and variables.follows_the_grid(array, staggered),
            land.mask_of(array, own, near, letter, staggered),
            (),
        )
        for (array, near, letter), own in zip(chosen, nodes, strict=True)
    ]
    return components, staggered


def _require_alike(layouts: Sequence[Sequence[Layout]]) -> dates.Calendar:
    first = layouts[0][0]
    if difference := layouts[1][0].level_apart_from(first):
        raise Unusable(f"the two components {difference}")
    for found in layouts:
        for each in found:
            pair = f"{os.path.basename(found[0].path)} and {os.path.basename(each.path)}"
            if difference := each.difference_from(found[0]):
                raise Unusable(f"{pair} {difference}")
            if each.calendar is None and (first.calendar or len(found) > 1):
                raise Unusable(
                    f"{os.path.basename(each.path)} has no time, so it has no place among the others"
                )
            if each.calendar and first.calendar and not each.calendar.agrees_with(first.calendar):
                raise Unusable(
                    f"{pair} have different calendars: {first.calendar.name}, and {each.calendar.name}"
                )
    return first.calendar or dates.Calendar(dated=False)
