"""A sweep as one call from Python."""

import dataclasses
import itertools
import math
import shutil
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

import xarray as xr

from pgjax.drivers import simulation
from pgjax.drivers.destination import check_destination
from pgjax.drivers.point import Point, flow_for
from pgjax.drivers.progress import Progress, reported
from pgjax.drivers.simulation import Keys
from pgjax.errors import SettingError, SimulationError
from pgjax.flows.base import Flow
from pgjax.flows.custom import Custom
from pgjax.models.base import Model
from pgjax.settings import limits
from pgjax.settings.checks import checked, several, suggestion
from pgjax.settings.fields import Settings
from pgjax.settings.request import Request
from pgjax.store.netcdf import saveable
from pgjax.store.stored import StoredPoint
from pgjax.store.sweep import sweep_dataset

Axes = dict[str, tuple[Any, ...]]


def sweep(
    model: Model | Iterable[Model],
    flow: Flow | Iterable[Flow] | None = None,
    over: Mapping[str, Iterable[Any]] | None = None,
    *,
    progress: bool | Progress = True,
    **keys: Unpack[Keys],
) -> xr.Dataset:
    """Runs an ensemble at every combination of some values, as `pgjax run` does.

    Every point is checked before any is run. With `out`, the store is the one that the command line would
    write, so either of them resumes or extends what the other began. If a point breaks down, the others
    still run, and a `SimulationError` at the end names it.

    Args:
        model: a model, or several.
        flow: a flow, or several.
        over: the values of each swept key. A key is written as on the command line (`"s"`, `"flow.F"`,
            `"model.cells"`, `"seed"`), and goes to the models or flows that have it.
        progress: whether a long call shows a bar, or a function to call with the replicas done and in all.
        **keys: those of `simulate`, for every point. Without `out` the results are returned in memory.

    Returns:
        The points that were asked for, with a dimension for each key that varies.

    Example:
        >>> over = {"flow.F": [0.02, 0.05, 0.2], "s": [0, 0.1]}
        >>> runs = pgjax.sweep(pgjax.Particles(N=200), pgjax.Sine(), over, replicas=100, out="sine.zarr")
        >>> tau = runs.fixation_time.sel(s=0).mean("replica", skipna=False)
    """
    scratch = tempfile.mkdtemp(".zarr", "pgjax-") if keys.get("out") is None else None
    try:
        points = _points(_listed(model), _listed(flow), _axes(over), keys | {"out": scratch or keys["out"]})
        check_destination(points)
        _run(points, progress)
        return _dataset(points).load() if scratch else _dataset(points)
    except (KeyboardInterrupt, SimulationError) as stop:
        call = f"the same call with out={scratch!r}" if scratch else "the same call"
        stop.add_note(f"Finished work is kept, and {call} carries on from it.")
        scratch = None
        raise
    finally:
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)


def distinct(points: Iterable[Point]) -> dict[int, Point]:
    """By their places among `points`. A swept key that a model or flow lacks leaves repeated ones."""
    found: dict[tuple[Any, ...], tuple[int, Point]] = {}
    for index, point in enumerate(points):
        found.setdefault((point.name, *vars(point.request).values()), (index, point))
    return dict(found.values())


def in_turn(points: Sequence[Point], progress: Progress) -> Iterator[tuple[Point, Progress]]:
    """Each point, with a function that reports its progress as a part of the whole."""
    sizes = [point.request.replicas for point in points]
    starts, in_all = [0, *itertools.accumulate(sizes)], sum(sizes)
    for point, start, size in zip(points, starts, sizes, strict=False):

        def within(done: float, total: float, start: int = start, size: int = size) -> None:
            progress(start + size * done / max(total, 1), in_all)

        yield point, within


