"""From the ocean's keys to its files, its map and its times. The points of a sweep share what they can."""

import functools
from typing import Any

import numpy as np

from pgjax.errors import SettingError
from pgjax.flows.ocean.basin import Basin, wet_nodes
from pgjax.flows.ocean.globe import Region
from pgjax.flows.ocean.sampling import Sampling
from pgjax.flows.ocean.span import Span
from pgjax.inputs import patterns
from pgjax.inputs.currents.dates import DAY, fields_of
from pgjax.inputs.currents.record import Record
from pgjax.inputs.spreadsheet import Unusable

_sampling = functools.lru_cache(maxsize=2)(Sampling)
_span = functools.lru_cache(maxsize=16)(Span)


def record_at(path: str, names: tuple[str | None, str | None], unit: str | None) -> Record:
    return _record(path, names, unit, patterns.state_of(path))


@functools.lru_cache(maxsize=2)
def _record(
    path: str, names: tuple[str | None, str | None], unit: str | None, state: tuple[Any, ...]
) -> Record:
    if not (paths := patterns.matching(path)):
        raise Unusable("no NetCDF file or zarr store is there")
    return Record.of(paths, names, unit)


def start_in(record: Record, date: str | None) -> float:
    """In the record's seconds. A bare day may name the first time, even if that is at noon."""
    calendar, (first, last) = record.calendar, record.times[[0, -1]]
    if date is None:
        return float(first)
    if not calendar.dated:
        raise SettingError(f"flow.start={date}: the data have no dates")
    try:
        start = calendar.seconds(date)
    except ValueError:
        raise SettingError(
            f"flow.start={date}: the {calendar.name} calendar of the data has no such date"
        ) from None
    if not any(fields_of(date)[3:]) and start < first < start + DAY:
        start = first
    if not (first <= start < last or first == start):
        covered = f"run from {calendar.shown(first)} to " if last > first else "have only "
        where = "leaves no time to run in" if start == last else "is outside"
        raise SettingError(f"flow.start={date}: {where} the data, which {covered}{calendar.shown(last)}")
    return float(start)


def frames_of(record: Record, start: float, t_max: float | None) -> range:
    times, shown = record.times, record.calendar.shown
    first, lasts = int(np.searchsorted(times, start, side="right")) - 1, (times[-1] - start) / DAY
    if t_max is None or len(times) == 1:
        return range(first, len(times))
    if t_max > lasts * (1 + 1e-6):
        raise SettingError(
            f"t_max={t_max:g}: the run goes past the last time of the data, {shown(times[-1])}, which is "
            f"{lasts:.7g} days after {shown(start)}; set t_max={lasts:.7g} or less"
        )
    last = int(np.searchsorted(times, start + t_max * DAY * (1 - 1e-9)))
    return range(first, min(max(last, first + 1) + 1, len(times)))


@functools.lru_cache(maxsize=16)
def basin_of(record: Record, region: Region | None, first: int, walls: bool) -> tuple[Basin, str]:
    """With the land as it is at the frame `first`, and what shows that land."""
    sampling, frames = _sampling(record, region), range(first, first + 2)[: len(record.times) - first]
    record.require_whole(frames)
    maps = record.read(frames, [mesh.part for mesh in sampling.meshes])
    if any(2 * np.isfinite(each[0]).sum() < np.isfinite(each[-1]).sum() for each in maps):
        raise Unusable(f"the current is missing at {record.calendar.shown(record.times[first])}")
    wet, sign = wet_nodes(sampling, maps)
    return _basin(sampling, tuple(each.tobytes() for each in wet), walls), sign


def span_of(basin: Basin, frames: range, start: float) -> Span:
    return _span(basin, frames, start)


@functools.lru_cache(maxsize=2)
def _basin(sampling: Sampling, wet: tuple[bytes, ...], walls: bool) -> Basin:
    pairs = zip(wet, sampling.meshes, strict=True)
    return Basin(sampling, [np.frombuffer(each, bool).reshape(mesh.lon.shape) for each, mesh in pairs], walls)
