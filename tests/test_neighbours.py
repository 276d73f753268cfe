import functools

import hypothesis
import jax
import numpy as np
import pytest
from hypothesis import strategies as st

from pgjax.geometry.domain import Axis, Domain
from pgjax.models.particles import individuals as word
from pgjax.models.particles.neighbours import Cells, Window
from pgjax.numerics.backend import CPU, PORTABLE
from pgjax.numerics.compiling import compiled
from pgjax.numerics.leaves import as_traced

LANES = 3
RING, TORUS, CHANNEL = (False,), (False, False), (False, True)  # whether each axis has walls


@functools.cache
def counter(walls, size, reach, capacity, backend):
    """`size` is the window's width, or with a reach, the cells along each axis."""
    domain = Domain(tuple(Axis(edges="walls" if each else "periodic") for each in walls))
    rule = as_traced(
        Window.of(np.full(len(walls), size), domain)
        if reach is None
        else Cells.of((size,) * len(walls), reach, domain)
    )

    def count(position, alive, weight):
        return rule.others(word.Individuals.of(position, alive).only(alive), weight)

    blank = np.zeros((LANES, capacity), np.uint32)
    return compiled(
        jax.vmap(count), [[blank] * len(walls), blank.astype(bool), blank.astype(np.int32)], backend=backend
    )


@pytest.mark.parametrize(
    ("walls", "size", "reach", "capacity", "backend"),
    [
        (RING, 0.1, None, 48, CPU),
        (RING, 1.0, None, 320, CPU),
        (RING, 0.004, None, 320, CPU),
        (RING, 0.004, None, 320, PORTABLE),
        (RING, 250, 0, 240, CPU),
        (RING, 1, 0, 320, PORTABLE),
        (RING, 50, 2, 112, CPU),
        (TORUS, 0.05, None, 544, CPU),
        (CHANNEL, 0.4, None, 544, PORTABLE),
        (TORUS, 20, 0, 320, CPU),
        (CHANNEL, 30, 1, 320, CPU),
        (TORUS, 900, 1, 48, CPU),
        (TORUS, 200, 1, 544, CPU),  # in narrow integers, unless a clump overflows them
        (TORUS, 21, 0, 320, PORTABLE),
        (CHANNEL, 30, 1, 320, PORTABLE),
    ],
)
@hypothesis.given(
    seed=st.integers(0, 2**32), spread=st.sampled_from([1e-9, 0.003, 0.05, 9]), filled=st.floats(0.01, 1.5)
)
def test_counts_are_those_of_a_direct_search(walls, size, reach, capacity, backend, seed, spread, filled):
    rng, shape = np.random.default_rng(seed), (len(walls), LANES, capacity)
    place = np.round(rng.normal(0, spread, shape) * 2**29).astype(np.int64) % 2**29  # a clump on the seam
    alive = rng.random(shape[1:]) < filled
    weight = (rng.integers(0, 3, alive.shape) * alive).astype(np.int32)

    near = ~np.eye(capacity, dtype=bool)
    for x, has_walls in zip(place / 2**29, walls, strict=True):
        x, period, within = (x, 1, size / 2) if reach is None else (np.floor(x * size), size, reach)
        apart = np.abs(x[:, :, None] - x[:, None, :])
        near = near & ((apart if has_walls else np.minimum(apart, period - apart)) <= within)

    found = counter(walls, size, reach, capacity, backend)(
        list((place << 3).astype(np.uint32)), alive, weight
    )
    assert np.array_equal(np.asarray(found)[alive], np.sum(near * weight[:, None, :], axis=2)[alive])


def test_a_position_just_below_zero_wraps_into_the_last_cell():
    at_zero = np.zeros(1, np.uint32)
    wrapped = word.wrapped(at_zero, np.array([-3e-9], np.float32))
    assert 0.499 < word.offset(wrapped)[0] <= 0.5
    x, alive = np.zeros((LANES, 240), np.uint32), np.tile(np.arange(240) < 3, (LANES, 1))
    x[0, :3] = np.concatenate([wrapped, word.placed(np.array([0.499], np.float32)), at_zero])
    found = counter(RING, 250, 0, 240, CPU)([x], alive, alive.astype(np.int32))
    assert np.asarray(found)[0, :3].tolist() == [1, 1, 0]
