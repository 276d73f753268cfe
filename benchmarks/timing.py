"""Times cases in turn, so that a slow spell of the machine falls on all of them alike."""

import contextlib
import dataclasses
import os
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax
import psutil

REPEATS = 3
_MOST_WARM_UPS = 4
_compiling = [0.0]


def _count_compilation(event: str, seconds: float, **_: object) -> None:
    if event.endswith(("backend_compile_duration", "jaxpr_to_mlir_module_duration")):
        _compiling[0] += seconds


jax.monitoring.register_event_duration_secs_listener(_count_compilation)


def seconds_compiling() -> float:
    return _compiling[0]


class Trial(NamedTuple):
    cost: float
    physics: float
    """⟨Z⟩ or τ, to be checked."""


@dataclasses.dataclass
class Case:
    name: str
    run: Callable[[], Trial]
    expected: float
    tolerance: float = 0.02
    """Relative. A wrong kernel fails this."""
    unit: str = "ns a live step"
    cores: int | None = 1
    repeats: int = REPEATS
    costs: list[float] = dataclasses.field(default_factory=list)
    physics: float = float("nan")
    compile_seconds: float = 0.0

    @property
    def cost(self) -> float:
        """The least, since a busy machine only ever adds to a cost."""
        return min(self.costs)

    @property
    def right(self) -> bool:
        return abs(self.physics / self.expected - 1) <= self.tolerance


def measure(cases: list[Case]) -> list[Case]:
    """A trial during which anything was compiled counts as a warm-up."""
    for repeat in range(max(case.repeats for case in cases)):
        for case in (case for case in cases if repeat < case.repeats):
            for _ in range(_MOST_WARM_UPS + 1):
                before = _compiling[0]
                with pinned(case.cores):
                    cost, case.physics = case.run()
                case.compile_seconds += _compiling[0] - before
                if _compiling[0] == before:
                    break
            case.costs.append(cost)
    for case in cases:
        print(
            f"  {case.name:<44}{case.cost:>9.4g} {case.unit:<15}(at worst {max(case.costs):.4g}), "
            f"compiling {case.compile_seconds:.1f} s, physics {case.physics:.4g} {'ok' if case.right else 'WRONG'}",
            flush=True,
        )
    return cases


@contextlib.contextmanager
def pinned(cores: int | None) -> Iterator[None]:
    """Confines every thread, and every process that they start, to that many cores."""
    allowed = sorted(os.sched_getaffinity(0))

    def confine(chosen: list[int]) -> None:
        for thread in psutil.Process().threads():
            with contextlib.suppress(ProcessLookupError):
                os.sched_setaffinity(thread.id, chosen)

    confine(allowed[:cores])
    try:
        yield
    finally:
        confine(allowed)


@contextlib.contextmanager
def stopwatch() -> Iterator[Callable[[], float]]:
    start, end = time.perf_counter(), None
    yield lambda: (end or time.perf_counter()) - start
    end = time.perf_counter()
