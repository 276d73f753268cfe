"""Steps one replica without the engine, which compiles several times sooner."""

import jax
import numpy as np

import pgjax
from pgjax.models.system import Step
from pgjax.numerics.clock import Clock
from pgjax.numerics.leaves import as_traced


@jax.jit
def _observed(system, steps):
    key = np.array([1, 2], np.uint32)
    state = jax.lax.fori_loop(0, steps, lambda n, state: system.step(state, key, Step(n)), system.init(key))
    return system.observe(state)


def without_noise(flow, t, **settings):
    """What is observed at the time t, and the centres of the cells."""
    model = pgjax.SPDE(scheme="none", **{"cells": 32, "dimensions": 2} | settings)
    clock = Clock.of(model.longest_step(flow, t or 1), t or 1, t or 1, stop_at_fixation=False)
    system = model.discretise(flow, clock.dt, t or 1)
    found = _observed(as_traced(system), clock.steps if t else 0)
    return {name: np.asarray(value, float) for name, value in found.items()} | system.centres()
