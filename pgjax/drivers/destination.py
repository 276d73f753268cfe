"""Refuses work that the memory or the disk cannot hold, before anything is written."""

import shutil
from collections.abc import Sequence
from pathlib import Path

import psutil

from pgjax.drivers.point import Point
from pgjax.ensemble import devices
from pgjax.ensemble.programs import working_bytes
from pgjax.errors import SettingError
from pgjax.settings import limits
from pgjax.store import layout


def check_destination(points: Sequence[Point], here: bool = True) -> None:
    """The devices are checked only if the work is done `here`."""
    for wanted in dict.fromkeys(point.request.devices for point in points if here):
        needed = max(working_bytes(point.system) for point in points if point.request.devices == wanted)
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


def _require_disk(out: str, points: Sequence[Point]) -> None:
    folder = layout.require_writable(Path(out))
    needed, free = sum(point.stored_bytes for point in points), shutil.disk_usage(folder).free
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
