"""`births.tile_with_children` in two GPU launches, where XLA would make eight. The results are identical."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.experimental import pallas
from jax.experimental.pallas import triton
from jaxtyping import Array, Int32, UInt32

from pgjax.models.particles.births import Counted
from pgjax.models.particles.slots import DIVIDING, EMPTY, A, B, has

_STRETCH = 256  # slots that a block of threads takes at a time


def tile_with_children(
    slots: UInt32[Array, "lane room"],
    spare: UInt32[Array, "lane"],
    unborn: Int32[Array, "lane"],
    *,
    litter: int,
    interpret: bool = False,
) -> Counted:
    def launch(kernel: Any, results: Any, *arguments: Array, in_place: dict[int, int]) -> Any:
        def by_replica(arrays: Any) -> list[pallas.BlockSpec]:
            return [pallas.BlockSpec((None, array.shape[1]), lambda lane: (lane, 0)) for array in arrays]

        return pallas.pallas_call(
            kernel,
            [jax.ShapeDtypeStruct(result.shape, result.dtype) for result in results],
            grid=(len(slots),),
            in_specs=by_replica(arguments),
            out_specs=by_replica(results),
            input_output_aliases=in_place,
            compiler_params=triton.CompilerParams(num_warps=2, num_stages=1),
            interpret=interpret,
        )(*arguments)

    spare, count = spare[:, None], unborn[:, None]
    nursery = jax.ShapeDtypeStruct((len(slots), litter), slots.dtype)
    children, births, living = launch(_collect, (nursery, count, count), slots, in_place={})
    arguments = (slots, spare, count, children, births, living)
    slots, *scalars = launch(
        _place, (slots, count, count, spare, count), *arguments, in_place={0: 0, 1: 3, 2: 4}
    )
    return Counted(slots, *(scalar[:, 0] for scalar in scalars))


def _collect(slots: Any, children: Any, births: Any, living: Any) -> None:
    def stretch(index: Array, totals: tuple[Array, Array]) -> tuple[Array, Array]:
        words = _read(slots, index)[0]
        rank, so_far = _ranks(has(words, DIVIDING), totals[0])
        _write(children, rank, words, has(words, DIVIDING))
        return so_far, totals[1] + _count(words != EMPTY)

    births[0], living[0] = lax.fori_loop(
        0, pallas.cdiv(slots.shape[0], _STRETCH), stretch, (np.int32(0),) * 2
    )


def _place(
    slots: Any, spare: Any, unborn: Any, children: Any, births: Any, living: Any, *results: Any
) -> None:
    room, litter = slots.shape[0], children.shape[0]
    born, alive, survivor, earlier = births[0], living[0], spare[0], unborn[0]

    def stretch(index: Array, totals: tuple[Array, ...]) -> tuple[Array, ...]:
        words, slot = _read(slots, index)
        free = (words == EMPTY) & (slot < room)
        rank, vacancies = _ranks(free, totals[0])
        filled = free & (rank < jnp.minimum(born, litter))
        words += triton.load(children.at[jnp.clip(rank, 0, litter - 1)], mask=filled, other=0)
        words = jnp.where((slot == 0) & (alive == 0), survivor, words)
        _write(results[0], slot, words, free)
        return (
            vacancies,
            totals[1] + _count(has(words, A)),
            totals[2] + _count(has(words, B)),
            jnp.maximum(totals[3], words),
        )

    nothing = (*(np.int32(0),) * 3, jnp.zeros(_STRETCH, np.uint32))
    vacancies, n_A, n_B, highest = lax.fori_loop(0, pallas.cdiv(room, _STRETCH), stretch, nothing)
    left_over = jnp.maximum(earlier, born - jnp.minimum(vacancies, litter))
    for result, value in zip(results[1:], (n_A, n_B, jnp.max(highest), left_over), strict=True):
        result[0] = value


def _read(slots: Any, stretch: Array) -> tuple[UInt32[Array, "stretch"], Int32[Array, "stretch"]]:
    slot = stretch * _STRETCH + lax.iota(np.int32, _STRETCH)
    return triton.load(slots.at[slot], mask=slot < slots.shape[0], other=0), slot


def _write(
    array: Any, index: Int32[Array, "stretch"], words: UInt32[Array, "stretch"], wanted: Array
) -> None:
    # The rest point past the end, where the interpreter drops them as a GPU does the masked.
    wanted &= index < array.shape[0]
    triton.store(array.at[jnp.where(wanted, index, array.shape[0])], words, mask=wanted)


def _ranks(marked: Array, before: Int32[Array, ""]) -> tuple[Int32[Array, "stretch"], Int32[Array, ""]]:
    return before + jnp.cumsum(marked.astype(np.int32), axis=0) - 1, before + _count(marked)


def _count(marked: Array) -> Int32[Array, ""]:
    return jnp.sum(marked.astype(np.int32))
