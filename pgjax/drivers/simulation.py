"""Runs a point's ensemble into memory or a store."""

import contextlib
import shutil
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
import xarray as xr

from pgjax.drivers import precision
from pgjax.drivers.point import Point
from pgjax.ensemble import devices
from pgjax.ensemble.engine import Ensemble
from pgjax.ensemble.fleet import working_bytes
from pgjax.ensemble.results import columns
from pgjax.errors import SettingError, StoreError
from pgjax.flows.base import Flow
from pgjax.models.base import Model
from pgjax.settings import limits
from pgjax.settings.request import Request
from pgjax.store import layout
from pgjax.store.layout import Plan
from pgjax.store.memory import InMemory
from pgjax.store.provenance import environment
from pgjax.store.writing import PointWriter

Progress = Callable[[float, float], None]
"""Takes the replicas done, and the replicas in all."""

# Saving takes at most a fiftieth of the time, unless that would put over 30 s of work at risk.
_SAVE_SHARE = 0.02
_SECONDS_BETWEEN_SAVES = (2.0, 30.0)


class Report(NamedTuple):
    computed: int
    reused: int
    notes: list[str]


def simulate(model: Model, flow: Flow | None = None, **keys: Any) -> xr.Dataset:
    """Runs an ensemble of `model` in `flow`, and returns every replica.

    `keys` are those of `pgjax run`, such as `replicas`, `seed`, `t_max`, `dt` and `record_every`.
    Nothing is written unless `out` names a store. Replicas already there are reused.
    """
    point = Point.of(model, flow, Request.of(keys))
    check_destination([point])
    sink = InMemory() if point.request.out is None else _writer(point)
    report, plan = _fill(sink, point, None)
    for note in report.notes:
        warnings.warn(note, stacklevel=2)
    return sink.dataset(plan)


def check_destination(points: Sequence[Point], here: bool = True) -> None:
    """Refuses what the disk cannot take, or the devices if the work is done `here`. Touches nothing."""
    for point in points if here else ():
        device = devices.streams(point.request.devices)[0]
        _require_space(
            "one replica", working_bytes(point.system), devices.free_bytes(device), "memory", "N or cells"
        )
    if (out := points[0].request.out) is None:
        size, free = sum(point.output_bytes for point in points), psutil.virtual_memory().available
        _require_space("the results", size, free, "memory", "replicas, raise record_every, or give `out`")
        return
    folder = layout.require_writable(Path(out))
    needed, free = sum(point.stored_bytes for point in points), shutil.disk_usage(folder).free
    if needed > free:
        written = (chunk for point in points for chunk in (Path(out) / point.name).glob("*/c.*"))
        needed -= sum(chunk.stat().st_size for chunk in written)
    _require_space(f"out={out}", needed, free, "disk", "replicas, or raise record_every")


def register(points: Sequence[Point]) -> None:
    """Enters every point of a sweep, so that an unfinished store knows what it lacks."""
    for point in points:
        with _naming_the_store(point):
            _writer(point).reserve(point.plan(precision.first_round(point.request)))


def compute(point: Point, progress: Progress | None = None) -> Report:
    """Adds what the store lacks of this point."""
    return _fill(_writer(point), point, progress)[0]


def _require_space(what: str, needed: float, free: float, where: str, advice: str) -> None:
    if needed > free:
        raise SettingError(
            f"{what} would need about {limits.size_text(needed)} of {where}, and {limits.size_text(free)} "
            f"is free; lower {advice}"
        )


def _writer(point: Point) -> PointWriter:
    request = point.request
    share = "all" if request.job is None or request.jobs == 1 else f"job-{request.job}-of-{request.jobs}"
    with _naming_the_store(point):
        return PointWriter(Path(str(request.out)), point.name, share)


@contextlib.contextmanager
def _naming_the_store(point: Point) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StoreError(f"out={point.request.out}: cannot be written: {error.strerror or error}") from error


def _fill(sink: InMemory | PointWriter, point: Point, progress: Progress | None) -> tuple[Report, Plan]:
    request, size, computed = point.request, precision.first_round(point.request), 0
    with _naming_the_store(point), sink.claimed():
        while True:
            if (step := sink.reserve(point.plan(size))) != point.dt:
                point = Point.of(point.model, point.flow, request, step)
            plan, share = point.plan(size), request.share(size)
            numbers = share.start + np.flatnonzero(~sink.finished(plan)[share.start : share.stop])
            if len(numbers):
                _run(sink, point, plan.snapshots, numbers, len(share), progress)
            computed += len(numbers)
            times = sink.values("fixation_time", size) if request.precision else np.empty(0)
            if (wanted := precision.next_round(request, times)) <= size:
                return Report(
                    computed, len(share) - computed, sink.notes + precision.remarks(request, times)
                ), plan
            size = wanted


def _run(
    sink: InMemory | PointWriter,
    point: Point,
    snapshots: int,
    numbers: np.ndarray,
    total: int,
    progress: Progress | None,
) -> None:
    request, done = point.request, total - len(numbers)
    streams = devices.streams(request.devices)
    sink.sign(environment(devices.description(streams[0])))
    batch = None if request.batch == "auto" else int(request.batch)
    ensemble = Ensemble(point.system, point.clock, request.seed, numbers, snapshots, batch, streams)
    with contextlib.closing(ensemble), _saving(sink, ensemble) as save_if_due:
        for ended in ensemble.run():
            for replica in ended:
                if replica.density is not None:
                    sink.add_frames("density", replica.number, 0, replica.density)
            if ended:
                sink.add(np.array([replica.number for replica in ended]), columns(ended, point.clock.records))
            done += len(ended)
            save_if_due()
            if progress:
                progress(min(done + ensemble.under_way(), total), total)


@contextlib.contextmanager
def _saving(sink: InMemory | PointWriter, ensemble: Ensemble) -> Iterator[Callable[[], None]]:
    """Resumes from the last save, and saves on the way out, whatever the cause."""
    if isinstance(sink, InMemory):
        yield lambda: None
        return
    for checkpoint in sink.saved():
        ensemble.restore(checkpoint)
    due = time.monotonic() + _SECONDS_BETWEEN_SAVES[0]

    def save_if_due() -> None:
        nonlocal due
        if (start := time.monotonic()) >= due:
            sink.save(ensemble.checkpoint())
            end = time.monotonic()
            due = end + float(np.clip((end - start) / _SAVE_SHARE, *_SECONDS_BETWEEN_SAVES))

    try:
        yield save_if_due
    except BaseException:
        sink.save(ensemble.checkpoint())
        raise
    sink.save({})
