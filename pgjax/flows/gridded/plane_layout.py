"""Finds the box that maps cover, and lays them on an even grid across it."""

import math
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from pgjax.flows.bilinear import Bilinear
from pgjax.flows.gridded import layout
from pgjax.flows.gridded.arrays import require_small
from pgjax.flows.gridded.maps import Maps
from pgjax.geometry.domain import AXIS_NAMES, Axis

_REFINEMENT = 4  # of an uneven axis


def boxed(maps: Maps, walls: Sequence[bool], periods: Sequence[float | None]) -> tuple[list[Axis], Maps]:
    """The maps come back without repeated end points."""
    lines = [maps.along(name) for name in AXIS_NAMES]
    # Equal ends say nothing of an axis that the flow does not vary along, so the other speaks for it.
    repeats = [layout.ends_agree(each) for each in lines]
    repeats = [repeats[i if np.ptp(lines[i].v, axis=1).any() else 1 - i] for i in range(2)]
    axes = []
    for name, closed, period, repeated in zip(AXIS_NAMES, walls, periods, repeats, strict=True):
        along = maps.along(name)
        if closed:
            axis, along = layout.between_walls(along, name)
        else:
            axis, along = layout.periodic(along, period or layout.period_of(along.x, repeated, name), name)
        axes.append(axis)
        maps = maps.with_lines(name, along)
    return axes, maps


def even_table(maps: Maps, axes: Sequence[Axis]) -> Bilinear:
    """Its first nodes are the file's, so evenly spaced maps are interpolated only once."""
    spans = [axis._replace(left=float(nodes[0])) for nodes, axis in zip((maps.x, maps.y), axes, strict=True)]
    across, up = _cells(maps.x, spans[0]), _cells(maps.y, spans[1])
    require_small("on an even grid, u and v take", 16 * len(maps.t) * up * (across + 1))
    v = _resampled(maps.v.astype(np.float32), maps.x, spans[0], across)
    v = _resampled(v.swapaxes(-1, -2), maps.y, spans[1], up).swapaxes(-1, -2)
    return Bilinear.of(v, maps.t - maps.t[0], spans)


def _cells(nodes: np.ndarray, span: Axis) -> int:
    intervals = len(nodes) - span.walls
    off_even = np.abs((nodes - span.left) / span.length * intervals - np.arange(len(nodes))).max()
    if off_even < layout.SAME:
        return intervals
    finest = math.ceil(span.length / np.diff(nodes).min(initial=span.length))
    return min(max(finest, _REFINEMENT * intervals), _REFINEMENT**2 * intervals)


def _resampled(
    v: Float[np.ndarray, "*lines node"], nodes: np.ndarray, span: Axis, cells: int
) -> Float[np.ndarray, "*lines cells+1"]:
    known = nodes if span.walls else np.append(nodes, span.right)
    if cells == len(known) - 1:
        return v[..., np.arange(len(known)) % len(nodes)]
    place = np.interp(np.linspace(span.left, span.right, cells + 1), known, np.arange(len(known)))
    before = np.minimum(place.astype(int), len(known) - 2)
    share = (place - before).astype(v.dtype)
    return (1 - share) * v[..., before] + share * v[..., (before + 1) % len(nodes)]
