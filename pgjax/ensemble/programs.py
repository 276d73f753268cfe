"""Compiles each of the engine's programs once, for all systems that differ only in their parameters."""

import collections
import dataclasses
import functools
import threading
from collections.abc import Callable, Hashable
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, PyTree

from pgjax.ensemble.replicas import Replicas, started
from pgjax.models.system import System
from pgjax.numerics.backend import Backend, Device, backend_for
from pgjax.numerics.compiling import Program, compiled
from pgjax.numerics.leaves import as_traced

_COPIES = 16  # of a state, at the peak of a step


@dataclasses.dataclass
class Family:
    """What has been compiled for one structure of system, and what has been lost for lack of more."""

    programs: dict[Hashable, Program] = dataclasses.field(default_factory=dict)
    locks: dict[Hashable, threading.Lock] = dataclasses.field(default_factory=dict)
    widths: dict[int, set[int]] = dataclasses.field(default_factory=dict)
    """Of tiles, for each capacity that is in use."""
    waste: collections.Counter[Hashable] = dataclasses.field(default_factory=collections.Counter)
    """In slot-steps. The points of a sweep add theirs up."""


class Programs:
    def __init__(self, system: System, device: Device) -> None:
        self.system, self.device, self.backend = system, device, backend_for(device)
        leaves, self._structure = _flattened(system)
        self.shapes: Replicas = _shapes(self._structure)
        self.family = _family(self._structure, self.backend)
        self.parameters = jax.device_put(leaves, device)
        self.served = range(0)
        """The steps that `parameters` are right for."""

    def serve(self, step: int) -> None:
        """Puts the system's window for this step on the device, unless it is there."""
        if step not in self.served:
            system, end = self.system.window(step)
            self.parameters = jax.device_put(_flattened(system)[0], self.device)
            self.served = range(step, 2**31 if end is None else end)

    def run(
        self,
        function: Callable[..., Any],
        size: Hashable,
        *arguments: Any,
        in_place: bool = False,
        **static: Any,
    ) -> Any:
        """Calls `function(system, *arguments, **static)`.

        `size` stands for the shapes of the arguments. With `in_place` the first of them may be overwritten.
        """
        name = (function, self.device, size, *static.values())
        if name not in self.family.programs:
            with self.family.locks.setdefault(name, threading.Lock()):
                if name not in self.family.programs:
                    self.family.programs[name] = self._compiled(function, arguments, in_place, static)
        return self.family.programs[name](self.parameters, *arguments)

    def _compiled(
        self, function: Callable[..., Any], arguments: tuple[Any, ...], in_place: bool, static: dict[str, Any]
    ) -> Program:
        @functools.wraps(function)
        def on_leaves(leaves: list[Array], *arguments: Any) -> Any:  # spares each call flattening the system
            return function(jax.tree.unflatten(self._structure[0], leaves), *arguments, **static)

        # A GPU copies a batch in no time, and still has the old one if it then runs out of memory.
        return compiled(
            on_leaves,
            (self.parameters, *arguments),
            self.device,
            donated=[1] if in_place and self.device.platform == "cpu" else [],
            user_code=self.system.has_user_code(),
        )


def replica_shapes(system: System) -> Replicas:
    """Of one replica, at its start."""
    return _shapes(_flattened(system)[1])


def state_bytes(system: System) -> int:
    return sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(replica_shapes(system)))


def working_bytes(system: System) -> int:
    """The memory that stepping one replica takes."""
    return _COPIES * state_bytes(system) + system.scratch_bytes()


def _flattened(system: System) -> tuple[list[np.ndarray], Any]:
    """The parameters, and all that a program depends on."""
    leaves, nodes = jax.tree.flatten(as_traced(system))
    return leaves, (nodes, tuple((leaf.shape, leaf.dtype) for leaf in leaves))


@functools.lru_cache(maxsize=256)
def _shapes(structure: Any) -> PyTree:
    nodes, leaves = structure
    system = jax.tree.unflatten(nodes, [jax.ShapeDtypeStruct(*leaf) for leaf in leaves])
    with jax.enable_x64(False):
        # A new function, so that JAX's cache of traces keeps nothing of the system.
        return jax.eval_shape(lambda *arguments: started(*arguments), system, np.zeros((1, 2), np.uint32))


@functools.lru_cache(maxsize=64)
def _family(structure: Any, backend: Backend) -> Family:
    return Family()
