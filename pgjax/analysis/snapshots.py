"""Reads a point's densities, one replica at a time and on that replica's own bins."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from jaxtyping import Bool, Float, Int

from pgjax.analysis.point import NothingToSee, Point
from pgjax.analysis.positions import compact, recorded
from pgjax.geometry.domain import Axis
from pgjax.models.species import SPECIES
from pgjax.store.facts import Facts


class Bins(NamedTuple):
    """Those of an axis's `cells` equal bins that the Dataset holds, in order."""

    axis: Axis
    cells: int
    numbers: Int[np.ndarray, "x"]

    @property
    def width(self) -> float:
        return self.axis.length / self.cells

    @property
    def centres(self) -> Float[np.ndarray, "x"]:
        return self.axis.left + (self.numbers + 0.5) * self.width

    @property
    def spacing(self) -> float:
        """NaN if it is uneven."""
        steps = np.unique(np.diff(self.numbers)) if len(self.numbers) > 1 else [1]
        return steps[0] * self.width if len(steps) == 1 else np.nan

    @property
    def spans_axis(self) -> bool:
        """False for a stretch cut out of it."""
        return self.cells - np.ptp(self.numbers) <= np.diff(self.numbers).max(initial=1)

    @property
    def is_ring(self) -> bool:
        return self.axis.edges == "periodic" and self.spans_axis


class Snapshot(NamedTuple):
    replica: int
    """Its label, or its position along `replica` if pooled runs repeat the labels."""
    fixation_time: float
    bins: tuple[Bins, ...]
    recorded: Bool[np.ndarray, "time"]
    """False at the times that only another of the pooled runs has."""
    density: Float[np.ndarray, "time species *space"]
    """NaN once the replica has stopped."""

    @property
    def bin_size(self) -> float:
        return math.prod(bins.width for bins in self.bins)


def snapshot_times(point: Point) -> Float[np.ndarray, "time"]:
    return point.coordinate("time")[_records(point)]


def snapshots(point: Point, only: int | None = None) -> Iterator[Snapshot]:
    """The computed replicas that kept their densities, or `only` one of them, at `snapshot_times`."""
    records = _records(point)
    time = point.coordinate("time")[records]
    unique = len(np.unique(point.replica)) == len(point.replica)
    labels = point.replica if unique and point.replica.dtype.kind == "i" else point.rows
    for replica, positions in _candidates(point):
        if only is not None and labels[replica] != only:
            continue
        facts = point.facts_of(replica)
        for position in positions:
            at = {"snapshot": position, "replica": point.rows[replica]}
            variable = point.variable("density", "time", "species", *facts.domain.names, at=at)
            values = variable[compact(records)].values[:, np.argsort(point.coordinate("species"))]
            # Without a single value, it is either padding or a replica that stopped before these times.
            stopped = point.fixation_time[replica] < time[0] and point.number[replica] < facts.snapshots
            if stopped or np.isfinite(values).any():
                bins, density = _on_own_bins(point, facts, values.astype(float))
                own = _frames(point, replica, time)
                yield Snapshot(int(labels[replica]), point.fixation_time[replica], bins, own, density)
                break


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


def _on_own_bins(point: Point, facts: Facts, values: np.ndarray) -> tuple[tuple[Bins, ...], np.ndarray]:
    """Sorts each axis, and drops the places that only other points have."""
    found = []
    for dim, (name, axis) in enumerate(zip(facts.domain.names, facts.domain.axes, strict=True), 2):
        x, cells = point.coordinate(name), facts.cells.get(name, 1)
        place = (x - axis.left) / axis.length * cells - 0.5
        own = (np.abs(place - np.round(place)) < 1e-6) & (np.abs(place - (cells - 1) / 2) < cells / 2)
        filled = np.isfinite(values).any(axis=tuple(other for other in range(values.ndim) if other != dim))
        if (filled & ~own).any():  # the user has coarsened or moved the bins
            own, cells = filled, int(filled.sum())
            width = np.ptp(x[own]) / (cells - 1) if cells > 1 else axis.length
            axis = axis._replace(left=x[own].min() - width / 2, length=width * cells)
            place = (x - axis.left) / width - 0.5
        if not own.any():
            raise NothingToSee(f"runs: has none of the point's bins along {name}")
        order = np.flatnonzero(own)[np.argsort(place[own])]
        # Two grids may hold the same place with different rounding.
        numbers, first = np.unique(np.round(place[order]).astype(int), return_index=True)
        values = values.take(order, dim)
        values = np.fmax.reduceat(values, first, dim) if len(first) < len(order) else values
        found.append(Bins(axis, cells, numbers))
    return tuple(found), values
