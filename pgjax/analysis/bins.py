"""Finds a point's own bins along axes that a sweep has padded, or that a user has cut or reordered."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from pgjax.analysis.point import NothingToSee, known
from pgjax.geometry.domain import Axis
from pgjax.geometry.grid import Grid
from pgjax.store.facts import Facts


class Bins(NamedTuple):
    """Those of an axis's `cells` equal bins that the Dataset holds, in order."""

    name: str
    axis: Axis
    cells: int
    numbers: Int[np.ndarray, "x"]
    positions: Int[np.ndarray, "place"]
    """Where they lie along the Dataset's axis. Two grids may hold one bin with different rounding."""
    first: Int[np.ndarray, "x"]
    """The first of each bin's `positions`."""

    @classmethod
    def among(
        cls, name: str, x: Float[np.ndarray, "place"], filled: Bool[np.ndarray, "place"], facts: Facts
    ) -> "Bins":
        """`x` is the Dataset's coordinate, and `filled` says where the point has values."""
        axis, cells = facts.domain.axes[facts.domain.names.index(name)], facts.cells.get(name, 1)
        place = (x - axis.left) / axis.length * cells - 0.5
        own = (np.abs(place - np.round(place)) < 1e-6) & (np.abs(place - (cells - 1) / 2) < cells / 2)
        if (filled & ~own).any():  # the user has coarsened or moved the bins
            own, cells = filled, int(filled.sum())
            width = np.ptp(x[own]) / (cells - 1) if cells > 1 else axis.length
            axis = axis._replace(left=x[own].min() - width / 2, length=width * cells)
            place = (x - axis.left) / width - 0.5
        if not own.any():
            raise NothingToSee(f"runs: has none of the point's bins along {name}")
        positions = np.flatnonzero(own)[np.argsort(place[own])]
        numbers, first = np.unique(np.round(place[positions]).astype(int), return_index=True)
        return cls(name, axis, cells, numbers, positions, first)

    @property
    def width(self) -> float:
        return self.axis.length / self.cells

    @property
    def centres(self) -> Float[np.ndarray, "x"]:
        return self.axis.left + (self.numbers + 0.5) * self.width

    @property
    def spacing(self) -> float:
        """NaN if it is uneven."""
        steps = np.unique(np.diff(self.numbers)) if len(self.numbers) > 1 else [1]
        return steps[0] * self.width if len(steps) == 1 else np.nan

    @property
    def spans_axis(self) -> bool:
        """False for a stretch cut out of it."""
        return self.cells - np.ptp(self.numbers) <= np.diff(self.numbers).max(initial=1)

    @property
    def is_ring(self) -> bool:
        return self.axis.edges == "periodic" and self.spans_axis


def wet_shares(bins: Sequence[Bins], facts: Facts) -> Float[np.ndarray, "*space"]:
    """How much of each bin is water."""
    if (sea := facts.domain.sea) is None:
        return np.ones([len(each.numbers) for each in bins])
    rows, columns = (
        Grid(each.axis.left, each.width, each.cells, True).overlaps(
            np.linspace(axis.left, axis.right, cells + 1)
        )[each.numbers]
        for each, axis, cells in zip(bins, facts.domain.axes[::-1], sea.shape, strict=True)
    )
    return rows @ sea.wet @ columns.T


def capacities(bins: Sequence[Bins], facts: Facts) -> Float[np.ndarray, "*space"]:
    """The individuals in each bin at density 1."""
    size = math.prod(each.width for each in bins) * wet_shares(bins, facts)
    return known(facts.N, "N") * size / facts.domain.unit_size
