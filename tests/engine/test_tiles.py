"""A replica must not depend on its neighbours in a tile, or on how many they are."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import pgjax
from pgjax.ensemble.programs import Programs
from pgjax.ensemble.replicas import started
from pgjax.ensemble.sizes import Sizes
from pgjax.models.system import Step
from pgjax.numerics import random
from pgjax.numerics.backend import CPU, PORTABLE
from pgjax.numerics.compiling import compiled
from pgjax.numerics.leaves import as_traced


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
    slow(pgjax.SPDE(cells=5, **RICH), pgjax.Sine()),
    slow(pgjax.SPDE(cells=8, **RICH), pgjax.Sine()),
    slow(pgjax.SPDE(cells=17, **RICH), pgjax.Sine()),
    slow(pgjax.SPDE(cells=50, **RICH), pgjax.Custom(wave)),
    slow(pgjax.SPDE(cells=50, scheme="doering"), pgjax.Sine()),
    slow(pgjax.SPDE(cells=50), pgjax.Shell(spin_up=1)),
    slow(pgjax.SPDE(N=100_000, cells=13), pgjax.Cellular()),
]


def last_replica(model, flow, lanes, backend=CPU, steps=200):
    def run(system, keys):
        def step(states, number):
            step_keys = jax.vmap(random.step_key, (0, None))(keys, number.astype(np.uint32))
            states = jax.vmap(system.step, (0, 0, None))(states, step_keys, Step(number))
            return states, jax.vmap(system.observe)(states)["Z"]

        return jax.lax.scan(step, started(system, keys).state, jnp.arange(steps))

    arguments = as_traced(model.discretise(flow, 0.02, 10)), random.replica_keys(3, np.arange(lanes)[::-1])
    states, Z = compiled(run, arguments, backend=backend)(*arguments)
    return [np.asarray(leaf)[-1] for leaf in jax.tree.leaves(states)] + [np.asarray(Z)[:, -1]]


@pytest.mark.parametrize(("model", "flow"), CASES, ids=lambda value: value.name)
def test_a_replica_has_the_same_bits_in_tiles_of_any_width(model, flow):
    system = model.discretise(flow, 0.02, 10)
    sizes = Sizes(Programs(system, jax.devices()[0]), replicas=1, free_bytes=2**30)
    alone = last_replica(model, flow, sizes.width(system.capacity(), replicas=1, steps=10**12))
    assert np.ptp(alone[-1]) > 0
    # Only a system with many cells is ever narrowed further, for lack of memory.
    # A lone lane may round its last cells differently, so the engine never narrows a tile to one.
    for lanes in (2, 43, 256) if system.capacity() > 32 else (256,):
        np.testing.assert_equal(last_replica(model, flow, lanes), alone)


def test_a_tile_is_never_narrowed_to_one_lane():
    programs = Programs(pgjax.SPDE().discretise(pgjax.Sine(), 0.02, 10), jax.devices()[0])
    assert Sizes(programs, replicas=1, free_bytes=1000).width(256, replicas=1, steps=10**9) == 2


@pytest.mark.verify
@pytest.mark.parametrize("case", [CASES[0], (pgjax.SPDE(cells=50, **RICH), pgjax.Custom(wave))])
def test_the_kernels_written_for_a_gpu_take_the_same_step(case):
    on_cpu, on_gpu = (last_replica(*case, 8, backend, steps=5) for backend in (CPU, PORTABLE))
    for expected, actual in zip(on_cpu, on_gpu, strict=True):
        np.testing.assert_allclose(actual, expected, rtol=1e-4)
