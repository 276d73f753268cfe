import functools

import hypothesis
import jax
import numpy as np
import pytest
from hypothesis import strategies as st

from pgjax.geometry.domain import Domain
from pgjax.models.particles import individuals as word
from pgjax.models.particles.neighbours import Cells, Window
from pgjax.numerics.backend import CPU, PORTABLE
from pgjax.numerics.compiling import compiled
from pgjax.numerics.leaves import as_traced

LANES = 3


@functools.cache
def counter(rule, delta, capacity, species, backend):
    rule = as_traced(Cells.of(round(1 / delta)) if rule == "cell" else Window.of(delta, Domain()))
    count = jax.vmap(lambda slots: rule.others(word.Individuals(slots), species))
    return compiled(count, [np.zeros((LANES, capacity), np.uint32)], backend=backend)


@pytest.mark.parametrize(
    ("rule", "delta", "capacity", "species", "backend"),
    [
        ("window", 0.1, 48, None, CPU),
        ("window", 1.0, 320, None, CPU),
        ("window", 0.004, 320, None, CPU),
        ("window", 0.004, 320, word.A, CPU),
        ("cell", 0.004, 320, None, CPU),
        ("cell", 0.004, 240, word.B, CPU),
        ("cell", 1.0, 320, None, PORTABLE),
    ],
)
@hypothesis.given(
    seed=st.integers(0, 2**32), spread=st.sampled_from([1e-9, 0.003, 0.05, 9]), filled=st.floats(0.01, 1.5)
)
def test_counts_are_those_of_a_direct_search(rule, delta, capacity, species, backend, seed, spread, filled):
    rng, shape = np.random.default_rng(seed), (LANES, capacity)
    place = np.round(rng.normal(0, spread, shape) * 2**29).astype(np.int64) % 2**29  # a clump on the seam
    slots = ((place << 3 | rng.choice([2, 3], shape)) * (rng.random(shape) < filled)).astype(np.uint32)

    x = place / 2**29
    if rule == "cell":
        cell = np.floor(x * round(1 / delta))
        near = cell[:, :, None] == cell[:, None, :]
    else:
        apart = np.abs(x[:, :, None] - x[:, None, :])
        near = np.minimum(apart, 1 - apart) <= delta / 2
    expected = np.sum(
        near
        & ~np.eye(capacity, dtype=bool)
        & ((slots != 0) & ((slots & 1 == species) | (species is None)))[:, None, :],
        axis=2,
    )

    found = np.asarray(counter(rule, delta, capacity, species, backend)(slots))
    assert np.array_equal(found[slots != 0], expected[slots != 0])


def test_a_position_just_below_zero_wraps_into_the_last_cell():
    at_zero = np.zeros(1, np.uint32)
    wrapped = word.wrapped(at_zero, np.array([-3e-9], np.float32))
    assert 0.499 < word.offset(wrapped)[0] <= 0.5
    neighbours = counter("cell", 0.004, 320, None, CPU)
    slots = np.zeros((LANES, 320), np.uint32)
    slots[0, :3] = np.concatenate([wrapped, word.placed(np.array([0.499], np.float32)), at_zero]) | 2
    assert np.asarray(neighbours(slots))[0, :3].tolist() == [1, 1, 0]
