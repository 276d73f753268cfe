"""Gathers the records of the replicas in flight, and hands over each replica's results when it has finished."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Int, Shaped, UInt32

from pgjax.ensemble.replicas import Event, all_happened, last_step, picked
from pgjax.ensemble.scheduler import Call
from pgjax.ensemble.segment import RECORDS_A_CALL
from pgjax.models.system import System
from pgjax.numerics.clock import Clock

Labels = Int[np.ndarray, "replica"]


class Finished(NamedTuple):
    numbers: Int[np.ndarray, "replica"]
    columns: dict[str, np.ndarray]
    """Each event's time, the `outcome`, and every observable but the snapshots."""


class Frames(NamedTuple):
    """Part of one replica's snapshots."""

    name: str
    number: int
    first: int
    frames: Shaped[np.ndarray, "frame ..."]


def missing(dtype: np.typing.DTypeLike) -> float:
    return -1 if np.issubdtype(dtype, np.integer) else math.nan


def _padded(clock: Clock) -> int:
    """The records, and space for a call's window of them that starts at the last."""
    return clock.records + 1 + min(clock.records + 2, RECORDS_A_CALL)


def record_bytes(system: System, clock: Clock) -> int:
    """What a recorder holds for one replica."""
    return _padded(clock) * system.bytes_of("record")


def unpacked(system: System, records: UInt32[np.ndarray, "*record value"]) -> dict[str, np.ndarray]:
    """A view of each observable in these records."""
    found, start = {}, 0
    for name, each in system.observables().items():
        if each.when == "record":
            shape = system.shape_of(each)
            own = records[..., start : (start := start + math.prod(shape))]
            found[name] = own.view(each.dtype).reshape(records.shape[:-1] + shape)
    return found


class Recorder:
    """A replica holds a seat from its admission to its end. The seat is its label in the scheduler."""

    def __init__(self, system: System, clock: Clock, seats: int, snapshots: int) -> None:
        self._clock, self._snapshots, self._events = clock, snapshots, list(system.events())
        self._system, self._observables = system, system.observables()
        self.number = np.full(seats, -1)
        self.watched = np.zeros(seats, bool)
        self.step = np.zeros(seats, np.int64)
        self.free = seats
        self._series = np.empty((seats, _padded(clock), system.bytes_of("record") // 4), np.uint32)

    def admit(
        self,
        numbers: Int[np.ndarray, "replica"],
        so_far: UInt32[np.ndarray, "replica record value"] | None = None,
    ) -> Labels:
        seats = np.nonzero(self.number < 0)[0][: len(numbers)]
        self.number[seats], self.watched[seats] = numbers, numbers < self._snapshots
        self.free -= len(seats)
        if so_far is not None:
            self._series[seats, : so_far.shape[1]] = so_far
        return seats

    def release(self, seats: Labels) -> None:
        self.number[seats], self.step[seats] = -1, 0
        self.free += len(seats)

    def so_far(
        self, seats: Labels, step: Int[np.ndarray, "replica"]
    ) -> UInt32[np.ndarray, "replica record value"]:
        return self._series[seats, : step.max() // self._clock.periods()[0] + 1]

    def enter(self, call: Call) -> list[Frames | Finished]:
        every, first = self._clock.periods()[0], call.orders.first_record
        self.step[call.label] = call.after
        # Whole windows are copied. What lies past a replica's own records is overwritten later, or ignored.
        width = min(int((call.after // every - first).max()) + 2, self._clock.records + 2, RECORDS_A_CALL)
        seats, records, values = self._series.shape
        shape = (seats, records - width + 1, width * values)
        windows = np.ndarray(shape, np.uint32, self._series, strides=self._series.strides)
        new = np.asarray(call.log.series).reshape(len(call.replicas.step), RECORDS_A_CALL * values)
        windows[call.label, first] = new[call.rows, : width * values]

        last_seen, found = np.minimum(call.after, (self._clock.records - 1) * every), []
        if call.finished.any():
            rows, seats = call.rows[call.finished], call.label[call.finished]
            events = picked(call.replicas.events, rows)
            ended = all_happened(events) & self._clock.stop_at_fixation
            end = np.where(ended, last_step(events), np.int64(self._clock.records * every))
            last_seen[call.finished] = np.minimum(last_seen[call.finished], np.maximum(end - 1, 0))
            after = np.minimum(-(-end // every), self._clock.records)
            columns = {name: np.asarray(values)[rows] for name, values in call.log.last.items()}
            found.append(
                Finished(self.number[seats], columns | self._times(events) | self._columns(seats, after))
            )
        return [*self._frames(call, last_seen), *found]

    def _times(self, events: tuple[Event, ...]) -> dict[str, np.ndarray]:
        columns: dict[str, np.ndarray] = {}
        for name, event in zip(self._events, events, strict=True):
            time = (event.step - event.early.astype(float)) * self._clock.dt
            happened = (event.code != 0) & (time <= self._clock.t_max)  # the last step may pass t_max
            columns[name] = np.where(happened, time, np.nan)
            columns.setdefault("outcome", event.code * happened)
        return columns

    def _columns(self, seats: Labels, after: Int[np.ndarray, "replica"]) -> dict[str, np.ndarray]:
        """`after` is the first record at or after each replica's end, which holds its last values."""
        longest, columns = max(int(after.max()), 1), {}
        heads, lasts = (unpacked(self._system, self._series[seats, part]) for part in (slice(longest), after))
        running = np.arange(longest) < np.maximum(after, 1)[:, None]
        for name, head in heads.items():
            column = columns[name] = np.empty((len(seats), self._clock.records, *head.shape[2:]), head.dtype)
            column[:] = lasts[name][:, None] if self._observables[name].held else missing(head.dtype)
            np.copyto(
                column[:, :longest], head, where=running.reshape(running.shape + (1,) * (head.ndim - 2))
            )
        return columns

    def _frames(self, call: Call, last_seen: Int[np.ndarray, "replica"]) -> list[Frames]:
        found, every = [], self._clock.periods()[1]
        for index in np.nonzero(call.orders.first_slot >= 0)[0].tolist():
            first, slot = int(call.orders.first_frame[index]), int(call.orders.first_slot[index])
            if (count := int(last_seen[index]) // every + 1 - first) > 0:
                number = int(self.number[call.label[index]])
                for name, frames in call.log.frames.items():
                    found.append(Frames(name, number, first, np.asarray(frames)[slot : slot + count]))
        return found
