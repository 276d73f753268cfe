import functools

import hypothesis
import jax
import numpy as np
import pytest
from hypothesis import strategies as st

from pgjax.models.particles.births import PLACE_CHILDREN
from pgjax.models.particles.individuals import A, B, Individuals
from pgjax.numerics.backend import CPU, PORTABLE
from pgjax.numerics.compiling import compiled

LANES, MAX_BIRTHS, MAX_SECONDS = 3, 24, 8
KERNELS = {
    "cpu": (PLACE_CHILDREN.plain, CPU),
    "portable": (PLACE_CHILDREN.plain, PORTABLE),
    "gpu, interpreted": (functools.partial(PLACE_CHILDREN.load_custom(), interpret=True), PORTABLE),
}


@functools.cache
def program(kernel, capacity):
    function, backend = KERNELS[kernel]
    arguments = *individuals(np.random.default_rng(0), capacity), np.zeros(LANES, np.uint32)
    return compiled(
        functools.partial(function, max_births=(MAX_BIRTHS, MAX_SECONDS)), arguments, backend=backend
    )


def individuals(rng, capacity):
    """With a second axis and a founder, and a survivor for each lane."""
    x, y, founder = rng.integers(0, 2**29, (3, LANES, capacity + 1), np.uint32) << 3
    everybody = Individuals.of((x, y), rng.integers(0, 2, x.shape))._replace(founder=founder)
    return (jax.tree.map(lambda field, part=part: field[:, part], everybody) for part in (slice(1, None), 0))


@pytest.mark.parametrize(
    ("kernel", "capacity"), [("cpu", 48), ("cpu", 2304), ("portable", 320), ("gpu, interpreted", 320)]
)
@hypothesis.given(
    seed=st.integers(0, 2**32),
    crowding=st.lists(st.sampled_from([0, 0.1, 0.6, 0.97, 1]), min_size=LANES, max_size=LANES),
)
def test_every_child_takes_a_free_slot_or_is_reported(kernel, capacity, seed, crowding):
    rng, shape = np.random.default_rng(seed), (LANES, capacity)
    fated, survivor = individuals(rng, capacity)
    children = (rng.random(shape) < rng.uniform(0, 1.2 * MAX_BIRTHS / capacity)) * rng.choice(
        [1, 1, 2], shape
    )
    offspring = (1 + children) * (rng.random(shape) < np.array(crowding)[:, None])
    fated = fated.leaving(offspring)
    lot = rng.integers(0, 2**32, LANES, np.uint32)

    after = program(kernel, capacity)(fated, survivor, lot)

    def rows(individuals, lane):
        return np.stack(jax.tree.leaves(individuals), axis=-1)[lane]

    for lane in range(LANES):
        expected, alive = rows(fated, lane), offspring[lane] > 0
        seconds = expected[offspring[lane] == 3]
        children = (
            np.concatenate([expected[offspring[lane] > 1], seconds])
            if alive.any()
            else rows(survivor, lane)[None]
        )
        free = np.flatnonzero(~alive)[:MAX_BIRTHS]
        assert (after.unplaced[lane] > 0) == (len(children) > len(free) or len(seconds) > MAX_SECONDS)
        if after.unplaced[lane] <= 0:
            expected[free[: len(children)]] = children
            assert np.array_equal(rows(after.individuals, lane), expected)
            assert (after.n_A[lane], after.n_B[lane]) == tuple(
                np.sum(Individuals(expected[:, 0]).are(kind)) for kind in (A, B)
            )
            living = np.flatnonzero(expected[:, 0])
            assert np.array_equal(rows(after.survivor, lane), expected[living[np.argmax(living ^ lot[lane])]])
