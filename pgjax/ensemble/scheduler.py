"""Keeps one thread's replicas in batches that suit their sizes, and chooses the next call to the device."""

import collections
import math
from typing import Any, ClassVar, NamedTuple

import numpy as np
from jaxtyping import Bool, Int, UInt32

from pgjax.ensemble.batch import Batch, Group, Rows
from pgjax.ensemble.devices import free_bytes
from pgjax.ensemble.pacing import BUSY, Pacing
from pgjax.ensemble.programs import Programs
from pgjax.ensemble.replicas import OVERFLOWED, Replicas, all_happened, picked
from pgjax.ensemble.segment import Log, Orders
from pgjax.ensemble.sizes import Sizes
from pgjax.ensemble.tile import Timing
from pgjax.models.system import ResizableSystem, System
from pgjax.numerics.backend import Device
from pgjax.numerics.clock import Clock
from pgjax.numerics.compiling import is_out_of_memory

_GROWTH = 1.2  # of the capacity, after an overflow
_PATIENCE = 32  # tiles that other batches step before a nearly empty one has its turn


class Call(NamedTuple):
    """What one call did."""

    rows: Rows
    """In the batch, and so in `replicas` and `log`. The other arrays have an entry for each of these."""
    label: Int[np.ndarray, "replica"]
    orders: Orders
    after: Int[np.ndarray, "replica"]
    finished: Bool[np.ndarray, "replica"]
    """These have left the scheduler."""
    fault: Int[np.ndarray, "replica"]
    replicas: Replicas
    log: Log
    kept: Replicas | None


