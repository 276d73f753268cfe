"""Linear interpolation in a table, at the cost of two gathers a position for each time."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int32, PyTree

from pgjax.flows.base import Field, Positions, Time, Vectors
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
        across = (x - self.left) * self.per_length
        place = jnp.clip(across - self.wraps * jnp.floor(across), 0, 1) * (nodes - 1)
        node = jnp.clip(place.astype(np.int32), 0, nodes - 2)
        beyond = place - node.astype(place.dtype)
        if rows == 1:
            return (self._between_nodes(node, beyond),)
        times = jnp.asarray(self.times)
        row = jnp.clip(jnp.searchsorted(times, t, side="right", method="scan_unrolled") - 1, 0, rows - 2)
        since = jnp.clip((t - times[row]) / (times[row + 1] - times[row]), 0, 1)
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
