"""Places the children in two GPU launches, where XLA would make eight. The results are identical."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.experimental import pallas
from jax.experimental.pallas import triton
from jaxtyping import Array, Int32, UInt32

from pgjax.models.particles.individuals import A, B, Individuals
from pgjax.models.particles.population import SLOT_BITS, Population
from pgjax.numerics.custom_kernels import quieten_triton

_STRETCH = 256  # slots that a block of threads takes at a time

Stretch = Int32[Array, "stretch"]

quieten_triton()


def place_children(
    fated: Individuals,
    survivor: Individuals,
    lot: UInt32[Array, "lane"],
    *,
    max_births: tuple[int, int],
    interpret: bool = False,
) -> Population:
    def launch(kernel: Any, like: Any, arguments: Any, in_place: int) -> Any:
        """A block of threads for each replica. The first `in_place` results overwrite the first arguments."""
        (inputs, structure), outputs = jax.tree.flatten((arguments, like)), jax.tree.leaves(like)
        specs = [pallas.BlockSpec((None, array.shape[1]), lambda lane: (lane, 0)) for array in inputs]
        given = len(inputs) - len(outputs)
        results = pallas.pallas_call(
            functools.partial(_on_trees, kernel, structure),
            [jax.ShapeDtypeStruct(array.shape, array.dtype) for array in outputs],
            grid=(len(lot),),
            in_specs=specs[:given],
            out_specs=specs[given:],
            input_output_aliases={index: index for index in range(in_place)},
            compiler_params=triton.CompilerParams(num_warps=2, num_stages=1),
            interpret=interpret,
        )(*inputs[:given])
        return jax.tree.unflatten(jax.tree.structure(like), results)

    survivor, lot = jax.tree.map(lambda scalar: scalar[:, None], (survivor, lot))
    count = jax.ShapeDtypeStruct(lot.shape, np.int32)
    nurseries = tuple(
        jax.tree.map(lambda field, most=most: jax.ShapeDtypeStruct((len(lot), most), field.dtype), fated)
        for most in max_births
    )
    collected = launch(_collect, (nurseries, (count, count), count), (fated,), in_place=0)
    everybody, *scalars = launch(
        _place,
        (fated, survivor, count, count, count),
        (fated, survivor, lot, *collected),
        in_place=2 * len(jax.tree.leaves(fated)),
    )
    survivor, n_A, n_B, unplaced = jax.tree.map(lambda column: column[:, 0], scalars)
    return Population(everybody, n_A, n_B, survivor, unplaced)


def _on_trees(kernel: Any, structure: Any, *references: Any) -> None:
    arguments, results = structure.unflatten(references)
    kernel(*arguments, results)


def _collect(fated: Any, results: Any) -> None:
    (firsts, seconds), births, living = results

    def stretch(index: Array, totals: tuple[Array, ...]) -> tuple[Array, ...]:
        these, after = _read(fated, index)[0], []
        for nursery, parents, before in (
            (firsts, these.has_child, totals[0]),
            (seconds, these.has_second_child, totals[1]),
        ):
            rank, so_far = _ranks(parents, before)
            _write(nursery, rank, these, parents)
            after.append(so_far)
        return *after, totals[2] + _count(these.alive)

    totals = lax.fori_loop(0, pallas.cdiv(fated.capacity, _STRETCH), stretch, (np.int32(0),) * 3)
    births[0][0], births[1][0], living[0] = totals


def _place(
    fated: Any, survivor: Any, lot: Any, nurseries: Any, births: Any, living: Any, results: Any
) -> None:
    everybody, next_survivor, *counts = results
    (firsts, seconds), born, extra = nurseries, births[0][0], births[1][0]
    nobody_left, scramble = living[0] == 0, (lot[0] & SLOT_BITS).astype(np.int32)
    spared = jax.tree.map(lambda field: field[0], survivor)

    def stretch(index: Array, totals: tuple[Any, ...]) -> tuple[Any, ...]:
        vacancies, n_A, n_B, best, candidates = totals
        these, slot = _read(fated, index)
        free = ~these.alive & (slot < fated.capacity)
        rank, vacancies = _ranks(free, vacancies)

        def newborn(nursery: Any, rank: Stretch, born: Array) -> Array:
            filled = free & (rank >= 0) & (rank < jnp.minimum(born, nursery.shape[0]))
            return triton.load(nursery.at[jnp.clip(rank, 0, nursery.shape[0] - 1)], mask=filled, other=0)

        def inherited(field: Array, first: Any, second: Any, last: Array) -> Array:
            field += newborn(first, rank, born) + newborn(second, rank - born, extra)
            return jnp.where((slot == 0) & nobody_left, last, field)

        these = jax.tree.map(inherited, these, firsts, seconds, spared)
        _write(everybody, slot, these, free)
        order = jnp.where(these.alive, slot ^ scramble, -1)
        candidates = jax.tree.map(functools.partial(jnp.where, order > best), these, candidates)
        n_A, n_B = n_A + _count(these.are(A)), n_B + _count(these.are(B))
        return vacancies, n_A, n_B, jnp.maximum(best, order), candidates

    nobody = jax.tree.map(lambda _: jnp.zeros(_STRETCH, np.uint32), spared)
    nothing = (*(np.int32(0),) * 3, jnp.full(_STRETCH, -1, np.int32), nobody)
    vacancies, n_A, n_B, best, candidates = lax.fori_loop(
        0, pallas.cdiv(fated.capacity, _STRETCH), stretch, nothing
    )
    chosen = jax.tree.map(lambda field: jnp.max(field * (best == jnp.max(best))), candidates)
    unplaced = jnp.maximum(born + extra - jnp.minimum(vacancies, firsts.capacity), extra - seconds.capacity)
    for result, value in zip(
        *map(jax.tree.leaves, ((next_survivor, counts), (chosen, n_A, n_B, unplaced))), strict=True
    ):
        result[0] = value


def _read(fated: Any, stretch: Array) -> tuple[Individuals, Stretch]:
    slot = stretch * _STRETCH + lax.iota(np.int32, _STRETCH)
    inside = slot < fated.capacity
    return jax.tree.map(lambda field: triton.load(field.at[slot], mask=inside, other=0), fated), slot


def _write(arrays: Any, index: Stretch, these: Individuals, wanted: Array) -> None:
    # The rest point past the end, where the interpreter drops them as a GPU does the masked.
    wanted &= index < arrays.capacity
    index = jnp.where(wanted, index, arrays.capacity)
    jax.tree.map(lambda array, field: triton.store(array.at[index], field, mask=wanted), arrays, these)


def _ranks(marked: Array, before: Int32[Array, ""]) -> tuple[Stretch, Int32[Array, ""]]:
    return before + jnp.cumsum(marked.astype(np.int32), axis=0) - 1, before + _count(marked)


def _count(marked: Array) -> Int32[Array, ""]:
    return jnp.sum(marked.astype(np.int32))
