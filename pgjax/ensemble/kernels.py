"""The two compiled programs: one starts a tile of replicas, and one steps it."""

import collections
import functools
import os
import threading
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int32, PyTree, UInt32

from pgjax.ensemble.cohort import Cohort
from pgjax.ensemble.devices import Device
from pgjax.models.base import States, System
from pgjax.numerics import random
from pgjax.numerics.backend import backend_for, compiled, materialise
from pgjax.numerics.leaves import as_traced

Censuses = Float[np.ndarray, "step replica 2"]
Keys = UInt32[Array, "lane 2"]
_BEFORE_FIRST_STEP = np.uint32(2**32 - 1)


def start_tile(system: System, keys: Keys) -> tuple[PyTree, Float[Array, "1 lane 2"]]:
    states = jax.vmap(lambda key: system.init(random.step_key(key, jnp.asarray(_BEFORE_FIRST_STEP))))(keys)
    return states, jax.vmap(system.observe)(states)[None]


def step_tile(
    system: System,
    keys: Keys,
    states: PyTree,
    first: UInt32[Array, "lane"],
    steps: Int32[Array, ""],
    *,
    most: int,
) -> tuple[PyTree, Float[Array, "most lane 2"]]:
    """Takes `steps` steps, and a census after each. The count is traced, so any leg uses one program."""

    def step(taken: Array, carry: tuple[PyTree, Array]) -> tuple[PyTree, Array]:
        states, censuses = carry
        now = first + taken.astype(np.uint32)
        states = jax.vmap(system.step)(states, materialise(jax.vmap(random.step_key)(keys, now)), now)
        return states, lax.dynamic_update_index_in_dim(censuses, jax.vmap(system.observe)(states), taken, 0)

    return lax.fori_loop(np.int32(0), steps, step, (states, jnp.zeros((most, len(keys), 2), np.float32)))


def state_shapes(system: System) -> PyTree[jax.ShapeDtypeStruct]:
    """Of a tile of one replica, at its start."""
    with jax.enable_x64(False):
        return jax.eval_shape(start_tile, as_traced(system), np.zeros((1, 2), np.uint32))[0]


def state_bytes(system: System) -> int:
    return sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(state_shapes(system)))


def use_disk_cache() -> None:
    """Keeps compiled programs between runs. This sets JAX's global configuration."""
    if not jax.config.values["jax_compilation_cache_dir"]:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pgjax"
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            return
        if not os.access(folder, os.W_OK):
            return
        jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


# Programs by structure, then by device and tile. Systems that differ only in traced values share them.
_programs: dict[Any, dict[tuple[Device, int | None, int], Any]] = collections.defaultdict(dict)
_compiling: dict[Any, threading.Lock] = collections.defaultdict(threading.Lock)


def programs_compiled() -> int:
    return sum(map(len, _programs.values()))


class Kernels:
    def __init__(self, system: System, devices: list[Device]) -> None:
        self.backend = backend_for(devices[0].platform)
        self._system = system
        traced = as_traced(system)
        leaves, structure = jax.tree.flatten(traced)
        self._structure = (structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves))
        self._on_device = {device: jax.device_put(traced, device) for device in set(devices)}

    def tiles(self) -> set[tuple[int, int]]:
        """The (room, lanes) that need no compilation."""
        return {(room, lanes) for _, room, lanes in list(_programs[self._structure]) if room}

    def run(self, device: Device, cohort: Cohort, lanes: int, steps: int) -> tuple[States, Censuses]:
        """Starts the cohort if it has no state, or else steps it."""
        size = cohort.size
        whole_tiles = cohort.pick(np.arange(size + -size % lanes) % size) if size % lanes else cohort
        keys, first = whole_tiles.key, whole_tiles.step.astype(np.uint32)
        leaves, structure = jax.tree.flatten(whole_tiles.state)
        results = []
        for lane in range(0, size, lanes):
            tile = slice(lane, lane + lanes)
            arguments: tuple[Any, ...] = (self._on_device[device], keys[tile])
            if cohort.state is not None:
                arguments += (
                    jax.tree.unflatten(structure, [leaf[tile] for leaf in leaves]),
                    first[tile],
                    np.int32(steps),
                )
            states, censuses = self._program(device, cohort, lanes, arguments)(*arguments)
            results.append((jax.tree.map(np.asarray, states), np.asarray(censuses)[: max(steps, 1)]))
        states = jax.tree.map(lambda *parts: np.concatenate(parts)[:size], *(result[0] for result in results))
        return states, np.concatenate([result[1] for result in results], axis=1)[:, :size]

    def _program(self, device: Device, cohort: Cohort, lanes: int, arguments: tuple[Any, ...]) -> Any:
        room = None if cohort.state is None else self._system.room(cohort.state)
        known, tile = _programs[self._structure], (device, room, lanes)
        if tile not in known:
            with _compiling[self._structure, tile]:
                if tile not in known:
                    stepper = functools.partial(step_tile, most=self.backend.longest_leg)
                    known[tile] = compiled(stepper if room else start_tile, self.backend, *arguments)
        return known[tile]
