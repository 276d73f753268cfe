"""A density in the plane, as a start describes one."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from pgjax.geometry.domain import Domain
from pgjax.geometry.grid import Grid

_SAMPLES = 1024  # along a side, to measure a patch that a disc or a coast cuts


class Disc(NamedTuple):
    centre: tuple[float, float]
    radius: float
    inside: bool
    """Whether the patch is the disc, or all but the disc."""

    def admits(self, x: Any, y: Any, periods: tuple[float, ...]) -> Any:
        """On NumPy's arrays or JAX's. An axis that is not periodic has a period of 0."""
        gaps = [place - centre for place, centre in zip((x, y), self.centre, strict=True)]
        dx, dy = (
            gap - period * (gap / (period + (period == 0))).round()
            for gap, period in zip(gaps, periods, strict=True)
        )
        return (dx * dx + dy * dy <= self.radius**2) == self.inside


class Patch(NamedTuple):
    """A density that is even within each of a box's equal cells, and 0 on land and where `disc` forbids."""

    corner: tuple[float, float]
    size: tuple[float, float]
    """A box of no size is a point. On a periodic axis the box may pass the end."""
    density: Float[np.ndarray, "y x"]
    disc: Disc | None = None

    @property
    def is_point(self) -> bool:
        return not any(self.size)

    def total(self, domain: Domain) -> float:
        """The integral of the density."""
        if self.disc is None and domain.sea is None:
            return float(self.density.mean() * self.size[0] * self.size[1])
        return float(self._sampled(domain, (_SAMPLES, _SAMPLES))[2].mean() * self.size[0] * self.size[1])

    def shares(self, domain: Domain, grids: tuple[Grid, ...]) -> Float[np.ndarray, "y x"]:
        """Of the patch, in each cell. They sum to 1, unless it is empty."""
        if self.is_point:
            along_x, along_y = (grid.shares_of(place) for grid, place in zip(grids, self.corner, strict=True))
            return np.outer(along_y, along_x)
        if self.disc is None and domain.sea is None:
            x, y, density = *self._edges(self.density.shape[::-1]), self.density
        else:
            counts = [max(_SAMPLES, 2 * grid.cells) for grid in grids]
            (x, y), density = self._edges(counts), self._sampled(domain, counts)[2]
        masses = grids[1].overlaps(y) @ density @ grids[0].overlaps(x).T
        return masses / (masses.sum() or 1)

    def _edges(self, counts: Any) -> list[Float[np.ndarray, "edge"]]:
        boxes = zip(self.corner, self.size, counts, strict=True)
        return [left + np.linspace(0, length, count + 1) for left, length, count in boxes]

    def _sampled(self, domain: Domain, counts: Any) -> tuple[np.ndarray, ...]:
        """x, y and the density, at the middles of this many equal parts along x and along y."""
        x, y = ((edges[1:] + edges[:-1]) / 2 for edges in self._edges(counts))
        own = [
            (np.arange(n) * 2 + 1) * m // (2 * n)
            for n, m in zip(counts[::-1], self.density.shape, strict=True)
        ]
        density = self.density[np.ix_(*own)] * domain.is_wet(x[None], y[:, None])
        if self.disc is not None:
            density = density * self.disc.admits(x[None], y[:, None], domain.periods)
        return x, y, density
