"""Puts each child in a free slot. The k-th parent's child takes the k-th free slot, whatever the capacity."""

import functools
import importlib
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, UInt32

from pgjax.models.particles.individuals import Individuals, Words
from pgjax.models.particles.population import Population, counted
from pgjax.numerics.bitmasks import first_marked, group_size, pack
from pgjax.numerics.custom_kernels import CustomKernel
from pgjax.numerics.fusion import lanewise, materialise
from pgjax.numerics.indexing import add_at, take


def with_children(
    fated: Individuals, survivor: Individuals, lot: UInt32[Array, ""], chance: float
) -> Population:
    """A child copies every field of its parent. `chance` bounds the births a step, for each individual."""
    limits = (_space_for(fated.capacity * chance), _space_for(fated.capacity * chance**2))
    return lanewise(functools.partial(PLACE_CHILDREN, max_births=limits))(fated, survivor, lot)


def with_arrivals(population: Population, arrivals: Individuals, lot: UInt32[Array, ""]) -> Population:
    """The k-th to arrive takes the k-th free slot."""
    return lanewise(_place_arrivals)(population, arrivals, lot)


def _place_arrivals(population: Population, arrivals: Individuals, lot: UInt32[Array, "lane"]) -> Population:
    def first(marks: Individuals, wanted: Callable[[Individuals], Array]) -> tuple[Array, Array]:
        grouped = _grouped(marks)
        return first_marked(
            pack(wanted(grouped))[0].reshape(len(lot), -1), grouped.capacity, arrivals.capacity
        )

    (sources, arrived), (free, vacancies) = (
        first(arrivals, lambda these: these.alive),
        first(population.individuals, lambda these: ~these.alive),
    )
    in_order = jax.tree.map(lambda field: take(field, sources), arrivals)
    in_order = in_order.only(lax.iota(np.int32, arrivals.capacity) < jnp.minimum(arrived, vacancies)[:, None])
    everybody = jax.tree.map(lambda field, new: add_at(field, free, new), population.individuals, in_order)
    return counted(everybody, lot, jnp.maximum(population.unplaced, arrived - vacancies))


def _space_for(mean: float) -> int:
    return 8 * math.ceil((mean + 3 * math.sqrt(mean) + 2) / 8)


def _place_children(
    fated: Individuals, survivor: Individuals, lot: UInt32[Array, "lane"], *, max_births: tuple[int, int]
) -> Population:
    """`max_births` is the space for all children, and for second children, who are placed after the first."""
    lanes, (most, most_seconds) = len(lot), max_births
    marks = _grouped(fated)
    masks = jnp.concatenate([mask.reshape(lanes, -1) for mask in pack(marks.has_child, ~marks.alive)])
    found, marked = first_marked(masks, marks.capacity, most)
    parents, births, free, vacancies = (
        found[:lanes],
        marked[:lanes, None],
        found[lanes:],
        marked[lanes:, None],
    )
    rank = lax.iota(np.int32, most)[None]
    firsts = materialise(jax.tree.map(lambda field: take(field, parents), fated).only(rank < births))

    # Second children are few, so they are sought among the first, and not among all the slots.
    marks, later = _grouped(firsts), rank[:, :most_seconds]
    siblings, extra = first_marked(
        pack(marks.has_second_child)[0].reshape(lanes, -1), marks.capacity, most_seconds
    )
    seconds = jax.tree.map(lambda field: take(field, siblings), firsts).only(later < extra[:, None])
    free_later = take(free, jnp.minimum(births + later, most - 1))

    def inherited(field: Words, first: Words, second: Words, spared: Words) -> Words:
        first = jnp.where((rank == 0) & (vacancies == fated.capacity), spared[:, None], first)
        return add_at(add_at(field, free, first), free_later, second)

    unplaced = jnp.maximum(births[:, 0] + extra - jnp.minimum(vacancies[:, 0], most), extra - most_seconds)
    return counted(jax.tree.map(inherited, fated, firsts, seconds, survivor), lot, unplaced)


def _grouped(individuals: Individuals) -> Individuals:
    """With a row for each bit mask."""
    return jax.tree.map(lambda field: field.reshape(-1, group_size(individuals.capacity)), individuals)


def _example() -> tuple[tuple[Any, ...], dict[str, Any]]:
    """From an empty replica to nearly full ones, with a second field, and slots that end in mid-block."""
    rng: Any = np.random.default_rng(0)
    x, y = rng.integers(0, 2**29, (2, 64, 608), np.uint32) << 3
    everybody = Individuals.of((x, y), rng.integers(0, 2, x.shape))
    offspring = rng.choice([1, 2, 3], x.shape, p=[0.92, 0.07, 0.01]) * (
        rng.random(x.shape) < np.linspace(0, 0.8, 64)[:, None]
    )
    survivor = jax.tree.map(lambda field: field[:, 0], everybody)
    return (everybody.leaving(offspring), survivor, y[:, 1] >> 3), {"max_births": (80, 24)}


PLACE_CHILDREN = CustomKernel(
    "births",
    _place_children,
    lambda: importlib.import_module("pgjax.models.particles.births_gpu").place_children,
    _example,
    compile_seconds=1,
)
