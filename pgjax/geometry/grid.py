"""Equal cells along an axis."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from pgjax.errors import SettingError
from pgjax.geometry.domain import Axis, Domain
from pgjax.settings import limits


class Grid(NamedTuple):
    left: float
    dx: float
    cells: int
    walls: bool
    """Whether the axis has two ends, closed or open, that do not meet."""

    @classmethod
    def over(cls, axis: Axis, per_unit_length: float) -> "Grid":
        cells = max(round(axis.length * per_unit_length), 2)
        if cells > limits.CELLS:
            raise SettingError(
                f"model.cells={per_unit_length}: a domain {axis.length:.3g} long would need "
                f"{cells:.3g} cells, and the limit is {limits.CELLS:,}"
            )
        return cls(axis.left, axis.length / cells, cells, axis.has_ends)

    @classmethod
    def of_bins(cls, axis: Axis, per_unit_length: float) -> "Grid":
        bins = max(math.ceil(axis.length * per_unit_length * (1 - 1e-12) - 1e-9), 1)
        return cls(axis.left, axis.length / bins, bins, axis.has_ends)

    def centres(self) -> Float[np.ndarray, "cells"]:
        return self.left + self.dx * (np.arange(self.cells) + 0.5)

    def shares_of(self, place: float) -> Float[np.ndarray, "cells"]:
        """A point is shared by the two nearest cells, which keeps its position."""
        first, beyond = divmod(round((place - self.left) / self.dx, 9) - 0.5, 1)
        pair = np.array([first, first + 1], int)
        pair = np.clip(pair, 0, self.cells - 1) if self.walls else pair % self.cells
        return np.bincount(pair, [1 - beyond, beyond], self.cells)

    def overlaps(self, edges: Float[np.ndarray, "segments+1"]) -> Float[np.ndarray, "cells segments"]:
        """The length, in cells, that each segment has in each cell. On a ring a segment may pass the end."""
        ends, low = np.round((edges - self.left) / self.dx, 9), np.arange(self.cells)[:, None]
        turns = (0,) if self.walls else (-self.cells, 0, self.cells)
        return np.sum([np.diff(np.clip(ends + turn, low, low + 1)) for turn in turns], axis=0)


def wet_shares(domain: Domain, grids: tuple[Grid, ...]) -> Float[np.ndarray, "y x"]:
    """Of each cell of a domain in the plane."""
    wet = domain.waters()[0]
    across, up = (
        grid.overlaps(np.linspace(axis.left, axis.right, cells + 1))
        for grid, axis, cells in zip(grids, domain.axes, wet.shape[::-1], strict=True)
    )
    return up @ wet @ across.T


def water_in(domain: Domain, grids: tuple[Grid, ...]) -> Float[np.ndarray, "y x"] | float:
    """In each cell, in the domain's `unit_size`. It is NaN where there is none."""
    whole = math.prod(grid.dx for grid in grids) / domain.unit_size
    if domain.sea is None:
        return whole
    return whole * np.where((shares := wet_shares(domain, grids)) > 0, shares, np.nan)
