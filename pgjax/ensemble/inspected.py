"""A scheduler for systems that keep a log in their state, which the host must read after every segment."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Int

from pgjax.ensemble.batch import Batch
from pgjax.ensemble.programs import Programs
from pgjax.ensemble.replicas import Replicas
from pgjax.ensemble.scheduler import Scheduler
from pgjax.ensemble.segment import Log, Orders
from pgjax.ensemble.table import Tabled
from pgjax.ensemble.tile import Timing
from pgjax.models.system import State, System
from pgjax.numerics.backend import Device, backend_for
from pgjax.numerics.clock import Clock

Inspector = Callable[[Int[np.ndarray, "replica"], Int[np.ndarray, "replica"], State], None]
"""Takes some replicas' labels, their rows, and the states of all rows. It must keep no view of those."""

_TILES = 2  # in a batch: enough work for a call, while the logs stay in the cache


class Inspected(Scheduler):
    """Shows `inspect` each replica at its start, and after each call. No call passes the end of a segment."""

    _by_segments = True

    def __init__(
        self, system: System, clock: Clock, device: Device, threads: int, inspect: Inspector
    ) -> None:
        # Its length is the number of labels, which bounds the rows of a batch.
        unwatched = np.zeros(backend_for(device).schedule.batch_rows[1], bool)
        super().__init__(system, clock, device, unwatched, threads)
        self.seats = min(_TILES * self._sizes.full_width(system.capacity()), self.space())
        """The labels are below this."""
        self._inspect = inspect

    def _batch(self, capacity: int) -> Batch:
        if capacity not in self._batches:
            rows = min(self.seats, self._sizes.rows(capacity))
            self._batches[capacity] = _InspectedBatch(self._programs, capacity, rows, self._inspect)
        return self._batches[capacity]


class _InspectedBatch(Batch):
    def __init__(self, programs: Programs, capacity: int, rows: int, inspect: Inspector) -> None:
        super().__init__(programs, capacity, rows)
        self._inspect = inspect

    def start(self, label: np.ndarray, keys: np.ndarray, lanes: int) -> None:
        super().start(label, keys, lanes)
        self._show(self.occupied())

    def advance(self, orders: Orders, timing: Timing, lanes: int, frames: int) -> tuple[Replicas, Log]:
        found = super().advance(orders, timing, lanes, frames)
        self._show(np.flatnonzero(self.step > orders.since))
        return found

    def _show(self, rows: Int[np.ndarray, "replica"]) -> None:
        """On a CPU this copies nothing."""
        if len(rows):
            table, arrays = self._stored
            states = self._layout.tree(Tabled(np.asarray(table), tuple(map(np.asarray, arrays)))).state
            self._inspect(self.label[rows], rows, states)
