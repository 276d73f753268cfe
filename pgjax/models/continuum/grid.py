"""Equal cells over a domain."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from pgjax import limits
from pgjax.errors import SettingError
from pgjax.flows.base import Domain
from pgjax.models.competitors import Start


class Grid(NamedTuple):
    left: float
    dx: float
    cells: int
    walls: bool

    @classmethod
    def over(cls, domain: Domain, per_unit_length: int) -> "Grid":
        cells = max(round(domain.length * per_unit_length), 2)
        if cells > limits.CELLS:
            raise SettingError(
                f"model.cells={per_unit_length}: a domain {domain.length:.3g} long would need "
                f"{cells:.3g} cells, and the limit is {limits.CELLS:,}"
            )
        return cls(domain.left, domain.length / cells, cells, domain.walls)

    def centres(self) -> Float[np.ndarray, "cells"]:
        return self.left + self.dx * (np.arange(self.cells) + 0.5)

    def densities(self, start: Start) -> Float[np.ndarray, "species cells"]:
        c_A, c_B = (self._masses(*species) / self.dx for species in zip(*start, strict=True))
        if start.edges[0, 0] == start.edges[0, -1] and c_B.any():
            # Mutants take their neighbours' place. As a bump on a smooth B they would crowd themselves,
            # and a neutral one would fix less often than 1/N.
            left_over = np.maximum(c_B / c_B.max() - c_A, 0)
            c_B = left_over * (c_B.sum() / left_over.sum()) if left_over.any() else c_B
        return np.stack([c_A, c_B])

    def _masses(self, edges: np.ndarray, mass: np.ndarray) -> Float[np.ndarray, "cells"]:
        in_cells = np.round((edges - self.left) / self.dx, 9)
        if in_cells[0] < in_cells[-1]:
            below = np.interp(np.arange(self.cells + 1), in_cells, np.append(0, np.cumsum(mass)))
            return np.maximum(np.diff(below), 0)
        # A point is shared by the two nearest cells, which keeps its position.
        first, beyond = divmod(in_cells[0] - 0.5, 1)
        pair = np.array([first, first + 1], int)
        pair = np.clip(pair, 0, self.cells - 1) if self.walls else pair % self.cells
        return np.bincount(pair, mass.sum() * np.array([1 - beyond, beyond]), self.cells)
