"""The records of the replicas in flight, and what ends a replica."""

import numpy as np
from jaxtyping import Bool, Int

from pgjax.ensemble.cohort import Cohort
from pgjax.ensemble.kernels import Censuses, Leg
from pgjax.ensemble.paused import Paused
from pgjax.ensemble.results import Replica
from pgjax.errors import SimulationError
from pgjax.models.base import System
from pgjax.models.species import COEXISTING
from pgjax.numerics.clock import Clock


class Ledger:
    """A replica holds a row from its admission to its end. The row is its label in a cohort."""

    def __init__(self, system: System, clock: Clock, rows: int, snapshots: int) -> None:
        self._system, self._clock, self._snapshots = system, clock, snapshots
        self.free = list(range(rows))
        self.number = np.zeros(rows, np.int64)
        self.step = np.zeros(rows, np.int64)
        self.loss_time = np.zeros(rows)
        self.outcome = np.zeros(rows, np.int8)
        self.series = np.empty((rows, clock.records, 2), np.float32)
        self.frames: dict[int, list[np.ndarray]] = {}

    def admit(self, numbers: Int[np.ndarray, "replica"]) -> Int[np.ndarray, "replica"]:
        rows = np.array([self.free.pop() for _ in numbers], int)
        self.number[rows], self.loss_time[rows], self.outcome[rows] = numbers, np.nan, COEXISTING
        self.frames.update({row: [] for row in rows[self.watched(rows)].tolist()})
        return rows

    def pause(self, cohort: Cohort) -> list[Paused]:
        """A group for each snapshot, and one for the rest."""
        watched = self.watched(cohort.label)
        groups = []
        for part in map(cohort.pick, [~watched, *np.argwhere(watched)]):
            if part.size:
                rows, records = part.label, part.step.max() // self._clock.steps_per_record + 1
                frames = np.array([self.frames.get(row, [])[:records] for row in rows.tolist()], np.float32)
                so_far = self.loss_time[rows], self.outcome[rows], self.series[rows, :records], frames
                groups.append(Paused(self.number[rows], part.step, *so_far, part.state))
        return groups

    def resume(self, group: Paused) -> Int[np.ndarray, "replica"]:
        rows = self.admit(group.number)
        self.loss_time[rows], self.outcome[rows] = group.loss_time, group.outcome
        self.series[rows, : group.series.shape[1]] = group.series
        self.frames.update(
            {
                row: list(own)
                for row, own in zip(rows.tolist(), group.frames, strict=True)
                if row in self.frames
            }
        )
        return rows

    def watched(self, rows: Int[np.ndarray, "replica"]) -> Bool[np.ndarray, "replica"]:
        return self.number[rows] < self._snapshots

    def enter(self, leg: Leg) -> Int[np.ndarray, "replica"]:
        """Books a leg, and returns how many records each replica ends with, or 0 if it goes on."""
        clock, (cohort, censuses, frames) = self._clock, leg
        rows, every = cohort.label, self._clock.steps_per_record
        self.step[rows] = cohort.step
        first = cohort.step - len(censuses) + 1
        ends_with = np.where(cohort.step == clock.steps, clock.records, 0)

        (lost,) = np.nonzero(
            ~np.all(np.all(censuses, axis=0), axis=1)
            & (clock.stop_at_fixation | (self.outcome[rows] == COEXISTING))
        )
        when = (censuses[:, lost] == 0).any(axis=2).argmax(axis=0)
        if not np.isfinite(censuses).all():
            self._raise_if_broken(cohort, censuses, lost, when)
        if len(lost):
            step = first[lost] + when
            phase = np.broadcast_to(self._system.loss_phase(cohort.state), cohort.size)[lost].astype(float)
            time = np.where(step, (step - 1 + phase) * clock.dt, 0)
            in_time = time <= clock.t_max
            self.loss_time[rows[lost[in_time]]] = time[in_time]
            self.outcome[rows[lost[in_time]]] = (censuses[when, lost] == 0)[in_time] @ np.array([2, 1])
            if clock.stop_at_fixation:
                ends_with[lost] = np.clip(-(-step // every), 1, clock.records)

        taken = (-first % every)[:, None] + np.arange(0, len(censuses), every)
        replica, _ = due = np.nonzero(
            (taken < len(censuses)) & (first[:, None] + taken < clock.records * every)
        )
        self.series[rows[replica], (first[replica] + taken[due]) // every] = censuses[taken[due], replica]
        for index in np.flatnonzero(cohort.period).tolist():
            self.frames[rows[index]][-(-first[index] // every) :] = frames[rows[index]]
        return ends_with

    def steps_in_flight(self) -> int:
        return int(self.step.sum())

    def close(self, row: int, records: int) -> Replica:
        frames = self.frames.get(row) if self.number[row] < self._snapshots else None
        return Replica(
            int(self.number[row]),
            float(self.loss_time[row]),
            int(self.outcome[row]),
            self.series[row, :records].copy(),
            None if frames is None else np.stack(frames[:records]),
        )

    def release(self, rows: list[int]) -> None:
        self.free += rows
        self.step[rows] = 0
        for row in self.frames.keys() & rows:
            del self.frames[row]

    def _raise_if_broken(
        self, cohort: Cohort, censuses: Censuses, lost: np.ndarray, when: np.ndarray
    ) -> None:
        broken = ~np.isfinite(censuses).all(axis=2)
        if self._clock.stop_at_fixation:  # steps after the end do not count
            broken[:, lost] &= np.arange(len(censuses))[:, None] <= when
        if broken.any():
            taken, replica = np.argwhere(broken)[0]
            t = (cohort.step[replica] - len(censuses) + 1 + taken) * self._clock.dt
            number = self.number[cohort.label[replica]]
            raise SimulationError(
                f"replica {number} is not finite at t = {t:g}: {self._system.breakdown_advice()}"
            )
