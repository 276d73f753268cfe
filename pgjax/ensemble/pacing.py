"""Says how far each replica of a batch is to go in one call to the device."""

import numpy as np
from jaxtyping import Bool, Int

from pgjax.ensemble.batch import Batch, Rows
from pgjax.ensemble.programs import Programs
from pgjax.ensemble.segment import RECORDS_A_CALL, SEGMENT, Orders, first_due
from pgjax.ensemble.sizes import Sizes
from pgjax.models.system import ResizableSystem
from pgjax.numerics.clock import Clock

Steps = Int[np.ndarray, "replica"]

BUSY = 0.5
"""The share of a tile that a batch must fill to have its usual turn."""

_CALL_SECONDS = 0.4  # an interrupt waits for a call
_FEW_TILES = 16
_FRAME_BYTES = 2**21


class Pacing:
    def __init__(
        self,
        programs: Programs,
        sizes: Sizes,
        clock: Clock,
        watched: Bool[np.ndarray, "label"],
        by_segments: bool,
    ) -> None:
        """With `by_segments`, no call passes the end of a segment."""
        self._programs, self._sizes, self._clock, self._watched = programs, sizes, clock, watched
        self._system, self._schedule = programs.system, programs.backend.schedule
        self._by_segments = by_segments
        self.frames = 2 * min(_FRAME_BYTES // 2 // max(self._system.bytes_of("snapshot"), 1), 512)
        """The snapshots that a call has space for. It is 0 if they are huge, and then two get space on demand."""

    def orders(self, batch: Batch, last: int, tiles: dict[int, float]) -> tuple[Orders, int]:
        """How far each row is to step, and the usual number of steps. `tiles` is how many each batch would fill."""
        rows, (per_record, per_snapshot) = batch.occupied(), self._clock.periods()
        step = batch.step[rows]
        length = SEGMENT - step % SEGMENT if self._by_segments else self._length(batch, step, tiles)
        # A call has space for only so many records and snapshots.
        until = np.minimum(step + length, (step // per_record + RECORDS_A_CALL - 1) * per_record)
        is_small = tiles[batch.capacity] <= _FEW_TILES
        until, first_slot = self._with_frames(batch, rows, step, until, is_small)
        # It ends with a segment if it can, and within the part of the flow's record that is on the device.
        whole_segments = until - until % SEGMENT
        until = np.where(until >= last, last, np.where(whole_segments > step, whole_segments, until))
        until = np.minimum(until, np.maximum(step, self._programs.served.stop))
        by_row = np.zeros_like(batch.step)
        by_row[rows] = until
        firsts = first_due(batch.step, per_record), first_due(batch.step, per_snapshot)
        usual = int((until - step).sum()) // len(rows) + 1
        return Orders(by_row, batch.step.copy(), *firsts, first_slot), usual

    def _length(self, batch: Batch, step: Steps, tiles: dict[int, float]) -> Steps | int:
        """Of a call, in steps."""
        schedule = self._schedule
        if tiles[batch.capacity] < BUSY and max(tiles.values()) >= BUSY:
            return schedule.shortest_call  # a few that overflowed by chance may soon rejoin the rest
        lanes = max(batch.count, self._sizes.full_width(batch.capacity))
        work = lanes * batch.capacity * self._system.slot_cost()
        steps = max(int(_CALL_SECONDS * schedule.slot_steps_a_second / work), schedule.shortest_call)
        if not isinstance(self._system, ResizableSystem):
            return steps
        # A young population changes its size quickly.
        return np.clip(step * schedule.call_over_age, schedule.shortest_call, steps).astype(int)

    def _with_frames(
        self, batch: Batch, rows: Rows, step: Steps, until: Steps, is_small: bool
    ) -> tuple[Steps, Int[np.ndarray, "row"]]:
        """Shares out the space for snapshots: how far each replica can then go, and where its frames begin."""
        (_, per_snapshot), first_slot = self._clock.periods(), np.full(len(batch.label), -1, np.int32)
        # One that waits for the next part of a flow's record must not keep the space from those behind it.
        (watched,) = np.nonzero(self._watched[batch.label[rows]] & (step < self._programs.served.stop))
        if not len(watched):
            return until, first_slot
        # Each gets space for two frames or more, as the first call takes one at t = 0. The rest wait.
        each = max(self.frames // len(watched), 2)
        given, waiting = np.split(watched, [max(self.frames // each, 1)])
        first_slot[rows[given]] = each * np.arange(len(given))
        reach = (first_due(step, per_snapshot) + each - 1) * per_snapshot
        # In a small batch the others keep pace, or the watched would be left to finish in a tile of their own.
        limit = np.maximum(reach, step + self._schedule.shortest_call) if is_small else until.copy()
        limit[given], limit[waiting] = reach[given], step[waiting]
        return np.minimum(until, limit), first_slot
