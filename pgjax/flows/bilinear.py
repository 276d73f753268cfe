"""Looks up a velocity in the plane: bilinear in space, and linear in time."""

from collections.abc import Sequence
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int32

from pgjax.flows.field import Positions, Time, Vectors
from pgjax.geometry.domain import Axis
from pgjax.numerics.elementary import larger, smaller
from pgjax.numerics.fusion import materialise
from pgjax.settings.module import Module

_NODE = 4  # numbers: u and v, and those of the node above


class Bilinear(Module):
    """Beyond its first and last time, and the ends of an axis that is not periodic, v keeps its last value.

    A cell's four corners and both components lie side by side, so one gather fetches them for each time.
    On a CPU that is faster than one gather of both times, and takes half the memory.
    """

    table: Float[Any, "time rows-1 columns 4"]
    times: Float[Any, "time"]
    left: Float[Any, "axis"]
    per_length: Float[Any, "axis"]
    wraps: Float[Any, "axis"]
    """1 if the ends join, and otherwise 0."""

    @classmethod
    def of(
        cls, maps: Float[np.ndarray, "time 2 y x"], times: Float[np.ndarray, "time"], axes: Sequence[Axis]
    ) -> Self:
        """`maps` holds u and v at even nodes that include both ends of each axis. `times` rise."""
        nodes = np.moveaxis(maps, 1, -1)
        return cls(
            np.concatenate([nodes[:, :-1], nodes[:, 1:]], axis=-1, dtype=np.float32),
            np.asarray(times, float),
            np.array([axis.left for axis in axes]),
            np.array([1 / axis.length for axis in axes]),
            np.array([axis.edges == "periodic" for axis in axes], float),
        )

    def __call__(self, position: Vectors, t: Time) -> Vectors:
        count, rows, columns, _ = self.table.shape
        (column, right), (row, up) = (
            in_cells(along(x, self.left[i], self.per_length[i], self.wraps[i]), cells)
            for i, (x, cells) in enumerate(zip(position, (columns - 1, rows), strict=True))
        )

        def on_map(number: Any) -> list[Positions]:
            near = self._corners((number * rows + row) * columns + column)
            along_x = [_between(near[..., i], near[..., i + _NODE], right) for i in range(_NODE)]
            return [_between(along_x[i], along_x[i + 2], up) for i in (0, 1)]

        if count == 1:
            return tuple(on_map(0))
        earlier, since = in_times(jnp.asarray(self.times), t)
        # Exact at both times, so that two parts of a record agree where they meet.
        return tuple(
            (1 - since) * before + since * after
            for before, after in zip(on_map(earlier), on_map(earlier + 1), strict=True)
        )

    def _corners(self, node: Int32[Array, "*shape"]) -> Float[Array, "*shape 8"]:
        numbers = lax.GatherDimensionNumbers((node.ndim,), collapsed_slice_dims=(), start_index_map=(0,))
        flat, start = jnp.asarray(self.table).ravel(), materialise(node * _NODE)[..., None]
        return materialise(lax.gather(flat, start, numbers, (2 * _NODE,), mode="promise_in_bounds"))


def along(x: Positions, left: Any, per_length: Any, wraps: Any) -> Positions:
    """The share of an axis that lies before each position. `wraps` is 1 if its ends join, and otherwise 0."""
    across = (x - left) * per_length
    return across - wraps * jnp.floor(across)


def in_cells(across: Positions, cells: int) -> tuple[Int32[Array, "*shape"], Positions]:
    """The cell that lies that share of the way along an axis, and the share of it that comes before."""
    place = smaller(larger(across * cells, 0), cells)
    cell = smaller(jnp.floor(place), cells - 1)
    return cell.astype(np.int32), place - cell


def in_times(times: Float[Array, "time"], t: Time) -> tuple[Int32[Array, ""], Time]:
    """The last of the times up to t, and the share of the wait for the next that has passed."""
    row = jnp.clip(jnp.searchsorted(times, t, side="right", method="scan_unrolled") - 1, 0, len(times) - 2)
    return row, jnp.clip((t - times[row]) / (times[row + 1] - times[row]), 0, 1)


def _between(first: Positions, second: Positions, share: Positions) -> Positions:
    return first + share * (second - first)
