"""Runs a point's ensemble into memory or a store."""

import contextlib
import inspect
import os
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypedDict, Unpack

import numpy as np
import xarray as xr

from pgjax.drivers import precision
from pgjax.drivers.destination import check_destination
from pgjax.drivers.point import Point
from pgjax.drivers.progress import Progress, reported
from pgjax.drivers.resumable import Resumable
from pgjax.ensemble import devices
from pgjax.ensemble.engine import Ensemble
from pgjax.ensemble.recorder import Finished, Frames
from pgjax.errors import StoreError
from pgjax.flows.base import Flow
from pgjax.models.base import Model
from pgjax.settings.request import Request
from pgjax.store.layout import Plan
from pgjax.store.provenance import environment
from pgjax.store.writing import PointWriter

Writer = Resumable | PointWriter

# Saving takes at most half a percent of the time, unless that would put over 30 s of work at risk.
_SAVE_SHARE = 0.005
_SECONDS_BETWEEN_SAVES = (2.0, 30.0)
_SECONDS_BETWEEN_UPDATES = 0.25


class Report(NamedTuple):
    computed: int
    reused: int
    notes: list[str]


class Keys(TypedDict, total=False):
    """The keywords of `simulate`. `Request` declares their defaults, checks and meanings."""

    replicas: int
    seed: int
    t_max: float | str
    dt: float | str
    stop_at_fixation: bool
    record_every: float | str
    snapshots: int
    snapshot_every: float | str | None
    precision: float | None
    batch: int | str
    devices: int | str
    jobs: int
    job: int | None
    out: str | os.PathLike[str] | None


def simulate(
    model: Model, flow: Flow | None = None, *, progress: bool | Progress = True, **keys: Unpack[Keys]
) -> xr.Dataset:
    """Runs an ensemble of `model` in `flow`, and returns every replica.

    Nothing is written unless `out` names a store, and replicas that are there already are reused. After an
    interrupt the same call carries on: from the store, or without one from memory, until the next call.

    Example:
        >>> runs = pgjax.simulate(pgjax.Particles(N=200, s=0.05), pgjax.Sine(F=0.1), replicas=100, seed=1)
        >>> tau = pgjax.analysis.fixation_time(runs)

    Args:
        model: such as `Particles()` or `SPDE()`.
        flow: such as `Sink()`. None means `Sine()`, or no flow for a model that takes none.
        progress: whether a long call shows a bar, or a function to call with the replicas done and in all.
    """
    point = Point.of(model, flow, Request.of(keys))
    check_destination([point])
    writer = Resumable.of(point) if point.request.out is None else _writer(point)
    try:
        with reported(progress, "replicas") as update:
            report, plan = _fill(writer, point, update)
    except KeyboardInterrupt as stop:
        if isinstance(writer, Resumable):
            writer.keep(point)
        stop.add_note("Finished work is kept, and the same call carries on from it.")
        raise
    for note in report.notes:
        warnings.warn(note, stacklevel=2)
    return writer.dataset(plan)


simulate.__doc__ = inspect.cleandoc(simulate.__doc__ or "") + "".join(
    f"\n    {key}: {field.metadata['meaning']} (default {field.default!r})."
    for key, field in Request.declared().items()
)


def register(points: Sequence[Point]) -> None:
    """Enters every point of a sweep, so that an unfinished store knows what it lacks."""
    for point in [point.built() for point in points]:  # any refusal comes before the first write
        with _naming_the_store(point):
            (writer := _writer(point)).reserve(point.plan(precision.first_round(point.request)))
        for note in writer.notes:
            if "zarr.json" in note:  # `compute` will find the rest again
                warnings.warn(note, stacklevel=2)


def compute(point: Point, progress: Progress | None = None) -> Report:
    """Adds what the store lacks of this point."""
    return _fill(_writer(point), point, progress)[0]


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


def _fill(writer: Writer, point: Point, progress: Progress | None) -> tuple[Report, Plan]:
    request, size, computed = point.request, precision.first_round(point.request), 0
    size = max(size, writer.reserved) if isinstance(writer, Resumable) else size
    with _naming_the_store(point), writer.claimed():
        while True:
            if (step := writer.reserve(point.plan(size))) != point.dt:
                point = Point.of(point.model, point.flow, request, step)
            plan, share = point.plan(size), request.share(size)
            numbers = share.start + np.flatnonzero(~writer.finished(plan)[share.start : share.stop])
            if len(numbers):
                _run(writer, point, plan.snapshots, numbers, len(share), progress)
            computed += len(numbers)
            times = (
                writer.values(next(iter(point.system.events())), size) if request.precision else np.empty(0)
            )
            if (wanted := precision.next_round(request, times)) <= size:
                return Report(
                    computed, len(share) - computed, writer.notes + precision.remarks(request, times)
                ), plan
            size = wanted


def _run(
    writer: Writer, point: Point, snapshots: int, numbers: np.ndarray, total: int, progress: Progress | None
) -> None:
    """Resumes from the last save, and saves on the way out, whatever the cause."""
    request, done, writing = point.request, total - len(numbers), threading.Lock()
    threads = devices.for_threads(request.devices)
    writer.sign(environment(devices.description(threads[0])))
    batch = None if request.batch == "auto" else int(request.batch)
    ensemble = Ensemble(point.system, point.clock, request.seed, numbers, snapshots, batch, threads)
    for checkpoint in writer.saved():
        ensemble.restore(checkpoint, writer.frames_on_disk)

    def deliver(result: Frames | Finished) -> None:
        nonlocal done
        with writing:
            if isinstance(result, Frames):
                writer.add_frames(*result)
            else:
                writer.add(*result)
                done += len(result.numbers)

    def save() -> float:
        """Returns the seconds to wait before the next."""
        checkpoint = ensemble.checkpoint()
        with writing:
            start = time.monotonic()
            writer.save(checkpoint)
        return float(np.clip((time.monotonic() - start) / _SAVE_SHARE, *_SECONDS_BETWEEN_SAVES))

    due = time.monotonic() + _SECONDS_BETWEEN_SAVES[0]
    try:
        for _ in ensemble.run(deliver, _SECONDS_BETWEEN_UPDATES if progress or request.out else None):
            if request.out and time.monotonic() >= due:
                due = save() + time.monotonic()
            if progress:
                progress(min(done + ensemble.under_way(), total), total)
    finally:
        ensemble.close()
        save()
