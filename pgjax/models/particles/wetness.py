"""Beside a wall or a coast a window counts over its wet part. Uncorrected, individuals would pile up there."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Bool, Float

from pgjax.geometry.domain import Domain
from pgjax.models.particles.individuals import Reals, Words, offset
from pgjax.numerics.indexing import look_up
from pgjax.settings.module import Module

_LEAST_WET = 1 / 16  # a pond smaller than this share of a window holds that share
_FINEST = 2048


class Wetness(Module):
    widths: Float[np.ndarray, "axis"]
    """Of the window, in lengths of each axis."""
    weights: Float[np.ndarray, "y x"] | None
    """In a sea: 1 over the wet share of a window about each of these cells."""
    has_ends: tuple[bool, ...] = eqx.field(static=True)

    @classmethod
    def of(
        cls, widths: Float[np.ndarray, "axis"], cells: tuple[int, ...] | None, domain: Domain
    ) -> "Wetness":
        """`cells` are those that windows are centred on, if there are any."""
        widths = widths / [axis.length for axis in domain.axes]
        has_ends = tuple(axis.has_ends for axis in domain.axes)
        if domain.sea is None:
            return cls(widths, None, has_ends)
        columns, rows = (int(min(each, _FINEST)) for each in cells or np.ceil(8 / widths))
        share = _mean_about(_mean_about(domain.sea.wet, widths[0], columns).T, widths[1], rows).T
        return cls(widths, 1 / np.maximum(share, _LEAST_WET), has_ends)

    def weight(self, centre: tuple[Words, ...]) -> Reals | float:
        """What each neighbour counts for, in a window about each of these."""
        if self.weights is not None:
            column, row = (
                lax.mulhi(x, jnp.full_like(x, cells))
                for x, cells in zip(centre, self.weights.shape[::-1], strict=True)
            )
            return look_up(self.weights, row * np.uint32(self.weights.shape[1]) + column)
        weight: Reals | float = 1.0
        for axis in np.flatnonzero(self.has_ends):
            x, width = offset(centre[axis]), self.widths[axis]
            wet = jnp.minimum(x + width / 2, 0.5) - jnp.maximum(x - width / 2, -0.5)
            weight *= width / jnp.maximum(wet, width / 2)
        return weight


def _mean_about(
    cells: Bool[np.ndarray, "row cell"] | Float[np.ndarray, "row cell"], width: float, places: int
) -> Float[np.ndarray, "row place"]:
    """Over a window about each of so many evenly spaced places. Beyond the ends there is nothing."""
    below, length = np.pad(np.cumsum(cells, axis=1, dtype=float), ((0, 0), (1, 0))), cells.shape[1]

    def up_to(end: Float[np.ndarray, "place"]) -> Float[np.ndarray, "row place"]:
        end = np.clip(end, 0, 1) * length
        whole = np.minimum(end.astype(int), length - 1)
        return below[:, whole] + cells[:, whole] * (end - whole)

    centres = (np.arange(places) + 0.5) / places
    return (up_to(centres + width / 2) - up_to(centres - width / 2)) / (width * length)
