"""Puts each child in a free slot. The k-th parent's child takes the k-th free slot, whatever the capacity."""

import functools
import importlib
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, UInt32

from pgjax.models.particles.individuals import EMPTY, A, B, Individuals, Words
from pgjax.models.particles.population import Population, counted
from pgjax.numerics.bitmasks import first_marked, group_size, pack_pair
from pgjax.numerics.custom_kernels import CustomKernel
from pgjax.numerics.fusion import lanewise
from pgjax.numerics.indexing import add_at, take


def with_children(
    fated: Individuals, survivor: Individuals, lot: UInt32[Array, ""], chance: float
) -> Population:
    """Copies every field of each dividing individual. `chance` bounds the share of them that divide."""
    mean = fated.capacity * chance
    max_births = min(fated.capacity, 8 * math.ceil((mean + 3 * math.sqrt(mean) + 1) / 8))
    return lanewise(functools.partial(PLACE_CHILDREN, max_births=max_births))(fated, survivor, lot)


def _place_children(
    fated: Individuals, survivor: Individuals, lot: UInt32[Array, "lane"], *, max_births: int
) -> Population:
    lanes, size = len(lot), group_size(fated.capacity)
    groups = jax.tree.map(lambda field: field.reshape(-1, size), fated)
    masks = [mask.reshape(lanes, -1) for mask in pack_pair(groups.dividing, ~groups.alive)]
    found, marked = first_marked(jnp.concatenate(masks), size, max_births)
    parents, births, free, vacancies = found[:lanes], marked[:lanes], found[lanes:], marked[lanes:]
    rank = lax.iota(np.int32, max_births)[None]

    def inherited(field: Words, spared: Words) -> Words:
        children = jnp.where(rank < births[:, None], take(field, parents), EMPTY)
        nobody_left = (rank == 0) & (vacancies == fated.capacity)[:, None]
        return add_at(field, free, jnp.where(nobody_left, spared[:, None], children))

    everybody = jax.tree.map(inherited, fated, survivor)
    return counted(everybody, lot, overflowed=births > jnp.minimum(vacancies, max_births))


def _example() -> tuple[tuple[Any, ...], dict[str, Any]]:
    """From an empty replica to nearly full ones, with a second field, and slots that end in mid-block."""
    rng: Any = np.random.default_rng(0)
    shape = (64, 608)
    x, y = rng.integers(0, 2**29, (2, *shape), np.uint32) << 3
    alive = rng.random(shape) < np.linspace(0, 0.8, shape[0])[:, None]
    fated = Individuals.of((x, y), rng.choice([A, B], shape)).marked(rng.random(shape) < 0.08)
    survivor = jax.tree.map(lambda field: field[:, 0], fated)
    return (jax.tree.map(alive.__mul__, fated), survivor, y[:, 1] >> 3), {"max_births": 72}


PLACE_CHILDREN = CustomKernel(
    "births",
    _place_children,
    lambda: importlib.import_module("pgjax.models.particles.births_gpu").place_children,
    _example,
    compile_seconds=1,
)
