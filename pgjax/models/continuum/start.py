"""Lays a start on a grid."""

import numpy as np
from jaxtyping import Float

from pgjax.geometry.grid import Grid
from pgjax.models.starts import Start


def starting_densities(grid: Grid, start: Start) -> Float[np.ndarray, "species cells"]:
    c_A, c_B = (_masses(grid, *species) / grid.dx for species in zip(*start, strict=True))
    if start.edges[0, 0] == start.edges[0, -1] and c_B.any():
        # Mutants take their neighbours' place. As a bump on a smooth B they would crowd themselves,
        # and a neutral one would fix less often than 1/N.
        left_over = np.maximum(c_B / c_B.max() - c_A, 0)
        c_B = left_over * (c_B.sum() / left_over.sum()) if left_over.any() else c_B
    return np.stack([c_A, c_B])


def _masses(grid: Grid, edges: np.ndarray, mass: np.ndarray) -> Float[np.ndarray, "cells"]:
    in_cells = np.round((edges - grid.left) / grid.dx, 9)
    if in_cells[0] < in_cells[-1]:
        below = np.interp(np.arange(grid.cells + 1), in_cells, np.append(0, np.cumsum(mass)))
        return np.maximum(np.diff(below), 0)
    return mass.sum() * grid.shares_of(edges[0])
