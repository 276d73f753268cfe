"""Keeps every device busy with whole tiles, and hides array sizes from its caller."""

import collections
import concurrent.futures
import contextlib
import queue
from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np

from pgjax.ensemble.cohort import Cohort, joined
from pgjax.ensemble.devices import Device, free_bytes
from pgjax.ensemble.kernels import Kernels, Leg, state_bytes
from pgjax.ensemble.tiling import Tiling
from pgjax.errors import SimulationError
from pgjax.models.base import System

_GROWTH = 1.2  # of the room, after an overflow
_QUEUED = 3  # tasks for each stream
_COPIES = 16  # of a state, at the peak of a step


def working_bytes(system: System) -> int:
    """The memory that stepping one replica takes."""
    return _COPIES * state_bytes(system) + system.scratch()


class Task(NamedTuple):
    cohort: Cohort
    steps: int
    lanes: int


class Fleet:
    """`send` cohorts on legs of some steps, and take them back from `arrival`, regrouped and in any order."""

    def __init__(self, system: System, streams: list[Device], most_replicas: int) -> None:
        self._system, self._streams = system, len(streams)
        self._kernels = Kernels(system, streams)
        self.backend = self._kernels.backend
        fitting = free_bytes(streams[0]) // len(streams) // working_bytes(system)
        needed = max(2 ** (most_replicas - 1).bit_length(), self.backend.narrowest_tile)
        self._tiling = Tiling(
            system, self.backend, self._kernels.structure, self._kernels.tiles(), max(1, min(needed, fitting))
        )
        self._resizes = system.usual_room() is not None
        self._start_room = max(1, state_bytes(system) // 4)
        self._waiting: dict[tuple[int, int], list[Cohort]] = collections.defaultdict(list)
        self._running: dict[concurrent.futures.Future[Leg], Task] = {}
        self._idle: queue.SimpleQueue[Device] = queue.SimpleQueue()
        for device in streams:
            self._idle.put(device)
        self._workers = concurrent.futures.ThreadPoolExecutor(len(streams), "pgjax")

    def close(self) -> None:
        self._workers.shutdown(wait=False, cancel_futures=True)

    def __bool__(self) -> bool:
        return bool(self._waiting or self._running)

    def cohorts(self) -> list[Cohort]:
        """Everybody, as they were before their present leg. A replica may be listed twice."""
        waiting = [cohort for cohorts in self._waiting.values() for cohort in cohorts]
        return waiting + [task.cohort for task in self._running.values()]

    def send(self, cohort: Cohort, steps: int, at_least: int = 0) -> None:
        """A cohort without a state is started, and takes no steps."""
        if not cohort.size:
            return
        if cohort.state is None:
            self._waiting[0, self._start_room].append(cohort)
            return
        system, present = self._system, self._system.room(cohort.state)
        if not self._resizes:
            self._waiting[steps, present].append(cohort)
            return
        rooms = self._tiling.rooms(np.maximum(system.demand(cohort.state), at_least), present, steps)
        for room in np.unique(rooms).tolist():
            part = cohort if rooms.min() == rooms.max() else cohort.pick(rooms == room)
            self._waiting[steps, room].append(self._resized(part, room))

    @contextlib.contextmanager
    def arrival(self) -> Iterator[Leg]:
        """Waits for a leg to end. If the caller is interrupted, `cohorts` still lists its replicas.

        Legs are taken in the order they left, so a second run needs the same programs as the first.
        """
        while True:
            while len(self._running) < _QUEUED * self._streams and (task := self._next_task()):
                self._running[self._workers.submit(self._run, task)] = task
            future = next(iter(self._running))
            if leg := self._unpack(future):
                yield leg
            del self._running[future]
            if leg:
                return

    def _run(self, task: Task) -> Leg:
        device = self._idle.get()
        try:
            return self._kernels.run(device, task.cohort, task.lanes, task.steps)
        finally:
            self._idle.put(device)

    def _unpack(self, future: concurrent.futures.Future[Leg]) -> Leg | None:
        """Sends again whatever ran out of room or memory."""
        before, steps, lanes = self._running[future]
        try:
            leg = future.result()
        except (jax.errors.JaxRuntimeError, MemoryError) as error:
            if not isinstance(error, MemoryError) and "RESOURCE_EXHAUSTED" not in str(error):
                raise
            if lanes <= 2:
                raise SimulationError("two replicas do not fit in the device's memory") from error
            self._tiling.narrow_to(lanes // 2)
            self.send(before, steps)
            return None
        after = leg.cohort
        overflowed = np.broadcast_to(self._system.overflowed(after.state), after.size)
        if not overflowed.any():
            return leg
        self.send(before.pick(overflowed), steps, at_least=int(_GROWTH * self._system.room(after.state)))
        if overflowed.all():
            return None
        return Leg(after.pick(~overflowed), leg.censuses[:, ~overflowed], leg.frames)

    def _next_task(self) -> Task | None:
        """Whole tiles, longest waiting first. A part-filled tile runs only if a stream would stand idle."""
        sizes = {group: sum(cohort.size for cohort in cohorts) for group, cohorts in self._waiting.items()}
        everybody = sum(sizes.values()) + sum(task.cohort.size for task in self._running.values())
        for (steps, room), size in sizes.items():
            lanes = self._tiling.full_lanes(room)
            if tiles := size // lanes:
                slot_steps = lanes * room * (steps or self.backend.longest_leg)
                enough = self.backend.tile_steps_per_call * self.backend.tile_slots // slot_steps
                # Small enough that each stream has a task waiting while the host books another.
                fair = everybody // lanes // (2 * self._streams - 1)
                tiles = max(1, min(tiles, enough, fair))
                return Task(self._take(steps, room, tiles * lanes), steps, lanes)
        if not sizes or len(self._running) >= self._streams:
            return None
        # The youngest go first, so that they catch up with the rest and share their tiles.
        steps, room = min(sizes, key=lambda group: (group[0], -group[1]))
        lanes, parts = self._tiling.full_lanes(room), []
        for smaller in sorted((other for same, other in sizes if same == steps), reverse=True):
            if lanes and (smaller == room or self._resizes):
                parts.append(self._resized(self._take(steps, smaller, lanes), room))
                lanes -= parts[-1].size
        cohort = joined(parts)
        return Task(cohort, steps, self._tiling.lanes(room, cohort.size, steps))

    def _take(self, steps: int, room: int, most: int) -> Cohort:
        waiting, taken = self._waiting.pop((steps, room)), []
        while waiting and most:
            taken.append(waiting[0].pick(slice(most)))
            rest = waiting.pop(0).pick(slice(most, None))
            most -= taken[-1].size
            if rest.size:
                waiting.insert(0, rest)
        if waiting:
            self._waiting[steps, room] = waiting
        return joined(taken)

    def _resized(self, cohort: Cohort, room: int) -> Cohort:
        if cohort.state is None:
            return cohort
        return cohort._replace(state=self._system.resized(cohort.state, room))
