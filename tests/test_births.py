import functools

import hypothesis
import jax
import numpy as np
import pytest
from hypothesis import strategies as st

from pgjax.models.particles.births import LAY_OUT, Generation
from pgjax.models.particles.individuals import Individuals
from pgjax.numerics.backend import CPU, PORTABLE
from pgjax.numerics.compiling import compiled

LANES = 3
KERNELS = {
    "cpu": (LAY_OUT.plain, CPU),
    "portable": (LAY_OUT.plain, PORTABLE),
    "gpu, interpreted": (functools.partial(LAY_OUT.load_custom(), interpret=True), PORTABLE),
}


@functools.cache
def program(kernel, slots, capacity):
    function, backend = KERNELS[kernel]
    rng = np.random.default_rng(0)
    before = Generation(individuals(rng, capacity), *np.zeros((2, LANES), np.int32))
    arguments = before, individuals(rng, slots), np.ones(LANES, np.float32)
    return compiled(functools.partial(function, fewest=1), arguments, backend=backend)


def individuals(rng, slots):
    """With a second axis and a founder."""
    x, y, founder = rng.integers(0, 2**29, (3, LANES, slots), np.uint32) << 3
    return Individuals.of((x, y), rng.integers(0, 2, x.shape))._replace(founder=founder)


@pytest.mark.parametrize(
    ("kernel", "slots", "capacity"),
    [("cpu", 8, 8), ("cpu", 2336, 2304), ("portable", 320, 320), ("gpu, interpreted", 352, 320)],
)
@hypothesis.given(
    seed=st.integers(0, 2**32),
    crowding=st.lists(st.sampled_from([0, 0.1, 0.6, 0.75, 1]), min_size=LANES, max_size=LANES),
)
def test_offspring_take_their_parents_places_in_order(kernel, slots, capacity, seed, crowding):
    rng, living = np.random.default_rng(seed), (np.array(crowding) * capacity).astype(np.int32)
    used = np.arange(slots) < living[:, None] + slots - capacity
    offspring = rng.choice(4, (LANES, slots), p=[0.1, 0.55, 0.25, 0.1]) * used
    before = Generation(individuals(rng, capacity), living, living)
    load = rng.choice(np.float32([0, 0.5, 0.9, 1, 1.01, np.nan]), LANES)
    fated = individuals(rng, slots).leaving(offspring)

    after, taken = program(kernel, slots, capacity)(before, fated, load)

    assert np.array_equal(taken, (load <= 1) & offspring.any(axis=1))
    assert np.array_equal(after.living, np.where(taken, offspring.sum(axis=1), living))
    assert np.array_equal(after.n_B, after.individuals.species.sum(axis=1))
    for lane in np.flatnonzero(np.asarray(after.living) <= capacity):
        for old, parents, found in zip(
            *map(jax.tree.leaves, (before.individuals, fated, after.individuals)), strict=True
        ):
            expected = np.repeat(parents[lane], offspring[lane]) if taken[lane] else old[lane]
            assert np.array_equal(found[lane], np.pad(expected, (0, capacity - len(expected))))


def test_the_loop_over_slots_is_one_function_on_a_cpu():
    """If XLA stopped taking the hint, it would dispatch each operation, and a step would be 50 times slower."""
    assert 'xla_cpu_small_call="true"' in program("cpu", 8, 8).executable.as_text()
