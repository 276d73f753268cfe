"""Equal cells along an axis."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from pgjax.errors import SettingError
from pgjax.geometry.domain import Axis
from pgjax.settings import limits


class Grid(NamedTuple):
    left: float
    dx: float
    cells: int
    walls: bool

    @classmethod
    def over(cls, axis: Axis, per_unit_length: float) -> "Grid":
        cells = max(round(axis.length * per_unit_length), 2)
        if cells > limits.CELLS:
            raise SettingError(
                f"model.cells={per_unit_length}: a domain {axis.length:.3g} long would need "
                f"{cells:.3g} cells, and the limit is {limits.CELLS:,}"
            )
        return cls(axis.left, axis.length / cells, cells, axis.walls)

    @classmethod
    def of_bins(cls, axis: Axis, per_unit_length: float) -> "Grid":
        bins = max(math.ceil(axis.length * per_unit_length * (1 - 1e-12) - 1e-9), 1)
        return cls(axis.left, axis.length / bins, bins, axis.walls)

    def centres(self) -> Float[np.ndarray, "cells"]:
        return self.left + self.dx * (np.arange(self.cells) + 0.5)
