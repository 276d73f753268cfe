"""Every choice that differs between a CPU and a GPU. Kernels give right answers under either."""

import contextlib
import contextvars
import dataclasses
import os
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

Device: TypeAlias = Any


@dataclasses.dataclass(frozen=True)
class Schedule:
    """How much work goes to a device at once. It changes the speed, and never a result."""

    tile_slots: int
    """Slots or cells, summed over the replicas that step together under `vmap`."""
    widest_tile: int
    """In replicas."""
    narrowest_tile: int
    batch_slots: int
    """Slots or cells, summed over the replicas that one call may step."""
    batch_rows: tuple[int, int]
    """The rows of a batch lie between these, if memory allows. Few distinct sizes mean few programs."""
    shortest_call: int
    """Steps between a young replica's reports to the host."""
    call_over_age: float
    """An older replica's calls may be this many times as long as its life so far."""
    slot_steps_a_second: float
    """A rough speed, to size the calls and to weigh wasted steps against compiling."""
    threads_a_device: int
    slots_a_thread: int
    """A device gets another thread only if there are this many for each."""


@dataclasses.dataclass(frozen=True, eq=False)
class Backend:
    schedule: Schedule
    scalar_loops: bool
    """Whether simple loops over cached arrays beat wide fusions."""
    custom_kernels: bool
    """Whether to try Pallas, which can compile a loop into a single launch."""
    compiler_options: Mapping[str, Any]


CPU = Backend(
    Schedule(
        tile_slots=38912,
        widest_tile=256,
        narrowest_tile=8,
        batch_slots=2**21,
        batch_rows=(2048, 2048),
        shortest_call=32,
        call_over_age=0.5,
        slot_steps_a_second=1.5e8,
        threads_a_device=1,
        slots_a_thread=1,
    ),
    scalar_loops=True,
    custom_kernels=False,
    compiler_options={
        "xla_cpu_prefer_vector_width": 512,
        # Keeps few loops of a step ready at once. With over eight, XLA hands some to another thread.
        "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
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
    Schedule(
        tile_slots=2**23,
        widest_tile=2**14,
        narrowest_tile=32,
        batch_slots=2**26,
        batch_rows=(32, 2**15),
        shortest_call=128,
        call_over_age=4,
        slot_steps_a_second=5e10,
        threads_a_device=2,  # one computes while the other books
        slots_a_thread=2**23,
    ),
    scalar_loops=False,
    custom_kernels=True,
    compiler_options={},
)

PORTABLE = dataclasses.replace(GPU, custom_kernels=False)
"""For other accelerators, and for code that is traced outside `compiled`."""

_target: contextvars.ContextVar[Backend] = contextvars.ContextVar("pgjax_backend", default=PORTABLE)


def backend_for(device: Device) -> Backend:
    if device.platform == "cpu":
        return CPU
    major = str(getattr(device, "compute_capability", "")).partition(".")[0]
    has_triton = major.isdigit() and int(major) >= 8  # Ampere or later
    return GPU if has_triton and os.environ.get("PGJAX_PORTABLE") != "1" else PORTABLE


@contextlib.contextmanager
def tracing_for(backend: Backend) -> Iterator[None]:
    token = _target.set(backend)
    try:
        yield
    finally:
        _target.reset(token)


def scalar_loops() -> bool:
    """Of the backend that is being traced for."""
    return _target.get().scalar_loops
