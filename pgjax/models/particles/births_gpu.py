"""Lays out the next generation in one GPU launch, where XLA would make several. The results are identical."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.experimental import pallas
from jax.experimental.pallas import triton
from jaxtyping import Array, Int32

from pgjax.models.particles.individuals import Individuals
from pgjax.numerics.custom_kernels import quieten_triton

_STRETCH = 256  # slots that a block of threads takes at a time

Stretch = Int32[Array, "stretch"]

quieten_triton()


def laid_out(
    fated: Individuals, used: Int32[Array, "lane"], *, capacity: int, interpret: bool = False
) -> tuple[Individuals, Int32[Array, "lane"]]:
    """A block of threads for each replica. It reads every slot, whether `used` or not."""
    fields, structure = jax.tree.flatten(fated)
    lanes = len(fields[0])
    results = [jax.ShapeDtypeStruct((lanes, capacity), field.dtype) for field in fields]
    results.append(jax.ShapeDtypeStruct((lanes, 1), np.int32))

    def by_lane(arrays: Any) -> list[Any]:
        return [pallas.BlockSpec((None, array.shape[1]), lambda lane: (lane, 0)) for array in arrays]

    *offspring, total = pallas.pallas_call(
        functools.partial(_kernel, structure),
        results,
        grid=(lanes,),
        in_specs=by_lane(fields),
        out_specs=by_lane(results),
        compiler_params=triton.CompilerParams(num_warps=2, num_stages=1),
        interpret=interpret,
    )(*fields)
    return jax.tree.unflatten(structure, offspring), total[:, 0]


def _kernel(structure: Any, *references: Any) -> None:
    fields = structure.num_leaves
    fated, offspring = structure.unflatten(references[:fields]), structure.unflatten(references[fields:-1])

    def families(stretch: Array, before: Int32[Array, ""]) -> Int32[Array, ""]:
        slot = stretch * _STRETCH + lax.iota(np.int32, _STRETCH)
        these = jax.tree.map(
            lambda field: triton.load(field.at[slot], mask=slot < fated.capacity, other=0), fated
        )
        sizes = these.offspring.astype(np.int32)
        first = before + jnp.cumsum(sizes, axis=0) - sizes
        for sibling in range(3):
            _write(offspring, first + sibling, these, sizes > sibling)
        return before + jnp.sum(sizes)

    total = lax.fori_loop(0, pallas.cdiv(fated.capacity, _STRETCH), families, np.int32(0))

    def emptied(stretch: Array, _: None) -> None:
        slot = stretch * _STRETCH + lax.iota(np.int32, _STRETCH)
        nobody = jax.tree.map(lambda field: jnp.zeros(_STRETCH, field.dtype), offspring)
        _write(offspring, slot, nobody, slot >= total)

    lax.fori_loop(lax.div(total, _STRETCH), pallas.cdiv(offspring.capacity, _STRETCH), emptied, None)
    references[-1][0] = total


def _write(arrays: Any, index: Stretch, these: Individuals, wanted: Array) -> None:
    # The rest point past the end, where the interpreter drops them as a GPU does the masked.
    wanted &= index < arrays.capacity
    index = jnp.where(wanted, index, arrays.capacity)
    jax.tree.map(lambda array, field: triton.store(array.at[index], field, mask=wanted), arrays, these)
