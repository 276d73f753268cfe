"""Counts the founders that have descendants. That costs a quarter of a step, so it waits for a record."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float32, Int32

from pgjax.models.particles.individuals import Words
from pgjax.numerics.backend import scalar_loops
from pgjax.numerics.fusion import materialise
from pgjax.numerics.indexing import running_sum, tally

_ROUNDS = 8  # in which a tile is counted when all its lanes are due
_UNIT = 2**30


class Census(NamedTuple):
    """Those from outside count as the descendants of one more founder."""

    founders: Int32[Array, "*lane"]
    diversity: Float32[Array, "*lane"]
    """The chance that two different individuals have different founders."""


def census(founder: Words, living: Int32[Array, "lane"], origins: int) -> Census:
    """Of a tile, whose founders' numbers are all below `origins`."""
    families = materialise(tally(founder.astype(np.int32), origins, np.int32))
    empty = founder.shape[1] - living  # these slots have the number 0, as those from outside do
    families -= jnp.where(lax.iota(np.int32, origins)[None] == 0, empty[:, None], 0)
    size, n = families.astype(np.float32), living.astype(np.float32)[:, None]
    # In fixed point, because the bits of a sum of floats would depend on the tile.
    kin = (size * (size - 1) * (_UNIT / jnp.maximum(n * (n - 1), 1)) + 0.5).astype(np.int32)
    count, same = lax.reduce(
        (jnp.minimum(families, 1), kin), (np.int32(0),) * 2, lambda a, b: (a[0] + b[0], a[1] + b[1]), (1,)
    )
    return Census(count, jnp.maximum(_UNIT - same, 0).astype(np.float32) / _UNIT)


def census_if_due(
    founder: Words, living: Int32[Array, "lane"], due: Bool[Array, "lane"], last: Census, *, origins: int
) -> Census:
    """A lane that is not due keeps its `last`."""
    lanes = len(due)
    if not scalar_loops():  # a GPU would wait for the host at each test of a loop
        return jax.tree.map(lambda new, old: jnp.where(due, new, old), census(founder, living, origins), last)
    if lanes == 1:  # XLA would lift the whole count out of the loop below, and then fail on what is left
        return lax.cond(due[0], lambda: census(founder, living, origins), lambda: last)

    # Lanes start at different times, so at most steps a few are due.
    through, at_once = running_sum(due.astype(np.int32)[None])[0], max(lanes // _ROUNDS, 1)

    def some(carry: tuple[Array, Census]) -> tuple[Array, Census]:
        done, found = carry
        lane = materialise(jnp.sum(through[None] <= done + lax.iota(np.int32, at_once)[:, None], axis=1))
        rows, sizes = materialise(
            [each.at[lane].get(mode="clip", wrap_negative_indices=False) for each in (founder, living)]
        )
        found = jax.tree.map(
            lambda old, new: old.at[lane].set(new, mode="drop", wrap_negative_indices=False),
            found,
            census(rows, sizes, origins),
        )
        return done + at_once, found

    return lax.while_loop(lambda carry: carry[0] < through[-1], some, (jnp.int32(0), last))[1]