def _run(points: Sequence[Point], progress: bool | Progress) -> None:
    failures = []
    with reported(progress, "replicas") as update:
        simulation.register(points)
        for point, within in in_turn(points, update or (lambda done, total: None)):
            try:
                for note in simulation.compute(point, within).notes:
                    warnings.warn(f"{point.name}: {note}", stacklevel=3)
            except SimulationError as error:
                failures.append(f"{point.name}: {error}")
            within(1, 1)
    if failures:
        raise SimulationError(f"{len(failures)} of {len(points)} points failed: " + "; ".join(failures[:10]))


def _dataset(points: Sequence[Point]) -> xr.Dataset:
    """The store may hold other points, and more replicas of these."""
    stored = [StoredPoint(path) for path in sorted({Path(str(p.request.out), p.name) for p in points})]
    whole = stored[0].dataset() if len(stored) == 1 else saveable(sweep_dataset(stored))
    replicas = max(point.request.replicas for point in points)
    snapshots = min(replicas, max(point.request.snapshots for point in points))
    asked = whole.isel(replica=slice(replicas), snapshot=slice(snapshots), missing_dims="ignore")
    return asked.assign_coords(replicas=whole["replicas"].variable.clip(max=replicas))


def _listed(given: Any) -> list[Any]:
    if isinstance(given, Mapping):
        raise SettingError(f"{given!r:.60}: is no model or flow; the values to sweep are given as over=")
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _axes(over: Mapping[str, Iterable[Any]] | None) -> Axes:
    if over is not None and not isinstance(over, Mapping):
        raise SettingError(f'over={over!r:.60}: must be a dict, such as {{"flow.F": [0.05, 0.1]}}')
    return {key: checked(key, values, several(lambda value: value)) for key, values in (over or {}).items()}


def _points(models: list[Any], flows: list[Any], axes: Axes, keys: Mapping[str, Any]) -> list[Point]:
    sizes = {"model": len(models), "flow": len(flows)} | {key: len(values) for key, values in axes.items()}
    if empty := next((key for key, size in sizes.items() if not size), None):
        raise SettingError(f"{empty}: the list is empty, so the sweep has no points")
    if (size := math.prod(sizes.values())) > limits.SWEEP_POINTS:
        raise SettingError(f"the sweep makes {size:,} points, and the limit is {limits.SWEEP_POINTS:,}")
    request = Request.of(keys)
    pairs = [(model, flow_for(model, flow)) for model, flow in itertools.product(models, flows)]
    parts = {id(part): part for part in (*itertools.chain(*pairs), request)}  # each is varied only once
    known = [key for each in parts.values() for key in _arguments(each) if key != "out"]
    for key in axes:
        if key not in known:
            namesakes = [name for name in known if name.rpartition(".")[2] == str(key).rpartition(".")[2]]
            hint = f"did you mean {namesakes[0]}?" if namesakes else suggestion(str(key), known)
            raise SettingError(f"{key}: is not a key that this sweep can vary; {hint}")
    varied = {name: _varied(part, axes) for name, part in parts.items()}
    combinations = itertools.chain.from_iterable(
        itertools.product(varied[id(model)], varied[id(flow)], varied[id(request)]) for model, flow in pairs
    )
    return list(distinct(itertools.starmap(Point.outlined, combinations)).values())


def _arguments(settings: Settings) -> dict[str, str]:
    """The arguments that make `settings`, by their keys."""
    if isinstance(settings, Custom):
        return {f"flow.{name}": name for name in settings.parameters}
    declared = {field.name: key for key, field in settings.declared().items()}
    names = [field.name for field in dataclasses.fields(settings) if field.init]
    return {declared.get(name, settings.prefix + name): name for name in names}


def _varied(settings: Any, axes: Axes) -> list[Any]:
    swept = {name: axes[key] for key, name in _arguments(settings).items() if key in axes}
    if not swept:
        return [settings]
    return [
        _remade(settings, dict(zip(swept, each, strict=True))) for each in itertools.product(*swept.values())
    ]


def _remade(settings: Any, changes: dict[str, Any]) -> Any:
    if isinstance(settings, Custom):
        return type(settings)(settings.function, **settings.parameters | changes)
    return dataclasses.replace(settings, **changes)