class Scheduler:
    _by_segments: ClassVar[bool] = False
    """Whether every call stops at the end of a segment."""

    def __init__(
        self,
        system: System,
        clock: Clock,
        device: Device,
        watched: Bool[np.ndarray, "label"],
        threads: int = 1,
    ) -> None:
        """`watched` says, as the owner hands out labels, which take snapshots. `threads` share the device."""
        self._system, self._clock = system, clock
        self._programs = Programs(system, device)
        self._schedule = self._programs.backend.schedule
        self._programs.serve(0)
        self._streams = self._programs.served.stop < clock.steps
        self._sizes = Sizes(self._programs, len(watched), free_bytes(device) // threads)
        self._batches: dict[int, Batch] = {}
        self._waiting: dict[int, list[Group]] = collections.defaultdict(list)
        """For a row, by the capacity that they need."""
        self._passed_over: collections.Counter[int] = collections.Counter()
        counts: Any = np.array([clock.steps, *clock.periods()], np.int32)
        self._timing = Timing._make([*counts, np.bool(clock.stop_at_fixation)])
        self._pacing = Pacing(self._programs, self._sizes, clock, watched, self._by_segments)

    def __len__(self) -> int:
        waiting = sum(len(group.label) for groups in self._waiting.values() for group in groups)
        return waiting + sum(batch.count for batch in self._batches.values())

    def space(self) -> int:
        """For new replicas. They wait while others are further on in a long record, which is so read once."""
        first = self._system.capacity()
        if self._waiting or (self._batches and self._streams and self._programs.served.start > 0):
            return 0
        return self._batches[first].space if first in self._batches else self._sizes.rows(first)

    def tiles(self) -> float:
        return sum(self._tiles().values())

    def start(self, label: Int[np.ndarray, "replica"], keys: UInt32[np.ndarray, "replica 2"]) -> None:
        capacity = self._system.capacity()
        lanes = min(
            self._sizes.full_width(capacity),
            max(4 * self._schedule.narrowest_tile, self._schedule.widest_tile // 16),
        )
        self._programs.serve(0)  # a first state may depend on the flow
        self._batch(capacity).start(label, keys, lanes)

    def resume(self, group: Group, demand: Int[np.ndarray, "replica"], steps: int = 0) -> None:
        """`demand` is the slots that each needs, for about that many steps."""
        resizable = isinstance(self._system, ResizableSystem)
        capacities = (
            self._sizes.capacities(demand, steps)
            if resizable
            else np.full(len(demand), self._system.capacity())
        )
        for capacity in np.unique(capacities).tolist():
            self._waiting[capacity].append(picked(group, capacities == capacity))
        self._seat_the_waiting()

    def groups(self, share: float = 1.0, *, remove: bool = False) -> list[tuple[Group, int]]:
        """Copies of a share of the replicas, each group with a capacity that holds it."""
        found = [(group, capacity) for capacity, groups in self._waiting.items() for group in groups]
        for capacity, batch in self._batches.items():
            if len(rows := batch.occupied()[: math.floor(share * batch.count)]):
                found.append((batch.copy(rows), capacity))
                if remove:
                    batch.release(rows)
        if remove:
            self._waiting.clear()
            self._seat_the_waiting()
        return found

    def advance(self, pause_at: int | None = None) -> Call:
        """One call. Replicas that finish leave, and those that need another capacity move.

        With `pause_at`, that step counts as the last, and the replicas that leave are kept.
        """
        tiles = self._tiles()
        batch, last = self._next_batch(tiles), pause_at or self._clock.steps
        self._programs.serve(batch.earliest())
        orders, steps = self._pacing.orders(batch, last, tiles)
        (rows,) = np.nonzero(orders.until > orders.since)
        # Huge snapshots get space only if they are wanted.
        frames = self._pacing.frames or 2 * int(orders.first_slot.max() >= 0)
        while True:
            lanes = self._sizes.width(batch.capacity, len(rows), steps)
            try:
                replicas, log = batch.advance(orders, self._timing, lanes, frames)
                break
            except Exception as error:
                if not is_out_of_memory(error):
                    raise
                self._sizes.narrow(batch.capacity, lanes)
        after, fault = batch.step[rows], replicas.fault[rows]
        finished = (after == last) | (all_happened(replicas.events)[rows] & self._clock.stop_at_fixation)
        kept = batch.copy(rows[finished]).replicas if pause_at and finished.any() else None
        given = Orders._make(order[rows] for order in orders)
        call = Call(rows, batch.label[rows], given, after, finished, fault, replicas, log, kept)
        batch.release(rows[finished])
        if isinstance(self._system, ResizableSystem) and len(rows := rows[~finished]):
            demand = np.minimum(replicas.demand[rows], batch.capacity)  # it stays until it overflows
            overflowed = fault[~finished] == OVERFLOWED
            demand[overflowed] = math.ceil(_GROWTH * batch.capacity)
            batch.wanted[rows] = self._sizes.capacities(demand, steps)
            self._move()
        self._seat_the_waiting()
        return call

    def _batch(self, capacity: int) -> Batch:
        if capacity not in self._batches:
            self._batches[capacity] = Batch(self._programs, capacity, self._sizes.rows(capacity))
        return self._batches[capacity]

    def _tiles(self) -> dict[int, float]:
        """How many each batch would fill."""
        return {
            capacity: batch.count / self._sizes.full_width(capacity)
            for capacity, batch in self._batches.items()
        }

    def _next_batch(self, tiles: dict[int, float]) -> Batch:
        """The one that has waited longest, unless most of its tile would be idle."""
        if self._streams and not self._waiting:
            self._programs.serve(min(batch.earliest() for batch in self._batches.values()))
            tiles = {
                each: tiles[each] for each in tiles if self._batches[each].earliest() in self._programs.served
            }
        ready = [each for each in tiles if tiles[each] >= BUSY or self._passed_over[each] >= _PATIENCE]
        # A full batch goes first, or those who wait for it would pile up on the host.
        chosen = (
            max(self._waiting) if self._waiting else max(ready or tiles, key=self._passed_over.__getitem__)
        )
        for capacity in tiles:
            self._passed_over[capacity] = (
                0 if capacity == chosen else self._passed_over[capacity] + math.ceil(tiles[chosen])
            )
        return self._batches[chosen]

    def _move(self) -> None:
        """To the capacities that the replicas want. The last few share one tile, whatever they want."""
        wanted = {
            capacity: (rows := batch.occupied(), batch.wanted[rows])
            for capacity, batch in self._batches.items()
        }
        largest = max(int(each.max(initial=0)) for _, each in wanted.values())
        together = len(self) <= self._sizes.full_width(largest)
        for capacity, (rows, targets) in wanted.items():
            targets = np.full_like(targets, largest) if together else targets
            if (leaving := targets != capacity).any():
                for target in np.unique(targets[leaving]).tolist():
                    self._waiting[target].append(self._batches[capacity].copy(rows[targets == target]))
                self._batches[capacity].release(rows[leaving])

    def _seat_the_waiting(self) -> None:
        for capacity, groups in list(self._waiting.items()):
            batch = self._batch(capacity)
            while groups and (space := batch.space):
                group = groups.pop()
                if len(group.label) > space:
                    groups.append(picked(group, slice(space, None)))
                    group = picked(group, slice(space))
                batch.put(group)
            if not groups:
                del self._waiting[capacity]
        self._batches = {capacity: batch for capacity, batch in self._batches.items() if batch.count}
