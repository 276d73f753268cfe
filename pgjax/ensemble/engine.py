"""Runs an ensemble on a thread for each CPU core, or two for each GPU. They draw on one backlog."""

import concurrent.futures
import math
import threading
from collections.abc import Callable, Iterator, Mapping

import numpy as np
import psutil
from jaxtyping import Int

from pgjax.ensemble.backlog import Backlog, Paused, flattened, unflattened
from pgjax.ensemble.programs import replica_shapes
from pgjax.ensemble.recorder import Finished, Frames, record_bytes
from pgjax.ensemble.worker import Worker
from pgjax.models.system import System
from pgjax.numerics.backend import Device, backend_for
from pgjax.numerics.clock import Clock

Deliver = Callable[[Frames | Finished], None]
"""Is called by several threads. A replica's frames all come before it is finished."""

_RECORD_BYTES = 2**26  # of a CPU thread


class Ensemble:
    """Signals reach only the main thread, and it only watches, so an interrupt leaves every replica whole."""

    def __init__(
        self,
        system: System,
        clock: Clock,
        seed: int,
        numbers: Int[np.ndarray, "replica"],
        snapshots: int,
        batch: int | None,
        devices: list[Device],
    ) -> None:
        """`devices` has an entry for each thread, and `batch` is the most replicas in flight."""
        self._system, self._clock, self._seed, self._snapshots = system, clock, seed, snapshots
        schedule, in_flight = backend_for(devices[0]).schedule, min(len(numbers), batch or len(numbers))
        narrowest = min(schedule.narrowest_tile, max(schedule.tile_slots // system.capacity(), 1))
        busy = max(len(set(devices)), in_flight * system.capacity() // schedule.slots_a_thread)
        devices = devices[: min(math.ceil(in_flight / narrowest), busy)]
        budget = psutil.virtual_memory().available // 4 // len(devices)
        if batch is None and devices[0].platform == "cpu":
            budget = min(budget, _RECORD_BYTES)
        fitting = max(budget // max(record_bytes(system, clock), 1), 1)
        self._seats = min(math.ceil(in_flight / len(devices)), fitting, batch or schedule.batch_rows[1])
        self._workers = [
            Worker(system, clock, each, self._seats, snapshots, devices.count(each)) for each in devices
        ]
        self._backlog, self._changed = Backlog(numbers), threading.Condition()
        self._idle, self._stopping = 0, False
        self._threads = concurrent.futures.ThreadPoolExecutor(len(devices), "pgjax")

    def run(self, deliver: Deliver, seconds: float | None) -> Iterator[None]:
        """Yields every so many seconds, if any are given, and once at the end."""
        running = {self._threads.submit(self._work, worker, deliver) for worker in self._workers}
        while running:
            ended, running = concurrent.futures.wait(running, seconds, concurrent.futures.FIRST_EXCEPTION)
            for future in ended:
                future.result()
            yield

    def close(self) -> None:
        """Waits for the calls that are under way."""
        with self._changed:
            self._stopping = True
            self._changed.notify_all()
        self._threads.shutdown()

    def under_way(self) -> float:
        """The replicas' worth of `t_max` that those in flight have covered."""
        return sum(int(worker.recorder.step.sum()) for worker in self._workers) / self._clock.steps

    def checkpoint(self) -> dict[str, np.ndarray]:
        """Everybody who has begun. The threads are visited in turn, so only one waits at a time."""
        with self._changed:
            groups = list(self._backlog.paused)
        for worker in self._workers:
            with worker.held():
                groups += worker.paused()
        return flattened(groups)

    def restore(self, checkpoint: Mapping[str, np.ndarray], frames_kept: Callable[[int], int]) -> None:
        """Before `run`. A replica that takes snapshots starts again unless those that it has taken were kept."""
        per_record, per_snapshot = self._clock.periods()

        def may_resume(group: Paused) -> np.ndarray:
            step = group.replicas.step
            taken = np.minimum(step, (self._clock.records - 1) * per_record) // per_snapshot + (step > 0)
            pairs = zip(group.number.tolist(), taken.tolist(), strict=True)
            return np.array(
                [number >= self._snapshots or frames_kept(number) >= frames for number, frames in pairs], bool
            )

        for group in unflattened(checkpoint, replica_shapes(self._system)):
            self._backlog.restore(group, may_resume)

    def _work(self, worker: Worker, deliver: Deliver) -> None:
        while self._has_work(worker):
            with worker.held():
                with self._changed:
                    space = min(worker.recorder.free, worker.scheduler.space())
                    # Replicas are admitted many at a time, since that takes a call of its own.
                    enough = space >= max(min(len(self._backlog), len(worker.scheduler) // 8), 1)
                    paused, new = self._backlog.take(worker.recorder.free * enough, space)
                if paused or len(new) or len(worker.scheduler):
                    for result in worker.advance(paused, new, self._seed):
                        deliver(result)
                if self._idle and not len(self._backlog) and worker.scheduler.tiles() > 2:
                    shared = worker.paused(0.5, remove=True)
                    with self._changed:
                        self._backlog.paused += shared
                        self._changed.notify_all()

    def _has_work(self, worker: Worker) -> bool:
        """A thread with nothing to do waits for a share of another's replicas, until all have nothing."""
        with self._changed:
            if not len(worker.scheduler) and not len(self._backlog):
                self._idle += 1
                self._changed.notify_all()
                self._changed.wait_for(
                    lambda: self._stopping or len(self._backlog) or self._idle == len(self._workers)
                )
                if not len(self._backlog):
                    return False
                self._idle -= 1
            return not self._stopping
