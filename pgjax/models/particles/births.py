"""Makes the next generation: each individual gives way to its offspring, in order and with no gaps.

So the living fill the first slots, whatever the capacity, and a child sits just after its parent.
"""

import functools
import importlib
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int32

from pgjax.models.particles.individuals import Individuals
from pgjax.numerics.custom_kernels import CustomKernel
from pgjax.numerics.fusion import lanewise
from pgjax.numerics.queueing import queued


def next_generation(
    fated: Individuals, used: Int32[Array, ""], capacity: int
) -> tuple[Individuals, Int32[Array, ""]]:
    """The offspring that fit, and how many there are in all. A child copies every field of its parent.

    Only the first `used` slots may have offspring.
    """
    return lanewise(functools.partial(LAY_OUT, capacity=capacity))(fated, used)


def _laid_out(
    fated: Individuals, used: Int32[Array, "lane"], *, capacity: int
) -> tuple[Individuals, Int32[Array, "lane"]]:
    """Each parent goes to the first slot of its family. The next two slots then look back for their parent."""
    parents, total = queued(fated, lambda these: these.offspring, used, start=2, length=capacity + 3)
    own, previous, earlier = (
        jax.tree.map(lambda field, at=at: lax.slice_in_dim(field, at, at + capacity, axis=1), parents)
        for at in (2, 1, 0)
    )

    def inherited(*fields: Array) -> Array:
        child = jnp.where(previous.offspring > 1, fields[1], jnp.where(earlier.offspring > 2, fields[2], 0))
        return jnp.where(own.alive, fields[0], child)

    return jax.tree.map(inherited, own, previous, earlier), total


def _example() -> tuple[tuple[Any, ...], dict[str, Any]]:
    """From an empty replica to some that overflow, with a second field, and slots that end in mid-block."""
    rng: Any = np.random.default_rng(0)
    x, y = rng.integers(0, 2**29, (2, 64, 624), np.uint32) << 3
    living = rng.random(x.shape) < np.linspace(0, 1, 64)[:, None]
    offspring = rng.choice([1, 2, 3], x.shape, p=[0.92, 0.07, 0.01]) * living
    fated = Individuals.of((x, y), rng.integers(0, 2, x.shape)).leaving(offspring)
    return (fated, np.full(64, 624, np.int32)), {"capacity": 608}


LAY_OUT = CustomKernel(
    "births",
    _laid_out,
    lambda: importlib.import_module("pgjax.models.particles.births_gpu").laid_out,
    _example,
    compile_seconds=1,
)
