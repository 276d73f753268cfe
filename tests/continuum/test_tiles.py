"""A replica must not depend on its neighbours in a tile, or on how many they are."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import pgjax
from pgjax.ensemble import kernels
from pgjax.ensemble.tiling import Tiling
from pgjax.numerics.backend import CPU, PORTABLE
from pgjax.numerics.leaves import as_traced
from pgjax.numerics.random import replica_keys


def wave(x, t):
    return 0.1 * jnp.sin(2 * jnp.pi * x - t)


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.verify)


RICH = dict(D_A=3e-4, s=0.1, competition=((1, 0.5), (-0.2, 1)))
CASES = [
    (pgjax.SPDE(cells=37), pgjax.Sine()),
    slow(pgjax.WellMixed(N=900, s=0.1), pgjax.Still()),
    slow(pgjax.Langevin(N=20, s=0.1), pgjax.Still()),
    slow(pgjax.FKPP(cells=37, s=0.1), pgjax.Still()),
    slow(pgjax.SPDE(), pgjax.Sink()),
    slow(pgjax.SPDE(cells=3, **RICH), pgjax.Sine()),
    slow(pgjax.SPDE(cells=50, **RICH), pgjax.Custom(wave)),
    slow(pgjax.SPDE(cells=50, scheme="doering"), pgjax.Sine()),
    slow(pgjax.SPDE(cells=50), pgjax.Shell(spin_up=1)),
]


def last_replica(model, flow, lanes, backend=CPU, steps=200):
    system = as_traced(model.discretise(flow, 0.02, 10))
    keys = replica_keys(3, np.arange(lanes)[::-1])
    states, _ = kernels.compiled(kernels.start_tile, backend, system, keys)(system, keys)
    arguments = (system, keys, states, np.zeros(lanes, np.uint32), np.int32(steps))
    stepper = kernels.compiled(functools.partial(kernels.step_tile, most=256), backend, *arguments)
    states, censuses = stepper(*arguments)
    return [np.asarray(leaf)[-1] for leaf in jax.tree.leaves(states)] + [np.asarray(censuses)[:steps, -1]]


@pytest.mark.parametrize(("model", "flow"), CASES, ids=lambda value: value.name)
def test_a_replica_has_the_same_bits_in_tiles_of_any_width(model, flow):
    usual = last_replica(model, flow, 8)
    assert np.ptp(usual[-1]) > 0
    # Only a system with many cells is ever stepped in fewer than 8 lanes.
    # A lone lane may round its last cells differently, so the engine never narrows a tile to one.
    for lanes in (2, 43) if getattr(model, "cells", 0) > 8 else (128,):
        np.testing.assert_equal(last_replica(model, flow, lanes), usual)


def test_a_tile_is_never_narrowed_to_one_lane():
    tiling = Tiling(pgjax.SPDE().discretise(pgjax.Sine(), 0.02, 10), CPU, None, set(), widest=1)
    assert tiling.lanes(room=256, replicas=1, steps=10**9) == 2


@pytest.mark.verify
@pytest.mark.parametrize("case", [CASES[0], (pgjax.SPDE(cells=50, **RICH), pgjax.Custom(wave))])
def test_the_kernels_written_for_a_gpu_take_the_same_step(case):
    on_cpu, on_gpu = (last_replica(*case, 8, backend, steps=5) for backend in (CPU, PORTABLE))
    for expected, actual in zip(on_cpu, on_gpu, strict=True):
        np.testing.assert_allclose(actual, expected, rtol=1e-4)
