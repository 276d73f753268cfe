"""One thread's share of an ensemble: its scheduler and its recorder, kept in step."""

import contextlib
import threading
from collections.abc import Callable, Iterator

import numpy as np
from jaxtyping import Int

from pgjax.ensemble.backlog import Paused
from pgjax.ensemble.batch import Group
from pgjax.ensemble.recorder import Finished, Frames, Recorder
from pgjax.ensemble.replicas import NOT_FINITE, TOO_CROWDED
from pgjax.ensemble.scheduler import Call, Scheduler
from pgjax.errors import SimulationError
from pgjax.models.system import System
from pgjax.numerics.backend import Device
from pgjax.numerics.clock import Clock
from pgjax.numerics.random import replica_keys


class Worker:
    def __init__(
        self, system: System, clock: Clock, device: Device, seats: int, snapshots: int, threads: int
    ) -> None:
        self._system, self._clock = system, clock
        self.recorder = Recorder(system, clock, seats, snapshots)
        self.scheduler = Scheduler(system, clock, device, self.recorder.watched, threads)
        self._lock, self._turnstile = threading.Lock(), threading.Lock()
        self._in_step = True

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """Python's locks are unfair, so a busy thread would take its own straight back. The turnstile stops that."""
        with contextlib.ExitStack() as stack:
            with self._turnstile:
                stack.enter_context(self._lock)
            yield

    def advance(
        self, paused: list[Paused], new: Int[np.ndarray, "replica"], seed: int
    ) -> Iterator[Frames | Finished]:
        """Takes these replicas in, and makes one call to the device."""
        self._in_step = False
        for group in paused:
            seats = self.recorder.admit(group.number, group.series)
            self.scheduler.resume(Group(seats, group.replicas), group.demand)
        if len(new):
            self.scheduler.start(self.recorder.admit(new), replica_keys(seed, new))
        call = self.scheduler.advance()
        results = self.recorder.enter(call)
        self.recorder.release(call.label[call.finished])
        self._in_step = True
        yield from results
        raise_if_broken(
            self._system, self._clock, call, lambda label: f"replica {self.recorder.number[label]}"
        )

    def paused(self, share: float = 1.0, *, remove: bool = False) -> list[Paused]:
        """Nothing after a failure in mid-call, when the records may not match the states."""
        found = []
        for (seats, replicas), capacity in (
            self.scheduler.groups(share, remove=remove) if self._in_step else ()
        ):
            series = self.recorder.so_far(seats, replicas.step)
            found.append(Paused(self.recorder.number[seats], np.full(len(seats), capacity), series, replicas))
            if remove:
                self.recorder.release(seats)
        return found


def raise_if_broken(system: System, clock: Clock, call: Call, named: Callable[[int], str]) -> None:
    if call.fault.max() >= NOT_FINITE:
        index = call.fault.argmax()
        who, t = named(call.label[index]), call.after[index] * clock.dt
        if call.fault[index] == TOO_CROWDED:
            raise SimulationError(
                f"{who} is too crowded for the shortest step, soon after t = {t:g}: lower dt"
            )
        raise SimulationError(f"{who} is not finite soon after t = {t:g}: {system.breakdown_advice()}")
