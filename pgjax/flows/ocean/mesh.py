"""The part of a file's grid that lies about a region, and where a place on the map lies within it."""

import abc

import numpy as np
from jaxtyping import Float

from pgjax.flows.ocean import globe
from pgjax.flows.ocean.globe import Chart, Region
from pgjax.inputs.currents.component import Part
from pgjax.inputs.currents.grids import Nodes

Indices = Float[np.ndarray, "2 place"]
"""The row and the column, with their fractions. NaN far from the grid."""

_MARGIN = 2  # nodes that are read beyond the region
_ITERATIONS = 6


class Mesh(abc.ABC):
    part: Part
    lon: Float[np.ndarray, "row column"]
    lat: Float[np.ndarray, "row column"]
    extent: Region
    """Of the whole grid."""
    coarsest: float
    """A wide spacing of the whole grid, in degrees."""

    @staticmethod
    def of(nodes: Nodes, region: Region | None) -> "Mesh":
        return Regular(nodes, region) if nodes.lon.ndim == 1 else Curvilinear(nodes, region)

    @abc.abstractmethod
    def outline(self) -> tuple[np.ndarray, np.ndarray]: ...

    @abc.abstractmethod
    def locate(self, chart: Chart, x: np.ndarray, y: np.ndarray) -> Indices: ...

    def spacing(self) -> float:
        """The side, in km, of a square as large as a typical cell."""
        places = globe.position(self.lon, self.lat)
        sides = np.diff(places, axis=0)[:, 1:], np.diff(places, axis=1)[1:]
        return float(globe.RADIUS * np.sqrt(np.nanmedian(globe.length(np.cross(*sides)))))

    def directions(self, chart: Chart, axis: int, along_the_grid: float) -> Float[np.ndarray, "2 row column"]:
        """Of u (`axis` 0) or v on the map. `along_the_grid` is ±1 if u follows the rows, and 0 if it points east."""
        places = globe.position(self.lon, self.lat)
        if along_the_grid:
            steps = np.pad(np.diff(places, axis=1), [(0, 0), (1, 1), (0, 0)])
            first = along_the_grid * (np.nan_to_num(steps[:, 1:]) + np.nan_to_num(steps[:, :-1]))
            first -= places * np.sum(first * places, axis=-1, keepdims=True)
            first /= np.maximum(globe.length(first), 1e-30)[..., None]
        else:
            first = globe.position(self.lon + 90, 0)
        with np.errstate(invalid="ignore"):
            image = chart.image(places, np.cross(places, first) if axis else first)
        return np.nan_to_num(image, posinf=0, neginf=0)


class Regular(Mesh):
    """Its part runs from west to east and from south to north, whatever the file's order."""

    def __init__(self, nodes: Nodes, region: Region | None) -> None:
        lat, rows = np.unique(nodes.lat, return_index=True)
        around, columns = np.unique(np.round(nodes.lon % 360, 4) % 360, return_index=True)  # some pass 360
        gaps = np.diff(around, append=around[0] + 360)
        is_global = len(gaps) > 2 and gaps.max() < 1.5 * np.sort(gaps)[-2]
        columns = np.roll(columns, -1 - gaps.argmax())
        lon = nodes.lon[columns[0]] + (nodes.lon[columns] - nodes.lon[columns[0]]) % 360
        self.extent = Region(*((-180, 180) if is_global else lon[[0, -1]]), *lat[[0, -1]])
        self.coarsest = float(max(np.diff(lat).max(), np.diff(lon).max()))
        if region:
            lon = lon - 360 * np.round(((lon[0] + lon[-1]) / 2 - region.middle) / 360)
            if is_global:
                lon, columns = np.concatenate([lon - 360, lon, lon + 360]), np.tile(columns, 3)
            across, up = _about(lon, region.west, region.east), _about(lat, region.south, region.north)
            lon, columns, lat, rows = lon[across], columns[across], lat[up], rows[up]
        self.part, self._own = Part(rows, columns), Region(*lon[[0, -1]], *lat[[0, -1]])
        self.lon, self.lat = np.broadcast_arrays(lon, lat[:, None])

    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        return self._own.outline()

    def locate(self, chart: Chart, x: np.ndarray, y: np.ndarray) -> Indices:
        lon, lat = chart.to_globe(x, y)
        return np.array([_index(lat, self.lat[:, 0]), _index(self._own.unwrapped(lon), self.lon[0])])


