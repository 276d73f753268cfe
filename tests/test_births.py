import functools

import hypothesis
import jax
import numpy as np
import pytest
from hypothesis import strategies as st

from pgjax.models.particles import births, births_gpu
from pgjax.models.particles.slots import DIVIDING, POSITION, A, B
from pgjax.numerics.backend import CPU, PORTABLE, compiled

LANES, LITTER = 3, 24
KERNELS = {
    "cpu": (births.tile_with_children, CPU),
    "portable": (births.tile_with_children, PORTABLE),
    "gpu, interpreted": (functools.partial(births_gpu.tile_with_children, interpret=True), PORTABLE),
}


@functools.cache
def program(kernel, room):
    function, backend = KERNELS[kernel]
    arguments = np.zeros((LANES, room), np.uint32), np.zeros(LANES, np.uint32), np.zeros(LANES, np.int32)
    return compiled(functools.partial(function, litter=LITTER), backend, *arguments)


@pytest.mark.parametrize(
    ("kernel", "room"), [("cpu", 48), ("cpu", 2304), ("portable", 320), ("gpu, interpreted", 320)]
)
@hypothesis.given(
    seed=st.integers(0, 2**32),
    crowding=st.lists(st.sampled_from([0, 0.1, 0.6, 0.97, 1]), min_size=LANES, max_size=LANES),
)
def test_every_child_takes_a_free_slot_or_is_reported(kernel, room, seed, crowding):
    rng, shape = np.random.default_rng(seed), (LANES, room)
    slots = rng.integers(0, 2**32, shape, np.uint32) & POSITION | rng.choice([A, B], shape)
    slots |= DIVIDING * (rng.random(shape) < rng.uniform(0, 1.5 * LITTER / room))
    slots *= rng.random(shape) < np.array(crowding)[:, None]
    spare = np.full(LANES, 64 | A, np.uint32)

    after = jax.tree.map(np.asarray, program(kernel, room)(slots, spare, np.zeros(LANES, np.int32)))

    for lane, expected in enumerate(slots.copy()):
        children = expected[expected & DIVIDING != 0] if expected.any() else spare[:1]
        free = np.flatnonzero(expected == 0)[:LITTER]
        assert (after.unborn[lane] > 0) == (len(children) > len(free))
        if len(children) <= len(free):
            expected[free[: len(children)]] = children
            assert np.array_equal(after.slots[lane], expected)
            assert (after.n_A[lane], after.n_B[lane]) == (
                np.sum(expected & A != 0),
                np.sum(expected & B != 0),
            )
            assert after.spare[lane] == expected.max()
