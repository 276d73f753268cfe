"""Admits replicas, sends them on legs, retires those that have ended and refills their places."""

import collections
import math
from collections.abc import Iterator

import numpy as np
import psutil
from jaxtyping import Int

from pgjax.ensemble.cohort import Cohort, joined
from pgjax.ensemble.devices import Device
from pgjax.ensemble.fleet import Fleet
from pgjax.ensemble.kernels import state_bytes, state_shapes
from pgjax.ensemble.ledger import Ledger
from pgjax.ensemble.paused import Paused, flattened, unflattened
from pgjax.ensemble.results import Replica
from pgjax.models.base import States, System
from pgjax.numerics.backend import backend_for
from pgjax.numerics.clock import Clock
from pgjax.numerics.random import replica_keys

_BYTES_A_STREAM = 2**27  # for the states and records in flight, on a CPU
_WATCHED_BYTES = 2**28


class Ensemble:
    def __init__(
        self,
        system: System,
        clock: Clock,
        seed: int,
        numbers: Int[np.ndarray, "replica"],
        snapshots: int,
        batch: int | None,
        streams: list[Device],
    ) -> None:
        self.system, self.clock, self.seed = system, clock, seed
        self._unstarted = numbers
        self._paused: list[Paused] = []
        self.shapes = state_shapes(system)
        replica_bytes = state_bytes(system)
        backend = backend_for(streams[0])
        budget = psutil.virtual_memory().available // 4
        if batch is None and streams[0].platform == "cpu":
            budget = min(budget, _BYTES_A_STREAM * len(streams))
        fitting = max(len(streams), budget // (4 * replica_bytes + 8 * clock.records))
        self.batch = min(len(numbers), fitting, batch or backend.replicas_in_flight * len(streams))
        frame_bytes = 8 * math.prod(map(len, system.grid().values()))
        self._most_watched = max(len(streams), _WATCHED_BYTES // (frame_bytes * clock.records))
        self._snapshots = snapshots
        self.ledger = Ledger(system, clock, self.batch, snapshots)
        self.fleet = Fleet(system, streams, self.batch)

    def run(self) -> Iterator[list[Replica]]:
        """Yields after every leg, with the replicas that it ended."""
        while self._admit() or self.fleet:
            with self.fleet.arrival() as leg:
                cohort, ends_with = leg.cohort, self.ledger.enter(leg)
                ended = cohort.label[ends_with > 0].tolist()
                self._send_on(cohort.pick(ends_with == 0) if ended else cohort)
                yield list(map(self.ledger.close, ended, ends_with[ends_with > 0].tolist()))
            self.ledger.release(ended)

    def close(self) -> None:
        self.fleet.close()

    def under_way(self) -> float:
        """The replicas' worth of `t_max` that those in flight have covered."""
        return self.ledger.steps_in_flight() / self.clock.steps

    def checkpoint(self) -> dict[str, np.ndarray]:
        """Everybody who has begun. Safe to call after an interrupt at any point of `run`."""
        by_room = collections.defaultdict(list)
        for cohort in self.fleet.cohorts():
            if cohort.state is not None:
                by_room[self.system.room(cohort.state)].append(cohort)
        in_flight = [group for cohorts in by_room.values() for group in self.ledger.pause(joined(cohorts))]
        return flattened(in_flight + self._paused)

    def restore(self, checkpoint: dict[str, np.ndarray]) -> None:
        """Takes from a checkpoint the replicas that are still to be started."""
        for group in unflattened(checkpoint, self.shapes):
            group = group.pick(np.unique(group.number, return_index=True)[1])
            has_its_frames = (group.number >= self._snapshots) | bool(group.frames.shape[1])
            group = group.pick(np.isin(group.number, self._unstarted) & has_its_frames)
            if len(group.number):
                self._paused.append(group)
                self._unstarted = self._unstarted[~np.isin(self._unstarted, group.number)]

    def _admit(self) -> bool:
        """Fills free rows, with paused replicas first."""
        ledger = self.ledger
        while self._paused and ledger.free:
            group, rest = (
                self._paused[-1].pick(part) for part in (np.s_[: len(ledger.free)], np.s_[len(ledger.free) :])
            )
            self._send_on(self._cohort(ledger.resume(group), group.step, group.state))
            self._paused[-1:] = [rest] if len(rest.number) else []
        if len(ledger.free) < min(len(self._unstarted), self.batch // 8):
            return False
        numbers = self._unstarted[: len(ledger.free)]
        watched = np.cumsum(numbers < self._snapshots) + len(ledger.frames)
        numbers = numbers[: np.sum((watched <= self._most_watched) | (watched == len(ledger.frames)))]
        if not len(numbers):
            return False
        self._unstarted = self._unstarted[len(numbers) :]
        self.fleet.send(self._cohort(ledger.admit(numbers), np.zeros(len(numbers), np.int64), None), 0)
        return True

    def _cohort(self, rows: np.ndarray, step: np.ndarray, state: States) -> Cohort:
        period = self.ledger.watched(rows) * self.clock.steps_per_record
        return Cohort(rows, replica_keys(self.seed, self.ledger.number[rows]), step, period, state)

    def _send_on(self, cohort: Cohort) -> None:
        if not cohort.size:
            return
        cohort = cohort._replace(state=self.system.tidied(cohort.state))
        steps = np.minimum(self._legs(cohort.step), self.clock.steps - cohort.step)
        for length in np.unique(steps).tolist():
            self.fleet.send(cohort if steps.min() == steps.max() else cohort.pick(steps == length), length)

    def _legs(self, step: Int[np.ndarray, "replica"]) -> Int[np.ndarray, "replica"]:
        """Legs grow with age, so at most an eighth of a replica's steps come after its end.

        They depend on the step alone. States are tidied only between legs, so that batches, snapshots
        and interruptions leave the random streams as they are.
        """
        backend = self.fleet.backend
        eighth = 2 ** (np.frexp(np.maximum(step // 8, 1))[1].astype(np.int64) - 1)
        return np.clip(eighth, backend.shortest_leg, backend.longest_leg)
