"""A region's water and land on its map, and the current in that water."""

import functools
from collections.abc import Sequence

import numpy as np
import scipy  # which loads each of its parts on first use
from jaxtyping import Float

from pgjax.flows.ocean.coasts import Coasts
from pgjax.flows.ocean.sampling import Sampling
from pgjax.geometry.domain import Axis, Domain
from pgjax.geometry.sea import Sea
from pgjax.inputs.currents import land
from pgjax.inputs.currents.land import Cells, Maps
from pgjax.inputs.spreadsheet import Unusable


class Basin:
    def __init__(self, sampling: Sampling, wet_nodes: Sequence[Cells], walls: bool) -> None:
        self.sampling, self.wet_nodes, self._walls = sampling, wet_nodes, walls
        self._water = sampling.water(wet_nodes)
        wet, outside = (
            each.reshape(sampling.shape) for each in (self._water & sampling.inside, ~sampling.inside)
        )
        if not wet.any():
            raise Unusable(f"has only land, or no data, in {sampling.region}")
        self.sea = Sea.of(wet, sampling.chart.projection, outside)
        spans = [
            (float(left), float(length))
            for left, length in zip(sampling.lefts, sampling.lengths, strict=True)
        ]
        self.domain = Domain(
            tuple(Axis(*span, "walls" if walls else "open", span) for span in spans), self.sea
        )

    def velocity(self, u: np.ndarray, v: np.ndarray) -> Float[np.ndarray, "2 y x"]:
        """At the middles of the cells, from the file's nodes. Beyond the data it is that of the nearest water."""
        matrices, nearest = self._interpolation
        turned = [
            (np.nan_to_num(each) * way).reshape(2, -1).T
            for each, way in zip((u, v), self.sampling.directions, strict=True)
        ]
        in_the_water = matrices[0] @ turned[0] + matrices[1] @ turned[1]
        return in_the_water.T.astype(np.float32).take(nearest, axis=1)

    @functools.cached_property
    def coasts(self) -> Coasts:
        sampling, guessed = self.sampling, np.zeros(len(self._water), bool)
        if not sampling.record.staggered:  # whose nodes reach the shore
            nodes, _ = sampling.weights(0, self.wet_nodes[0], self._water)
            guessed[self._water] = ~self.wet_nodes[0].ravel()[nodes].all(axis=1)
        guessed = scipy.ndimage.binary_dilation(
            guessed.reshape(sampling.shape)
        )  # a face is between two cells
        return Coasts(self.sea.wet, self.sea.land, guessed, self._walls, sampling.spacing / sampling.cell)

    @functools.cached_property
    def _interpolation(self) -> "tuple[list[scipy.sparse.csr_array], np.ndarray]":
        matrices = []
        for axis, wet in enumerate(self.wet_nodes):
            nodes, weights = self.sampling.weights(axis, wet, self._water)
            rows = np.arange(0, nodes.size + 1, 4)
            matrices.append(
                scipy.sparse.csr_array((weights.ravel(), nodes.ravel(), rows), (len(nodes), wet.size))
            )
        water = self._water.reshape(self.sampling.shape)
        nearest = scipy.ndimage.distance_transform_edt(~water, return_distances=False, return_indices=True)
        return matrices, (np.cumsum(water).reshape(water.shape) - 1)[tuple(nearest)]


def wet_nodes(sampling: Sampling, maps: Sequence[Maps]) -> tuple[list[Cells], str]:
    """Of u and of v, by their first maps, and what shows the land."""
    record, signs = sampling.record, []
    wet = [np.isfinite(each[0]) for each in maps]
    if not all(each.all() for each in wet):
        signs.append("missing values")
    for axis, (each, mesh) in enumerate(zip(record.components, sampling.meshes, strict=True)):
        if each.mask:
            speed = maps[axis][0] if record.staggered else np.hypot(maps[0][0], maps[1][0])
            wet[axis] &= each.mask._replace(wet=each.mask.wet[np.ix_(*mesh.part)]).water(speed)
            signs.append(each.mask.name)
    if not signs or (record.staggered and signs == ["missing values"]):
        zeros = [land.zeros_that_are_land([each] if record.staggered else maps) for each in maps]
        moving = [own & ~still for own, still in zip(wet, zeros, strict=True)]
        if any(each.any() for each in moving):  # still water is a sea too
            signs += ["currents of exactly 0"] * all(
                (own & still).any() for own, still in zip(wet, zeros, strict=True)
            )
            wet = moving
    return wet if record.staggered else [wet[0] & wet[1]] * 2, " and ".join(dict.fromkeys(signs))
