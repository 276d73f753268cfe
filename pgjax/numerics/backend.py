"""Every choice that differs between a CPU and a GPU. Kernels give right answers under either."""

import contextlib
import contextvars
import dataclasses
import functools
import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax.custom_batching import custom_vmap
from jax.experimental.xla_metadata import set_xla_metadata

T = TypeVar("T")


@dataclasses.dataclass(frozen=True, eq=False)
class Backend:
    tile_slots: int
    """Array elements, summed over replicas, that step together."""
    tile_lanes: int
    """The most replicas in a tile."""
    narrowest_tile: int
    shortest_leg: int
    """Steps between a young replica's returns to the host."""
    longest_leg: int
    tile_steps_per_call: int
    replicas_in_flight: int
    """For each stream of calls."""
    streams_per_device: int
    compile_cost: float
    """The slot-steps that take as long as compiling a kernel."""
    scalar_loops: bool
    """Whether simple loops over cached arrays beat wide fusions."""
    custom_kernels: bool
    """Whether Pallas can compile a loop into a single launch."""
    compiler_options: Mapping[str, Any]


CPU = Backend(
    tile_slots=38912,
    tile_lanes=256,
    narrowest_tile=8,
    shortest_leg=32,
    longest_leg=256,
    tile_steps_per_call=512,
    replicas_in_flight=2048,
    streams_per_device=1,
    compile_cost=2e8,
    scalar_loops=True,
    custom_kernels=False,
    compiler_options={
        "xla_cpu_prefer_vector_width": 512,
        "xla_disable_hlo_passes": ",".join(
            [
                "tree_reduction_rewriter",  # turns short sums into scalar windows
                "cse_barrier_expander",  # would drop `materialise`
                "cpu-parallel-task-assigner",  # each core already has its own tiles
            ]
        ),
    },
)

GPU = Backend(
    tile_slots=2**24,
    tile_lanes=2**14,
    narrowest_tile=32,
    shortest_leg=128,
    longest_leg=256,
    tile_steps_per_call=256,
    replicas_in_flight=2**15,
    streams_per_device=2,  # one computes while the other copies
    compile_cost=1e11,
    scalar_loops=False,
    custom_kernels=True,
    compiler_options={},
)

PORTABLE = dataclasses.replace(GPU, custom_kernels=False)
"""For other accelerators, and for code that is traced outside `compiled`."""

_target: contextvars.ContextVar[Backend] = contextvars.ContextVar("pgjax_backend", default=PORTABLE)


def backend_for(device: Any) -> Backend:
    if device.platform == "cpu":
        return CPU
    major = str(getattr(device, "compute_capability", "")).partition(".")[0]
    has_triton = major.isdigit() and int(major) >= 8  # Ampere or later
    return GPU if has_triton and os.environ.get("PGJAX_PORTABLE") != "1" else PORTABLE


def target() -> Backend:
    return _target.get()


@contextlib.contextmanager
def tracing_for(backend: Backend) -> Iterator[None]:
    token = _target.set(backend)
    try:
        yield
    finally:
        _target.reset(token)


def compiled(function: Callable[..., Any], backend: Backend, *arguments: Any) -> Any:
    with tracing_for(backend), jax.enable_x64(False):
        # A new function each time, because JAX's cache of traces does not know of the backend.
        lowered = jax.jit(functools.partial(function)).lower(*arguments)
        return lowered.compile(dict(backend.compiler_options))


def scalar_loops() -> bool:
    return target().scalar_loops


def materialise(arrays: T) -> T:
    """Ends a fusion on the CPU, where one gather or reshape makes the whole fused loop scalar."""
    return jax.lax.optimization_barrier(arrays) if scalar_loops() else arrays


def single_kernel(loop: Callable[..., T], *arguments: Any) -> T:
    """Compiles a loop of tiny operations into one CPU function, which spares a dispatch for each."""
    if not scalar_loops():
        return loop(*arguments)
    results = jax.jit(lambda *args: loop(*args))(*arguments)
    return set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")


def lanewise(on_tile: Callable[..., T]) -> Callable[..., T]:
    """Turns a function written for a leading axis of replicas into one for a single replica.

    Under `vmap` the original runs, so it can lay the replicas out as suits the hardware.
    """

    @custom_vmap
    def on_replica(*arguments: Any) -> Any:
        return jax.tree.map(lambda x: x[0], on_tile(*jax.tree.map(lambda x: x[None], arguments)))

    @on_replica.def_vmap
    def batched(lanes: int, is_batched: list[Any], *arguments: Any) -> tuple[Any, Any]:
        def widen(x: Any, has_lanes: bool) -> Any:
            return x if has_lanes else jnp.broadcast_to(x, (lanes, *jnp.shape(x)))

        results = on_tile(*jax.tree.map(widen, list(arguments), is_batched))
        return results, jax.tree.map(lambda _: True, results)

    return on_replica
