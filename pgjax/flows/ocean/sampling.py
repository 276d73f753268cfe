"""Lays a region on equal cells of its map, and interpolates a file's current to them."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Float

from pgjax.errors import SettingError
from pgjax.flows.ocean import globe
from pgjax.flows.ocean.globe import Chart, Region
from pgjax.flows.ocean.mesh import Indices, Mesh
from pgjax.inputs.currents.land import Cells
from pgjax.inputs.currents.record import Record
from pgjax.inputs.spreadsheet import Unusable

_BINS = 64  # along the longer side: the models' default, each of which gets a whole number of cells
_CELLS_A_NODE = 3
_CELLS_A_BIN = (4, 16, 32)  # at least; at most; and at most for a grid that is finer still


class Sampling:
    """All that follows from the grid and the region alone. Cells are counted row by row."""

    def __init__(self, record: Record, region: Region | None) -> None:
        self.record, (u, v) = record, record.components
        first = Mesh.of(u.nodes, region)
        self.meshes = first, Mesh.of(v.nodes, region) if record.staggered else first
        self.region = region or first.extent
        self.chart = _chart(first, region)
        self.spacing = first.spacing()
        self._lay_cells()
        x, y = (each.ravel() for each in np.meshgrid(*self.centres))
        found = first.locate(self.chart, x, y)
        self.indices = found, self.meshes[1].locate(self.chart, x, y) if record.staggered else found
        # A download of a region has its outer nodes up to half a cell within it.
        reach = (0.5 if region else 0.0) + 0.5 * (record.staggered and region is not None)
        self.covered = np.all(
            [_within(*each, reach) for each in zip(self.indices, self.meshes, strict=True)], 0
        )
        asked = region.holds(*self.chart.to_globe(x, y)) if region else self.covered
        self.inside = self.covered & asked
        self.beyond = 1 - self.inside.sum() / max(asked.sum(), 1)
        """The share of the region that the grid does not cover, as a turned one may not."""
        if record.staggered and not _are_neighbours(*self.meshes, self.spacing):
            raise Unusable(f"{u.name} and {v.name} are on different grids")
        if not self.inside.any():
            raise _outside(self.region, first.extent)

    def _lay_cells(self) -> None:
        sides = np.ptp(self.chart.corners, axis=1)
        longer, (least, most, finest) = float(f"{sides.max():.4g}"), _CELLS_A_BIN
        nodes = round(longer / self.spacing) / _BINS
        per_bin = min(max(least, min(math.ceil(_CELLS_A_NODE * nodes), most), math.ceil(nodes)), finest)
        bins = np.clip(np.ceil(sides / longer * _BINS - 0.25), 2, _BINS).astype(int)
        self.cell = longer / _BINS / per_bin
        self.shape = (int(bins[1]) * per_bin, int(bins[0]) * per_bin)
        self.lengths = bins * longer / _BINS
        self.lefts = (
            np.round(self.chart.corners.mean(axis=1) / self.cell * 8) * self.cell / 8 - self.lengths / 2
        )
        self.centres = [
            left + self.cell * (np.arange(count) + 0.5)
            for left, count in zip(self.lefts, self.shape[::-1], strict=True)
        ]

    @functools.cached_property
    def directions(self) -> list[Float[np.ndarray, "2 row column"]]:
        return [
            mesh.directions(self.chart, axis, each.follows_the_grid * (-1 if each.nodes.backwards else 1))
            for axis, (mesh, each) in enumerate(zip(self.meshes, self.record.components, strict=True))
        ]

    def water(self, wet: Sequence[Cells]) -> Bool[np.ndarray, "cell"]:
        """A cell is as its nearest node. On a staggered grid it is water if any face about it is."""
        found = np.zeros(len(self.covered), bool)
        for axis, nodes in enumerate(wet):
            (row, column), shares = self._corners(axis, self.covered)
            up, right = shares > 0.5
            nearest = [(up, right)]
            if self.record.staggered:
                nearest = [(side, right) if axis else (up, side) for side in (0, 1)]
            found[self.covered] |= np.any([nodes[row + j, column + i] for j, i in nearest], axis=0)
        return found

    def weights(
        self, axis: int, wet: Cells, cells: Bool[np.ndarray, "cell"]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The four nodes of each cell, and their bilinear weights. Land has none, so water slips along it."""
        (row, column), (up, right) = self._corners(axis, cells)
        corners = [(0, 0), (0, 1), (1, 0), (1, 1)]
        nodes = np.stack([(row + j) * wet.shape[1] + column + i for j, i in corners], axis=1)
        weights = np.stack([(up if j else 1 - up) * (right if i else 1 - right) for j, i in corners], axis=1)
        counts = is_wet = wet.ravel()[nodes]
        if self.record.staggered:  # a dry face opposite a wet one is a coast, where the flux really is 0
            counts = is_wet | is_wet[:, [2, 3, 0, 1] if axis else [1, 0, 3, 2]]
        return nodes, weights * is_wet / np.maximum((weights * counts).sum(axis=1, keepdims=True), 1e-12)

    def _corners(self, axis: int, cells: Bool[np.ndarray, "cell"]) -> tuple[np.ndarray, Indices]:
        index, last = self.indices[axis][:, cells], np.array(self.meshes[axis].lon.shape)[:, None] - 2
        corner = np.clip(index, 0, last).astype(int)
        return corner, np.clip(index - corner, 0, 1)


def _chart(mesh: Mesh, region: Region | None) -> Chart:
    if region is None:
        chart = Chart(*mesh.outline(), mesh.extent.middle)
        if mesh.extent.east - mesh.extent.west >= 360 and mesh.extent.north - mesh.extent.south > 40:
            chart.width = np.inf
        chart.require_small(
            "flow.region=null: the data cover", "choose a flow.region=[west,east,south,north]"
        )
        return chart
    chart = Chart(*region.outline(), region.middle)
    chart.require_small(f"{_shown(region)}: is", "choose a smaller region")
    if not mesh.extent.widened(mesh.coarsest).holds(*region.outline()).all():
        raise _outside(region, mesh.extent)
    return chart


def _outside(region: Region, extent: Region) -> SettingError:
    verb = "reaches" if extent.holds(*region.outline()).any() else "is"
    return SettingError(
        f"{_shown(region)}: {verb} outside the data, which cover {extent}; the order is [west,east,south,north]"
    )


def _shown(region: Region) -> str:
    return "flow.region=[{:g},{:g},{:g},{:g}]".format(*region)


def _within(index: Indices, mesh: Mesh, reach: float) -> Bool[np.ndarray, "cell"]:
    return ((index >= -reach) & (index <= np.array(mesh.lon.shape)[:, None] - 1 + reach)).all(axis=0)


def _are_neighbours(u: Mesh, v: Mesh, spacing: float) -> bool:
    """Whether the two are staggered parts of one grid, which start within a few cells."""
    apart = globe.length(
        globe.position(u.extent.west, u.extent.south) - globe.position(v.extent.west, v.extent.south)
    )
    return np.degrees(apart) < 3 * u.coarsest and 0.9 < v.spacing() / spacing < 1.1
