"""Linear interpolation in a table. On a line it costs two gathers a position for each time."""

from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int32, PyTree

from pgjax.flows.base import Field, Positions, Time, Vectors
from pgjax.flows.bilinear import Bilinear, along, in_cells, in_times
from pgjax.numerics.fusion import materialise


class Lookup(Field):
    table: Float[np.ndarray, "time nodes"]
    """At even nodes that include both ends of the domain."""
    times: Float[np.ndarray, "time"]
    left: float
    per_length: float
    wraps: float
    """1 if the ends join, and 0 between walls."""

    def velocity(self, state: PyTree, position: Vectors, t: Time) -> Vectors:
        (x,) = position
        rows, nodes = self.table.shape
        node, beyond = in_cells(along(x, self.left, self.per_length, self.wraps), nodes - 1)
        if rows == 1:
            return (self._between_nodes(node, beyond),)
        row, since = in_times(jnp.asarray(self.times), t)
        before, after = (self._between_nodes(node + (row + i) * nodes, beyond) for i in (0, 1))
        return (before + since * (after - before),)

    def _between_nodes(self, index: Int32[Array, "n"], beyond: Positions) -> Positions:
        flat, index = jnp.asarray(self.table).ravel(), materialise(index)
        here, ahead = materialise(
            [
                flat.at[i].get(mode="promise_in_bounds", wrap_negative_indices=False)
                for i in (index, index + 1)
            ]
        )
        return here + beyond * (ahead - here)


class PlaneLookup(Field):
    reads_maps: ClassVar[bool] = True

    table: Bilinear

    def velocity(self, state: PyTree, position: Vectors, t: Time) -> Vectors:
        return self.table(position, t)
