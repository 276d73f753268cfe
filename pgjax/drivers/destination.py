"""Refuses work that the memory or the disk cannot hold, before anything is written."""

import random
import shutil
import statistics
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import psutil

from pgjax.drivers.point import Point
from pgjax.ensemble import devices
from pgjax.ensemble.programs import working_bytes
from pgjax.errors import SettingError
from pgjax.settings import limits
from pgjax.store import layout

_SAMPLE = 100


def check_destination(points: Sequence[Point], here: bool = True) -> None:
    """The devices are checked only if the work is done `here`."""
    extremes = [point.built() for point in _extremes(points)]
    for wanted in dict.fromkeys(point.request.devices for point in extremes if here):
        needed = max(working_bytes(point.system) for point in extremes if point.request.devices == wanted)
        free = devices.free_bytes(devices.for_threads(wanted)[0])
        _require_space("one replica", needed, free, "memory", "N or cells")
    for out, its_points in by_store(points).items():
        if out is None:
            size, free = sum(point.output_bytes for point in its_points), psutil.virtual_memory().available
            _require_space("the results", size, free, "memory", "replicas, raise record_every, or give `out`")
        else:
            _require_disk(out, its_points)


def by_store(points: Sequence[Point]) -> dict[str | None, list[Point]]:
    found: dict[str | None, list[Point]] = {}
    for point in points:
        found.setdefault(point.request.out, []).append(point)
    return found


def _extremes(points: Sequence[Point]) -> Iterable[Point]:
    """Of a large sweep, only the points at its extremes, which are the first to pass a limit."""
    if len(points) <= _SAMPLE:
        return points
    kinds: dict[tuple[str, ...], list[tuple[Point, list[float]]]] = {}
    for point in points:
        values = [point.dt, *point.config.values()]
        words = [str(each) for each in values if not isinstance(each, int | float)]
        numbers = [each for each in values if isinstance(each, int | float)]
        kinds.setdefault((*point.config, *words, str(point.request.devices)), []).append((point, numbers))
    found = []
    for rows in kinds.values():
        table = np.array([numbers for _, numbers in rows], float)
        corners = ((table == table.min(axis=0)) | (table == table.max(axis=0)))[:, 1:].all(axis=1)
        found += [
            rows[i][0] for i in (*np.flatnonzero(corners), *table.argmin(axis=0), *table.argmax(axis=0))
        ]
    return dict.fromkeys(found)


def _sample(points: Sequence[Point]) -> Sequence[Point]:
    return points if len(points) <= _SAMPLE else random.Random(0).sample(points, _SAMPLE)


def _require_disk(out: str, points: Sequence[Point]) -> None:
    folder = layout.require_writable(Path(out))
    needed = len(points) * statistics.fmean(point.built().stored_bytes for point in _sample(points))
    free = shutil.disk_usage(folder).free
    if needed > free:
        written = (chunk for point in points for chunk in (Path(out) / point.name).glob("*/c.*"))
        needed -= sum(chunk.stat().st_size for chunk in written)
    _require_space(f"out={out}", needed, free, "disk", "replicas, or raise record_every")


def _require_space(what: str, needed: float, free: float, where: str, advice: str) -> None:
    if needed > free:
        raise SettingError(
            f"{what} would need about {limits.size_text(needed)} of {where}, and {limits.size_text(free)} "
            f"is free; lower {advice}"
        )
