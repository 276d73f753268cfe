"""The cells of a domain: which of them are water, and which faces let anything through."""

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np
import psutil
from jaxtyping import Bool

from pgjax.errors import SettingError
from pgjax.geometry.domain import Domain
from pgjax.geometry.grid import Grid
from pgjax.geometry.sea import Sea
from pgjax.settings import limits

_PUDDLE = 0.01  # of the water
_BYTES_A_CELL = 400  # in the plane: its tables, and one replica as it steps


class Water(NamedTuple):
    wet: Bool[np.ndarray, "y x"]
    passable: tuple[Bool[np.ndarray, "y x+1"], Bool[np.ndarray, "y+1 x"]]
    """The faces across x, and those across y, that no land blocks."""
    is_cut: bool = False
    """Whether the cells part a large body of water that the sea itself joins."""


@dataclasses.dataclass(frozen=True)
class Cells:
    domain: Domain
    grids: tuple[Grid, ...]

    @classmethod
    def over(cls, domain: Domain, per_length: float) -> "Cells":
        cells = cls(domain, tuple(Grid.over(axis, per_length) for axis in domain.axes))
        if len(cells.grids) > 1:
            cells._require_memory(per_length * domain.unit_length)
        if domain.sea is not None and not cells.water.wet.any():
            raise SettingError(
                f"model.cells={per_length * domain.unit_length:g}: the centre of every cell is on land; raise it"
            )
        return cells

    def _require_memory(self, asked: float) -> None:
        """Before any table is made, since making them could use it up."""
        needed, free = _BYTES_A_CELL * self.count, psutil.virtual_memory().available
        if needed > free or self.count > limits.CELLS:
            bound = (
                f"{limits.size_text(free)} is free"
                if needed > free
                else f"the limit is {limits.CELLS:,} cells"
            )
            raise SettingError(
                f"model.cells={asked:g}: this domain would need {' × '.join(f'{n:,}' for n in self.shape[::-1])} "
                f"cells and about {limits.size_text(needed)} of memory, and {bound}"
            )

    @property
    def shape(self) -> tuple[int, ...]:
        """With x last."""
        return tuple(grid.cells for grid in reversed(self.grids))

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @property
    def size(self) -> float:
        """The share of N that a cell holds at capacity."""
        if self.domain.sea is None:
            return math.prod(grid.dx for grid in self.grids)
        return 1 / int(self.water.wet.sum())

    @property
    def water(self) -> Water:
        rows, columns = self.shape
        if self.domain.sea is not None:
            return _water(self.domain.sea, self.domain.is_open, rows, columns)
        everywhere = np.ones((rows + 1, columns + 1), bool)
        return Water(everywhere[1:, 1:], (everywhere[1:], everywhere[:, 1:]))


@functools.lru_cache(maxsize=4)
def _water(sea: Sea, is_open: bool, rows: int, columns: int) -> Water:
    """A cell is water if its centre is, and a face is passable if the whole way between two centres is.

    So no spit of land is too thin to be a barrier. An inlet that this cuts off counts as land, since
    whoever lived there could never be replaced.
    """
    from scipy import ndimage

    row, column = (
        (2 * np.arange(n) + 1) * m // (2 * n) for n, m in zip((rows, columns), sea.shape, strict=True)
    )
    blocked = sea.land if is_open else ~sea.wet
    across_x, across_y = _clear(blocked[row], column), _clear(blocked.T[column], row).T
    # Cells at the odd places of a finer grid, and their faces between them.
    joined = np.zeros((2 * rows + 1, 2 * columns + 1), bool)
    joined[1::2, 1::2], joined[1::2, ::2], joined[::2, 1::2] = (
        sea.wet[np.ix_(row, column)],
        across_x,
        across_y,
    )
    groups = ndimage.label(joined)[0]
    of_cells, bodies = groups[1::2, 1::2], ndimage.label(sea.wet)[0][np.ix_(row, column)]
    group, first, size = np.unique(of_cells, return_index=True, return_counts=True)
    by_size = np.argsort(-size, kind="stable")
    is_part = np.ones(len(group), bool)
    is_part[by_size[np.unique(bodies.flat[first[by_size]], return_index=True)[1]]] = False
    is_small = size < _PUDDLE * np.count_nonzero(of_cells)
    joined &= ~np.isin(groups, group[is_part & is_small])
    return Water(
        joined[1::2, 1::2], (joined[1::2, ::2], joined[::2, 1::2]), bool(np.any(is_part & ~is_small))
    )


def _clear(land: Bool[np.ndarray, "line place"], centres: np.ndarray) -> Bool[np.ndarray, "line face"]:
    """Whether each line has no land between neighbouring centres, or between an end and the nearest."""
    land_before = np.pad(np.cumsum(land, axis=1), ((0, 0), (1, 0)))
    stops = np.array([0, *centres, land.shape[1] - 1])
    return land_before[:, stops[1:] + 1] == land_before[:, stops[:-1]]
