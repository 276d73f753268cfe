"""Takes a sweep apart into its points, and puts their results together again."""

import functools
import inspect
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Concatenate, ParamSpec, Protocol

import numpy as np
import xarray as xr

from pgjax.analysis import wording
from pgjax.analysis.point import OWN_DIMS, NothingToSee, Point
from pgjax.errors import IncompleteWarning, SettingError, StoreError
from pgjax.settings.later_keys import implied
from pgjax.store import units
from pgjax.store.facts import described
from pgjax.store.reading import open_points

Options = ParamSpec("Options")
Index = tuple[int, ...]
Runs = xr.Dataset | Point | Sequence[xr.Dataset | Point]

_NO_POINT = "runs: the store has no point with these settings"
_POWERS: units.Powers = {
    name + suffix: powers
    for names, powers in (
        (("time", "tau", "median", "transient", "peak_time"), (0, 1)),
        (("length",), (1, 0)),
        (("wavenumber",), (-1, 0)),
        (("power",), (2, 0)),
    )
    for name in names
    for suffix in ("", "_error", "_low", "_high")
}


class Estimator(Protocol[Options]):
    def __call__(
        self, runs: xr.Dataset | Point, *args: Options.args, **options: Options.kwargs
    ) -> xr.Dataset: ...


def sweep_dims(runs: xr.Dataset) -> list[str]:
    if not isinstance(runs, xr.Dataset) or "outcome" not in runs.data_vars:
        raise SettingError("runs: must be a Dataset from pgjax.simulate or pgjax.load, with its `outcome`")
    variables = (runs.variables[name] for name in ("outcome", "fixation_time", "Z") if name in runs.variables)
    # On a line, a user's flow may have a parameter y.
    in_the_plane = "dimensions" in runs.coords and bool((runs.variables["dimensions"] == 2).any())
    own = (*OWN_DIMS, *("y", "component") * in_the_plane)
    return [*dict.fromkeys(str(dim) for each in variables for dim in each.dims if dim not in own)]


def cells(runs: xr.Dataset) -> Iterator[tuple[Index, Point]]:
    """The points that exist. One that the sweep repeats along a key that it lacks is the same object."""
    dims = sweep_dims(runs)
    seen: dict[tuple[Any, ...], Point] = {}
    shape = [runs.sizes[dim] for dim in dims]
    names = runs.variables.get("point")
    absent = np.zeros(shape, bool)
    if names is not None and set(names.dims) <= set(dims):  # a shortcut for sparse sweeps
        absent = (names == "").set_dims(dict(zip(dims, shape, strict=True))).values
    for index in map(tuple, np.argwhere(~absent).tolist()):
        point = Point(runs, dict(zip(dims, index, strict=True)))
        if point.exists:
            if point.repeated:
                warnings.warn(wording.REPEATED, stacklevel=2)
            place = [position for dim, position in point.cell.items() if dim not in point.unused]
            yield index, seen.setdefault((point.label("point"), *place), point)


def points_of(runs: Runs) -> list[Point]:
    """Of a Dataset or of several, each once."""
    points: list[Point] = []
    for each in runs if isinstance(runs, Sequence) else [runs]:
        points += [each] if isinstance(each, Point) else dict.fromkeys(point for _, point in cells(each))
    if not points:
        raise SettingError(_NO_POINT)
    _add_implied_settings(points)
    return points


def _add_implied_settings(points: Sequence[Point]) -> None:
    """A line does not record dimensions=1, yet that is what tells it from a point in the plane."""
    said = {name for point in points for name in point.settings if name not in point.facts.flow_keys}
    for point in points:
        for key, value in implied(point.settings).items():
            name = key.removeprefix("model.")
            is_recorded = name in point.runs.coords or name in point.facts.model_keys
            if name in said and value is not None and not is_recorded:
                point.settings[name] = value