class Curvilinear(Mesh):
    def __init__(self, nodes: Nodes, region: Region | None) -> None:
        lon, lat = nodes.lon, nodes.lat
        some = slice(None, None, max(len(lon) // 64, 1))
        sides = [
            globe.length(
                globe.position(lon[a][some], lat[a][some]) - globe.position(lon[b][some], lat[b][some])
            )
            for a, b in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1]))
        ]
        self.coarsest = float(np.degrees(max(np.nanquantile(each, 0.99) for each in sides)))
        self.extent = _extent(lon[some], lat, self.coarsest, globe.rim(lon))
        rows, columns = np.arange(lon.shape[0]), np.arange(lon.shape[1])
        if region and (near := region.widened(self.coarsest).holds(lon, lat)).any():
            rows = rows[_about(rows, *np.flatnonzero(near.any(axis=1))[[0, -1]])]
            columns = _columns(np.max(near, axis=0), self._period(lon[rows], lat[rows]))
        self.part = Part(rows, columns)
        self.lon, self.lat = lon[np.ix_(rows, columns)], lat[np.ix_(rows, columns)]

    def _period(self, lon: np.ndarray, lat: np.ndarray) -> int | None:
        """The columns that go once round a global grid, which may repeat one or two of them."""
        first, second, *last = np.moveaxis(
            globe.position(*(each[:, [0, 1, -2, -1]] for each in (lon, lat))), 1, 0
        )
        step, *apart = (
            np.median(np.nan_to_num(globe.length(each - first), nan=2)) for each in (second, *last)
        )
        count = lon.shape[1]
        if count < 8 or not apart[1] < 1.5 * step < 1:
            return None
        return count - 2 if apart[0] < step / 2 else count - 1 if apart[1] < step / 2 else count

    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        known = np.pad(np.isfinite(self.lon), 1)
        inner = known[2:, 1:-1] & known[:-2, 1:-1] & known[1:-1, 2:] & known[1:-1, :-2]
        edge = known[1:-1, 1:-1] & ~inner
        return self.lon[edge], self.lat[edge]

    def locate(self, chart: Chart, x: np.ndarray, y: np.ndarray) -> Indices:
        """Newton's method on the bilinear cells, from the nearest node. A place is a complex number."""
        from scipy.spatial import KDTree

        along, up = (
            np.nan_to_num(each, nan=np.nan, posinf=np.nan) for each in chart.to_map(self.lon, self.lat)
        )
        nodes, wanted, known = along + 1j * up, x + 1j * y, np.argwhere(np.isfinite(along))
        tree = KDTree(np.column_stack([each[tuple(known.T)] for each in (along, up)]))
        index = known[tree.query(np.column_stack([x, y]))[1]].T.astype(float)
        last = np.array(nodes.shape)[:, None] - 2
        with np.errstate(invalid="ignore", divide="ignore"):
            for _ in range(_ITERATIONS):
                row, column = cell = np.clip(np.nan_to_num(index), 0, last).astype(int)
                above, right = index - cell
                corner = nodes[row, column]
                by_row, by_column = nodes[row + 1, column] - corner, nodes[row, column + 1] - corner
                twist = nodes[row + 1, column + 1] - corner - by_row - by_column
                miss = wanted - (corner + above * by_row + right * by_column + above * right * twist)
                by_row, by_column = by_row + right * twist, by_column + above * twist
                step = np.array([_cross(miss, by_column), _cross(by_row, miss)]) / _cross(by_row, by_column)
                index += np.clip(step, -1, 1)
            return np.where(np.abs(step).max(axis=0) < 0.05, index, np.nan)


def _cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first.real * second.imag - first.imag * second.real


def _about(rising: np.ndarray, low: float, high: float) -> slice:
    first, last = np.searchsorted(rising, [low - 1e-4, high + 1e-4])
    return slice(max(first - _MARGIN, 0), last + _MARGIN)


def _index(values: np.ndarray, rising: np.ndarray) -> np.ndarray:
    wider = np.pad(rising, 1, "reflect", reflect_type="odd")
    return np.interp(values, wider, np.arange(-1, len(rising) + 1), left=np.nan, right=np.nan)


def _columns(needed: np.ndarray, period: int | None) -> np.ndarray:
    (wanted,) = np.nonzero(needed)
    if period is None:
        return np.arange(max(wanted[0] - _MARGIN, 0), min(wanted[-1] + _MARGIN + 1, len(needed)))
    wanted = np.unique(wanted % period)
    gaps = np.diff(wanted, append=wanted[0] + period)
    first, count = wanted[(gaps.argmax() + 1) % len(wanted)], period - gaps.max() + 1
    return np.arange(first - _MARGIN, first + count + _MARGIN) % period


def _extent(inner: np.ndarray, lat: np.ndarray, spacing: float, rim: np.ndarray) -> Region:
    lon = np.concatenate([inner.ravel(), rim])
    lon = lon[np.isfinite(lon)]
    around = np.sort(lon % 360)
    gaps = np.diff(around, append=around[0] + 360)
    south, north = float(np.nanmin(lat)), float(np.nanmax(lat))
    if gaps.max() < 20 or max(-south, north) + spacing > 90:
        return Region(-180, 180, south, north)
    west = around[(gaps.argmax() + 1) % len(around)]
    west -= 360 * (west >= 180 and lon.min() < 0)
    return Region(west, west + 360 - gaps.max(), south, north)
