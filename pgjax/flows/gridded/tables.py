"""A file's velocities, laid out for a run. Two tables with the same numbers on the same domain are equal."""

import dataclasses
import hashlib
from collections.abc import Sequence

import numpy as np

from pgjax.flows import plane_scales, scales
from pgjax.flows.gridded import layout, plane_layout
from pgjax.flows.gridded.lookup import Lookup, PlaneLookup
from pgjax.flows.gridded.maps import Maps
from pgjax.flows.gridded.samples import Samples
from pgjax.flows.scales import Scales
from pgjax.geometry.domain import Axis


@dataclasses.dataclass(frozen=True)
class LineTable:
    digest: str
    axes: tuple[Axis, ...]
    times: np.ndarray = dataclasses.field(compare=False)
    lookup: Lookup = dataclasses.field(compare=False)

    @classmethod
    def of(cls, given: Samples, walls: bool, period: float | None) -> "LineTable":
        axis, samples = layout.between_walls(given) if walls else layout.periodic(given, period)
        times = samples.t - samples.t[0]
        lookup = Lookup(layout.even_table(samples, axis), times, axis.left, 1 / axis.length, float(not walls))
        # A stored point of these numbers without a period in its digest was run with a period of 1.
        not_one = not (walls or period) and axis.length != 1 and layout.nearly_fills_unit_length(given.x)
        digest = _digest([samples.x], times, samples.v, [axis.length] * not_one)
        return cls(digest, (axis,), times, lookup)

    def scales(self, t_max: float) -> Scales:
        rows, (axis,) = np.searchsorted(self.times, t_max) + 1, self.axes
        table, times = self.lookup.table[:rows], self.times[:rows]
        frequency = scales.frequency_of_record(table, times, axis.length, t_max)
        return dataclasses.replace(scales.in_space(table, axis), frequency=frequency)

    def convergence(self) -> float | None:
        (axis,), v = self.axes, self.lookup.table[0].astype(float)
        inward, outward = np.flatnonzero(v > 0), np.flatnonzero(v < 0)
        if (
            len(self.times) > 1
            or not (axis.walls and len(inward) and len(outward))
            or inward[-1] > outward[0]
        ):
            return None
        last, first = inward[-1], outward[0]
        node = last + v[last] / (v[last] - v[first]) if first == last + 1 else (last + first) / 2
        return float(axis.left + axis.length * node / (len(v) - 1))


@dataclasses.dataclass(frozen=True)
class PlaneTable:
    digest: str
    axes: tuple[Axis, ...]
    times: np.ndarray = dataclasses.field(compare=False)
    lookup: PlaneLookup = dataclasses.field(compare=False)
    maps: Maps = dataclasses.field(compare=False)

    @classmethod
    def of(cls, given: Maps, walls: Sequence[bool], periods: Sequence[float | None]) -> "PlaneTable":
        axes, maps = plane_layout.boxed(given, walls, periods)
        maps, times = maps._replace(v=maps.v.astype(np.float32)), maps.t - maps.t[0]
        digest = _digest([maps.x, maps.y], times, maps.v, [axis.length for axis in axes])
        return cls(digest, tuple(axes), times, PlaneLookup(plane_layout.even_table(maps, axes)), maps)

    def scales(self, t_max: float) -> Scales:
        return plane_scales.of_record(self.maps.v, self.times, (self.maps.x, self.maps.y), self.axes, t_max)

    def convergence(self) -> None:
        return None


def _digest(nodes: Sequence[np.ndarray], times: np.ndarray, v: np.ndarray, periods: Sequence[float]) -> str:
    """Of the numbers, so that saving them in another form changes nothing."""
    digest = hashlib.sha256(repr(v.shape).encode())
    for array in (*nodes, times, v, np.array(periods)):
        digest.update((array + 0.0).astype("<f4").tobytes())  # adding 0 turns −0 into 0
    return f"sha256-{digest.hexdigest()[:16]}"
