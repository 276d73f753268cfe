"""Reads a point's densities: one replica at a time, on that replica's own bins, and a few frames at once."""

import bisect
import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np
import xarray as xr
from jaxtyping import Bool, Float, Int

from pgjax.analysis.bins import Bins, capacities
from pgjax.analysis.point import NothingToSee, Point
from pgjax.analysis.positions import compact, recorded
from pgjax.models.species import SPECIES
from pgjax.store.facts import Facts

Frames = Float[np.ndarray, "time species *space"]
"""NaN on land, and once the replica has stopped."""

_PART_VALUES = 2**21


@dataclasses.dataclass(frozen=True)
class Snapshot:
    """A frame is a position among `snapshot_times`."""

    replica: int
    """Its label, or its position along `replica` if pooled runs repeat the labels."""
    fixation_time: float
    facts: Facts
    bins: tuple[Bins, ...]
    """In the order of a frame's axes: x, or y and x."""
    recorded: Bool[np.ndarray, "time"]
    """False at the times that only another of the pooled runs has."""
    _point: Point
    _at: Mapping[str, int]
    _records: Int[np.ndarray, "time"]

    @functools.cached_property
    def capacities(self) -> Float[np.ndarray, "*space"]:
        """The individuals in each bin at density 1."""
        return capacities(self.bins, self.facts)

    @functools.cached_property
    def running(self) -> Int[np.ndarray, "frame"]:
        """The frames from before the replica stopped."""

        def is_blank(frame: int) -> bool:
            return bool(np.isnan(self.density(np.array([frame]))).all())

        frames = np.flatnonzero(self.recorded)
        return frames[: bisect.bisect(frames.tolist(), False, key=is_blank)]

    def density(self, frames: Int[np.ndarray, "time"]) -> Frames:
        return self.read("density", frames, "species")

    def velocity(self, frames: Int[np.ndarray, "time"]) -> Float[np.ndarray, "time 2 y x"] | None:
        """None if the Dataset lacks it."""
        runs = self._point.runs
        whole = "velocity" in runs.data_vars and runs.sizes.get("component") == 2
        return self.read("velocity", frames, "component") if whole else None

    def parts(self, frames: Int[np.ndarray, "time"]) -> list[Int[np.ndarray, "time"]]:
        """These frames, in groups that are small enough to read at once."""
        return _parts(frames, len(SPECIES) * math.prod(len(each.positions) for each in self.bins))

    def measured(self, measure: Callable[[Frames], np.ndarray]) -> Float[np.ndarray, "time ..."]:
        """`measure` gives a result for each frame of a part. Those that were not recorded become NaN."""
        parts = self.parts(np.arange(len(self.recorded)))
        found = np.concatenate([measure(self.density(part)) for part in parts]).astype(float)
        found[~self.recorded] = np.nan
        return found

    def read(self, name: str, frames: Int[np.ndarray, "time"], *kinds: str) -> Float[np.ndarray, "time ..."]:
        """Any snapshot variable. `kinds` are its dimensions between time and space, which come sorted."""
        variable = self._point.variable(name, "time", *kinds, *(each.name for each in self.bins), at=self._at)
        orders = [np.argsort(self._point.coordinate(kind)) for kind in kinds]
        place = [self._records[frames], *orders, *(each.positions for each in self.bins)]
        values = variable[tuple(map(compact, place))].values.astype(float)
        for axis, each in enumerate(self.bins, 1 + len(kinds)):
            if len(each.first) < len(each.positions):
                values = np.fmax.reduceat(values, each.first, axis)
        return values


def snapshot_times(point: Point) -> Float[np.ndarray, "time"]:
    return point.coordinate("time")[_records(point)]


def snapshots(point: Point, only: int | None = None) -> Iterator[Snapshot]:
    """The computed replicas that kept their densities, or `only` one of them."""
    records = _records(point)
    time = point.coordinate("time")[records]
    unique = len(np.unique(point.replica)) == len(point.replica)
    labels = point.replica if unique and point.replica.dtype.kind == "i" else point.rows
    for replica, positions in _candidates(point):
        if only is not None and labels[replica] != only:
            continue
        facts, own = point.facts_of(replica), _frames(point, replica, time)
        names, fixation_time = facts.domain.names[::-1], point.fixation_time[replica]
        for position in positions:
            at = {"snapshot": position, "replica": point.rows[replica]}
            filled = _filled(point.variable("density", "time", "species", *names, at=at), records[own])
            # Without a single value, it is either padding or a replica that stopped before these times.
            if filled.any() or (fixation_time < time[0] and point.number[replica] < facts.snapshots):
                bins = tuple(
                    Bins.among(name, point.coordinate(name), filled.any(set(names) - {name}).values, facts)
                    for name in names
                )
                yield Snapshot(int(labels[replica]), fixation_time, facts, bins, own, point, at, records)
                break


def first_snapshot(point: Point, only: int | None = None) -> Snapshot:
    """The first that has something to show."""
    for each in snapshots(point, only):
        if len(each.running):
            return each
    raise NothingToSee(
        f"snapshot={only or 0}: that replica is not computed, or kept no densities at these times"
    )


def has_densities(point: Point) -> bool:
    return "density" in point.runs.data_vars and bool(point.facts.domain.axes)


def _records(point: Point) -> Int[np.ndarray, "time"]:
    if not has_densities(point):
        raise NothingToSee("runs: has no densities, which take a model with space and snapshots above 0")
    if not set(SPECIES) <= set(point.coordinate("species")):
        raise NothingToSee("runs: must have the densities of both species")
    own = np.any(
        [_frames(point, replica, point.time) for replica in point.pooled] or [point.time >= 0], axis=0
    )
    if not own.any():
        raise NothingToSee("runs: has none of the times that the point took snapshots at")
    return point.records[own]


def _frames(point: Point, replica: int, time: Float[np.ndarray, "time"]) -> Bool[np.ndarray, "time"]:
    every = point.label("record_every", replica) * point.facts_of(replica).snapshot_stride
    return recorded(time, every, point.t_max[replica])


def _candidates(point: Point) -> Iterator[tuple[int, list[int]]]:
    """Computed replicas, each with the positions along `snapshot` that may be its own."""
    labels = point.coordinate("snapshot").tolist()
    density: xr.Variable = point.runs.variables["density"]
    if "replica" in density.dims:  # `concat` repeats each run's densities along that run's replicas
        place = {label: position for position, label in enumerate(labels)}
        for replica, names in enumerate(zip(point.number.tolist(), point.replica.tolist(), strict=True)):
            if positions := [place[name] for name in dict.fromkeys(names) if name in place]:
                yield replica, positions
        return
    for position, label in enumerate(labels):
        for names in (point.number, point.replica):
            if len(found := np.flatnonzero(names == label)):
                yield int(found[0]), [position]
                break


def _filled(density: xr.Variable, records: Int[np.ndarray, "time"]) -> xr.Variable:
    """The places that hold a value. The first frame nearly always shows them."""
    filled = np.zeros(density.shape[2:], bool)
    for part in (records[:1], *_parts(records[1:], math.prod(density.shape[1:]))):
        if len(part) and (filled := np.isfinite(density[compact(part)].values).any((0, 1))).any():
            break
    return xr.Variable(density.dims[2:], filled)


def _parts(frames: Int[np.ndarray, "time"], values_a_frame: int) -> list[Int[np.ndarray, "time"]]:
    size = max(1, _PART_VALUES // values_a_frame)
    return [frames[first : first + size] for first in range(0, len(frames), size)]
