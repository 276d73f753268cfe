"""The two compiled programs: one starts a tile of replicas, and one steps it."""

import collections
import functools
import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int32, PyTree, UInt32

from pgjax.ensemble.camera import Camera, Frames
from pgjax.ensemble.cohort import Cohort
from pgjax.ensemble.devices import Device
from pgjax.models.base import System
from pgjax.numerics import random
from pgjax.numerics.backend import backend_for, compiled, materialise
from pgjax.numerics.leaves import as_traced

Censuses = Float[np.ndarray, "step replica 2"]
Keys = UInt32[Array, "lane 2"]
_BEFORE_FIRST_STEP = np.uint32(2**32 - 1)


class Leg(NamedTuple):
    cohort: Cohort
    """At its end."""
    censuses: Censuses
    """After each step, or at the start."""
    frames: Frames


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
    traced = as_traced(system)
    if (structure := _structure(traced)) not in _shapes:
        with jax.enable_x64(False):
            _shapes[structure] = jax.eval_shape(start_tile, traced, np.zeros((1, 2), np.uint32))[0]
    return _shapes[structure]


def _structure(traced: System) -> tuple[Any, Any]:
    """All that a program depends on. Systems that differ only in traced values have the same."""
    leaves, nodes = jax.tree.flatten(traced)
    return nodes, tuple((leaf.shape, leaf.dtype) for leaf in leaves)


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


_shapes: dict[Any, PyTree] = {}
# By structure, then by device, room and lanes.
_programs: dict[Any, dict[tuple[Device, int | None, int], Any]] = collections.defaultdict(dict)
_compiling: dict[Any, threading.Lock] = collections.defaultdict(threading.Lock)


def programs_compiled() -> int:
    return sum(map(len, _programs.values()))


class Kernels:
    def __init__(self, system: System, devices: list[Device]) -> None:
        self.backend = backend_for(devices[0])
        self._system = system
        traced = as_traced(system)
        leaves, self.structure = jax.tree.leaves(traced), _structure(traced)
        self._programs = _programs[self.structure]
        self._on_device = {device: jax.device_put(leaves, device) for device in set(devices)}

    def tiles(self) -> set[tuple[int, int]]:
        """The (room, lanes) that need no compilation."""
        return {(room, lanes) for _, room, lanes in list(self._programs) if room}

    def run(self, device: Device, cohort: Cohort, lanes: int, steps: int) -> Leg:
        """Starts the cohort if it has no state, or else steps it."""
        size, camera = cohort.size, Camera(self._system)
        padded = cohort.pick(np.arange(size + -size % lanes) % size) if size % lanes else cohort
        period = np.pad(cohort.period, (0, padded.size - size))
        room = None if cohort.state is None else self._system.room(cohort.state)
        system, ends, censuses = (
            self._on_device[device],
            [],
            np.empty((max(steps, 1), padded.size, 2), np.float32),
        )
        for lane in range(0, size, lanes):
            own = slice(lane, lane + lanes)
            tile, taken = padded.pick(own), 0
            states = tile.state
            for stop in camera.stops(tile.step, period[own], steps):
                stepping = (
                    (states, (tile.step + taken).astype(np.uint32), np.int32(stop - taken)) if room else ()
                )
                arguments = (system, tile.key, *stepping)
                states, counted = self._program(device, room, lanes, arguments)(*arguments)
                censuses[taken : max(stop, 1), own] = np.asarray(counted)[: max(stop - taken, 1)]
                camera.shoot(tile.label, tile.step + stop, period[own], states)
                taken = stop
            ends.append(states)
        states = jax.tree.map(lambda *parts: np.concatenate(parts)[:size], *ends)
        return Leg(
            cohort._replace(step=cohort.step + steps, state=states), censuses[:, :size], camera.developed()
        )

    def _program(self, device: Device, room: int | None, lanes: int, arguments: tuple[Any, ...]) -> Any:
        known, tile = self._programs, (device, room, lanes)
        if tile not in known:
            with _compiling[self.structure, tile]:
                if tile not in known:
                    stepper = functools.partial(step_tile, most=self.backend.longest_leg)
                    known[tile] = compiled(
                        self._on_leaves(stepper if room else start_tile), self.backend, *arguments
                    )
        return known[tile]

    def _on_leaves(self, kernel: Callable[..., Any]) -> Callable[..., Any]:
        """Spares each call the flattening of the system."""

        def run_tile(leaves: list[Array], *arguments: Any) -> Any:
            return kernel(jax.tree.unflatten(self.structure[0], leaves), *arguments)

        return run_tile