def ordered_points(path: str) -> list[Point]:
    """A store's points, in order of their settings. The caller says what is missing."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", IncompleteWarning)
        datasets = open_points(path)
    if not datasets:
        raise StoreError(f"{path}: holds no point yet")
    points = points_of(datasets)
    names = varying([point.settings for point in points])

    def rank(point: Point) -> list[tuple[bool, object]]:
        return [(isinstance(value, str), value) for value in (point.settings.get(name, "") for name in names)]

    return sorted(points, key=rank)


def varying(settings: Sequence[Mapping[str, Any]]) -> list[str]:
    """The keys that tell points apart. One that only some models or flows have need not."""
    names = dict.fromkeys(name for each in settings for name in each)
    found = [name for name in names if len({each[name] for each in settings if name in each}) > 1]
    # A flow's digest follows its parameters, and says something only if a file or function was edited.
    rows = {tuple(each.get(name) for name in found) for each in settings}
    others = [name for name in found if name != "digest"]
    if len({tuple(each.get(name) for name in others) for each in settings}) == len(rows):
        found = others
    return sorted(found, key=lambda name: (name != "model", name != "flow"))


def result(variables: Mapping[str, Any], coords: Mapping[str, Any], **notes: Sequence[str]) -> xr.Dataset:
    """What an estimator returns. Its note is a coordinate, so that every variable stays a number."""
    return xr.Dataset(
        variables, {name: " ".join(filter(None, said)) for name, said in notes.items()} | {**coords}
    )


def over_sweep(estimator: Callable[Concatenate[Point, Options], xr.Dataset]) -> Estimator[Options]:
    """Lets an estimator of one point take a Dataset. Absent points read as NaN, 0 or False."""

    @functools.wraps(estimator)
    def mapped(runs: xr.Dataset | Point, *args: Options.args, **options: Options.kwargs) -> xr.Dataset:
        if isinstance(runs, Point):
            return _annotated(estimator(runs, *args, **options), runs)

        @functools.cache
        def estimate(point: Point) -> xr.Dataset | NothingToSee:
            try:
                return mapped(point, *args, **options)
            except NothingToSee as refusal:
                return refusal

        return joined(runs, sweep_dims(runs), {index: estimate(point) for index, point in cells(runs)})

    signature = inspect.signature(estimator)
    point, *others = signature.parameters.values()
    first = point.replace(name="runs", annotation=xr.Dataset)
    mapped.__signature__ = signature.replace(parameters=[first, *others])  # type: ignore[attr-defined]
    return mapped


def _annotated(found: xr.Dataset, point: Point) -> xr.Dataset:
    """With what holds of every estimate of this point."""
    if point.repeated:
        notes = [name for name in found.coords if str(name).endswith("_note")]
        found = found.assign_coords(
            {name: f"{found[name].item()} {wording.REPEATED}".strip() for name in notes}
        )
    return units.with_units(found, described(point.label("facts")).get("units"), _POWERS)


def joined(
    runs: xr.Dataset, dims: Sequence[str], results: Mapping[Index, xr.Dataset | NothingToSee]
) -> xr.Dataset:
    """One Dataset, with `dims` and their coordinates from `runs`."""
    found = {index: each for index, each in results.items() if isinstance(each, xr.Dataset)}
    if not found:
        raise SettingError(str(next(iter(results.values()), _NO_POINT)))
    aligned = xr.align(*found.values(), join="outer", copy=False) if len(found) > 1 else [*found.values()]
    first, shape = aligned[0], tuple(runs.sizes[dim] for dim in dims)

    # A user's flow may call a parameter tau.
    kept = [str(name) for name in runs.coords if set(runs.variables[name].dims) <= set(dims)]
    kept = [name for name in kept if name not in (*OWN_DIMS, "facts", "contents")]
    names = {name: apart(name, [*map(str, first.variables)], [*kept, *dims]) for name in (*kept, *dims)}
    outer = [names[dim] for dim in dims]

    variables, notes = {}, {}
    for name, variable in first.variables.items():
        if name in first.data_vars:
            dtype = np.result_type(*{each.variables[name].dtype for each in aligned})
            values = np.full(shape + variable.shape, np.nan if dtype.kind == "f" else 0, dtype)
            for index, each in zip(found, aligned, strict=True):
                values[index] = each.variables[name].values
            attributes = units.shared([each.variables[name].attrs for each in aligned])
            variables[name] = ((*outer, *variable.dims), values, attributes)
        elif name not in first.dims:
            values = np.full(shape, "", object)
            for index, said in results.items():
                values[index] = said[name].item() if isinstance(said, xr.Dataset) else f"{said}."
            notes[name] = (outer, values)
    settings = runs.drop_vars([name for name in runs.variables if name not in kept])
    settings = settings.rename({old: new for old, new in names.items() if old != new and old in kept})
    own = {
        dim: (dim, first.variables[dim].values, units.shared([each[dim].attrs for each in found.values()]))
        for dim in first.indexes
    }
    return xr.Dataset(variables, notes | own).assign_coords(settings.coords)


def apart(name: str, results: Sequence[str], settings: Sequence[str]) -> str:
    """A setting's name beside results, which keep theirs."""
    clashes = name in results
    while clashes:
        name = f"flow_{name}"
        clashes = name in settings
    return name
