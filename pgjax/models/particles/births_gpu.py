"""Lays out the next generation in one GPU launch, where XLA would make several. The results are identical."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.experimental import pallas
from jax.experimental.pallas import triton
from jaxtyping import Array, Bool, Float32, Int32

from pgjax.models.particles.individuals import Individuals
from pgjax.numerics.custom_kernels import quieten_triton

_STRETCH = 256  # slots that a block of threads takes at a time

Stretch = Int32[Array, "stretch"]

quieten_triton()


def laid_out(
    before: Any, fated: Individuals, load: Float32[Array, "lane"], *, fewest: int, interpret: bool = False
) -> tuple[Any, Bool[Array, "lane"]]:
    """A block of threads for each replica. `before` is a `Generation`, and so is the result."""
    arguments = before.individuals, fated, load[:, None]
    like = before.individuals, *[before.living[:, None]] * 3
    inputs, outputs = jax.tree.leaves(arguments), jax.tree.leaves(like)
    specs = [pallas.BlockSpec((None, array.shape[1]), lambda lane: (lane, 0)) for array in inputs + outputs]

    def kernel(*references: Any) -> None:
        given, results = jax.tree.unflatten(jax.tree.structure((arguments, like)), references)
        _kernel(*given, results=results, fewest=fewest)

    results = pallas.pallas_call(
        kernel,
        [jax.ShapeDtypeStruct(array.shape, array.dtype) for array in outputs],
        grid=(len(load),),
        in_specs=specs[: len(inputs)],
        out_specs=specs[len(inputs) :],
        # In place, or XLA would copy the result back. What was there is used only if the step is not taken.
        # Founders cannot be, since `fated` holds the same array of them.
        input_output_aliases={i: i for i in range(len(fated.position))},
        compiler_params=triton.CompilerParams(num_warps=2, num_stages=1),
        interpret=interpret,
    )(*inputs)
    after, total, n_B, was_taken = jax.tree.unflatten(jax.tree.structure(like), results)
    taken = was_taken[:, 0] != 0
    return type(before)(after, jnp.where(taken, total[:, 0], before.living), n_B[:, 0]), taken


def _kernel(before: Any, fated: Any, load: Any, *, results: Any, fewest: int) -> None:
    after, offspring, n_B, was_taken = results

    def counted(stretch: Array, total: Int32[Array, ""]) -> Int32[Array, ""]:
        return total + jnp.sum(_read(fated, stretch)[0].offspring.astype(np.int32))

    total = lax.fori_loop(0, pallas.cdiv(fated.capacity, _STRETCH), counted, np.int32(0))
    taken = (load[0] <= 1) & (total >= fewest)

    def families(stretch: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        cursor, of_B = carry
        these = _read(fated, stretch)[0]
        sizes = jnp.where(taken, these.offspring.astype(np.int32), 0)
        first = cursor + jnp.cumsum(sizes, axis=0) - sizes
        for sibling in range(3):
            _write(after, first + sibling, these, sizes > sibling)
        placed = jnp.clip(after.capacity - first, 0, sizes)
        return cursor + jnp.sum(sizes), of_B + jnp.sum(placed * these.species.astype(np.int32))

    end, of_B = lax.fori_loop(0, pallas.cdiv(fated.capacity, _STRETCH), families, (np.int32(0),) * 2)

    def the_rest(stretch: Array, of_B: Array) -> Array:
        """Emptied, or as they were."""
        these, slot = _read(before, stretch)
        these = jax.tree.map(lambda field: jnp.where(taken, 0, field), these)
        _write(after, slot, these, slot >= end)
        return of_B + jnp.sum(these.species.astype(np.int32))

    n_B[0] = lax.fori_loop(lax.div(end, _STRETCH), pallas.cdiv(after.capacity, _STRETCH), the_rest, of_B)
    offspring[0], was_taken[0] = total, taken.astype(np.int32)


def _read(arrays: Any, stretch: Array) -> tuple[Individuals, Stretch]:
    slot = stretch * _STRETCH + lax.iota(np.int32, _STRETCH)
    inside = slot < arrays.capacity
    return jax.tree.map(lambda field: triton.load(field.at[slot], mask=inside, other=0), arrays), slot


def _write(arrays: Any, index: Stretch, these: Individuals, wanted: Array) -> None:
    # The rest point past the end, where the interpreter drops them as a GPU does the masked.
    wanted &= index < arrays.capacity
    index = jnp.where(wanted, index, arrays.capacity)
    jax.tree.map(lambda array, field: triton.store(array.at[index], field, mask=wanted), arrays, these)
