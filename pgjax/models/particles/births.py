"""Makes the next generation: each individual gives way to its offspring, in order and with no gaps.

So the living fill the first slots, whatever the capacity, and a child sits just after its parent.
"""

import functools
import importlib
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float32, Int32

from pgjax.models.particles.individuals import MOST_OFFSPRING, Individuals, Words
from pgjax.numerics.custom_kernels import CustomKernel
from pgjax.numerics.fusion import lanewise, materialise
from pgjax.numerics.queueing import queued


class Generation(NamedTuple):
    individuals: Individuals
    living: Int32[Array, "*lane"]
    """More than the capacity, if there was no place for them all."""
    n_B: Int32[Array, "*lane"]


def next_generation(
    before: Generation, fated: Individuals, load: Float32[Array, ""], fewest: int
) -> tuple[Generation, Bool[Array, ""]]:
    """The offspring, and whether the step is taken.

    It is refused, and `before` comes back, if the `load` is over 1 or fewer than `fewest` would be left.
    `fated` has the slots of `before`, after any more for those who arrive. A child copies every field of its parent.
    """
    return lanewise(functools.partial(LAY_OUT, fewest=fewest))(before, fated, load)


def _laid_out(
    before: Generation, fated: Individuals, load: Float32[Array, "lane"], *, fewest: int
) -> tuple[Generation, Bool[Array, "lane"]]:
    """Each parent goes to the first slot of its family. The next two slots then look back for their parent."""
    capacity = before.individuals.capacity
    used = before.living + fated.capacity - capacity
    parents, total = queued(
        fated, lambda these: these.offspring, used, start=2, length=capacity + 3, largest=MOST_OFFSPRING
    )
    own, previous, earlier = (
        jax.tree.map(lambda field, at=at: lax.slice_in_dim(field, at, at + capacity, axis=1), parents)
        for at in (2, 1, 0)
    )

    taken = materialise((load <= 1) & (total >= fewest))

    def inherited(old: Words, own_field: Words, parents: Words, earlier_parents: Words) -> Words:
        second_child = jnp.where(earlier.offspring > 2, earlier_parents, 0)
        new = jnp.where(own.alive, own_field, jnp.where(previous.offspring > 1, parents, second_child))
        return jnp.where(taken[:, None], new, old)

    after = materialise(jax.tree.map(inherited, before.individuals, own, previous, earlier))
    n_B = jnp.sum(after.species.astype(np.int32), axis=1)
    return Generation(after, jnp.where(taken, total, before.living), n_B), taken


def _example() -> tuple[tuple[Any, ...], dict[str, Any]]:
    """From an empty replica to some that overflow, with a second field, and slots that end in mid-block."""
    rng: Any = np.random.default_rng(0)
    x, y = rng.integers(0, 2**29, (2, 64, 624), np.uint32) << 3
    living = rng.random(x.shape) < np.linspace(0, 1, 64)[:, None]
    offspring = rng.choice([1, 2, 3], x.shape, p=[0.92, 0.07, 0.01]) * living
    fated = Individuals.of((x, y), rng.integers(0, 2, x.shape)).leaving(offspring)
    before = Generation(
        jax.tree.map(lambda field: field[:, 16:], Individuals.of((y, x), x >> 3 & 1)),
        *np.full((2, 64), 608, np.int32),
    )
    return (before, fated, 1.25 * rng.random(64, np.float32)), {"fewest": 1}


LAY_OUT = CustomKernel(
    "births",
    _laid_out,
    lambda: importlib.import_module("pgjax.models.particles.births_gpu").laid_out,
    _example,
    compile_seconds=1,
)
