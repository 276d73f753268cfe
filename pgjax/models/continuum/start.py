"""Lays a start on a grid."""

import numpy as np
from jaxtyping import Float

from pgjax.geometry.grid import Grid
from pgjax.geometry.patch import Patch
from pgjax.models.continuum.cells import Cells
from pgjax.models.starts import PlaneStart, Start, everywhere


def starting_densities(grid: Grid, start: Start) -> Float[np.ndarray, "species cells"]:
    c_A, c_B = (_masses(grid, *species) / grid.dx for species in zip(*start, strict=True))
    return np.stack([c_A, _displaced(c_B, c_A) if start.edges[0, 0] == start.edges[0, -1] else c_B])


def starting_maps(cells: Cells, start: PlaneStart) -> Float[np.ndarray, "species cells"]:
    """With the rows end to end."""
    c_A, c_B = (mass * _shares(cells, patch).ravel() / cells.size for patch, mass in zip(*start, strict=True))
    return np.stack([c_A, _displaced(c_B, c_A) if start.patches[0].is_point else c_B])


def _displaced(c_B: np.ndarray, c_A: np.ndarray) -> np.ndarray:
    """Mutants take their neighbours' place.

    As a bump on a smooth B they would crowd themselves, and a neutral one would fix less often than 1/N.
    """
    left_over = np.maximum(c_B / (c_B.max() or 1) - c_A, 0)
    return left_over * (c_B.sum() / left_over.sum()) if left_over.any() else c_B


def _shares(cells: Cells, patch: Patch) -> Float[np.ndarray, "y x"]:
    """A cell on a coast is all water or all land, so it takes the density of its wet part, or nothing."""
    shares = patch.shares(cells.domain, cells.grids)
    if cells.domain.sea is None or not shares.any():
        return shares
    wet = cells.water.wet
    water = wet if patch.is_point else everywhere(cells.domain).shares(cells.domain, cells.grids)
    density = np.divide(shares, water, out=np.zeros(cells.shape), where=wet & (water > 0))
    if not density.any():  # all of it lies in water that the cells take for land
        row, column = np.unravel_index(shares.argmax(), cells.shape)
        rows, columns = np.nonzero(wet)
        nearest = np.hypot(rows - row, columns - column).argmin()
        density[rows[nearest], columns[nearest]] = 1
    return density / density.sum()


def _masses(grid: Grid, edges: np.ndarray, mass: np.ndarray) -> Float[np.ndarray, "cells"]:
    in_cells = np.round((edges - grid.left) / grid.dx, 9)
    if in_cells[0] < in_cells[-1]:
        below = np.interp(np.arange(grid.cells + 1), in_cells, np.append(0, np.cumsum(mass)))
        return np.maximum(np.diff(below), 0)
    return mass.sum() * grid.shares_of(edges[0])
