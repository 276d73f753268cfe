"""Measures the scales of a flow in the plane from maps of its velocity."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int

from pgjax.flows.scales import BROAD, Change, Scales, frequency_of_record
from pgjax.geometry.domain import Axis

Maps = Float[np.ndarray, "time 2 y x"]
Nodes = Float[np.ndarray, "node"]

_ROUNDING = 1e-3  # of the strain: a compression below this is the error of the differences


def standing_out(maps: Maps) -> Int[np.ndarray, "chosen"]:
    """A few times that stand for a long record: the fastest, the steepest, and the worst at each edge."""
    measures = []
    for v in maps:
        along_x, along_y = np.diff(v, axis=2)[:, 1:], np.diff(v, axis=1)[:, :, 1:]
        outwards = [-v[0, :, 0].min(), v[0, :, -1].max(), -v[1, 0].min(), v[1, -1].max()]
        steepest = np.abs(along_x).max(), np.abs(along_y).max(), -(along_x[0] + along_y[1]).min()
        measures.append([np.abs(v).max(), np.ptp(v, axis=(1, 2)).max(), *steepest, max(outwards)])
    return np.argsort(measures, axis=0, kind="stable")[-2:].ravel()


def of_record(
    maps: Maps, times: np.ndarray, nodes: Sequence[Nodes], axes: Sequence[Axis], t_max: float
) -> Scales:
    """Of a velocity that is linear in time between maps, up to `t_max`."""
    used = slice(np.searchsorted(times, t_max) + 1)
    maps, times, shortest = maps[used], times[used], min(axis.length for axis in axes)
    frequency = frequency_of_record(maps.reshape(len(maps), -1), times, shortest, t_max)
    return dataclasses.replace(in_space(maps, nodes, axes), frequency=frequency)


def in_space(maps: Maps, nodes: Sequence[Nodes], axes: Sequence[Axis]) -> Scales:
    """`nodes` are the x and the y of the maps. They rise, and a periodic axis does not repeat its end.

    The strain counts rotation too, since a step that is long against a turn throws an orbit outwards.
    """
    maps = maps[np.unique(standing_out(maps))]
    widest = [max(int(len(each) * BROAD), 1) for each in nodes]
    changes, compressions = zip(
        *(
            _across([min(2**power, lag) for lag in widest], maps, nodes, axes)
            for power in range(max(widest).bit_length())
        ),
        strict=True,
    )
    strain = changes[0].largest / changes[0].distance
    outwards = [
        (sign * np.take(maps[:, i], end, axis=-1 - i)).max()
        for i, axis in enumerate(axes)
        for sign, end in ((-1, 0), (1, -1))
        if axis.walls
    ]
    return Scales(
        speed=float(np.abs(maps).max()),
        strain=strain,
        into_walls=float(max([0, *outwards])),
        changes=changes,
        compression=compressions[0] if compressions[0] > _ROUNDING * strain else 0.0,
    )


def _across(
    lags: Sequence[int], maps: Maps, nodes: Sequence[Nodes], axes: Sequence[Axis]
) -> tuple[Change, float]:
    """The change across rectangles of so many cells, and the rate of compression that it shows."""
    (left, right, width), (below, above, height) = map(_sides, lags, nodes, axes)
    height, size = height[:, None], np.maximum(width, height[:, None])
    steepest = largest = compression = trapping = 0.0
    for v in maps:
        by_x, by_y = v[:, :, right] - v[:, :, left], v[:, above] - v[:, below]
        u_x, v_x = (by_x[:, below] + by_x[:, above]) / (2 * width)
        u_y, v_y = (by_y[:, :, left] + by_y[:, :, right]) / (2 * height)
        spreading, turning, shear = (u_x + v_y) / 2, (v_x - u_y) / 2, np.hypot(u_x - v_y, u_y + v_x) / 2
        # The mean of two sides would hide a pattern that alternates from node to node.
        on_a_side = np.maximum(np.hypot(*by_x[:, below]) / width, np.hypot(*by_y[:, :, left]) / height)
        rate = np.maximum(np.hypot(spreading, turning) + shear, on_a_side)
        packing = np.minimum(shear - spreading, -2 * spreading)
        steepest, largest = max(steepest, rate.max()), max(largest, (rate * size).max())
        compression, trapping = max(compression, packing.max()), max(trapping, (packing * size).max())
    trapping = min(math.sqrt(2) * trapping, largest)  # a slanting jump may cut off only a corner
    distance = largest / steepest if steepest else size.max()
    return Change(float(distance), float(largest), float(trapping)), float(compression)


def _sides(lag: int, nodes: Nodes, axis: Axis) -> tuple[np.ndarray, np.ndarray, Nodes]:
    """The pairs of nodes that lie `lag` apart, and their distances."""
    first = np.arange(len(nodes) - (0 if axis.edges == "periodic" else lag))
    turns, second = np.divmod(first + lag, len(nodes))
    return first, second, nodes[second] + turns * axis.length - nodes[first]
