"""Admits replicas, sends them on legs, retires those that have ended and refills their places."""

import math
from collections.abc import Iterator

import jax
import numpy as np
import psutil
from jaxtyping import Int

from pgjax.ensemble.cohort import Cohort
from pgjax.ensemble.devices import Device
from pgjax.ensemble.fleet import Fleet
from pgjax.ensemble.kernels import state_shapes
from pgjax.ensemble.ledger import Ledger
from pgjax.models.base import System
from pgjax.numerics.backend import backend_for
from pgjax.numerics.random import replica_keys
from pgjax.results import Clock, Replica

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
        self.unstarted = numbers
        self.shapes = state_shapes(system)
        replica_bytes = sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(self.shapes))
        backend = backend_for(streams[0].platform)
        budget = psutil.virtual_memory().available // 4
        if batch is None and streams[0].platform == "cpu":
            budget = min(budget, _BYTES_A_STREAM * len(streams))
        fitting = max(len(streams), budget // (4 * replica_bytes + 8 * clock.records))
        self.batch = min(len(numbers), fitting, batch or backend.replicas_in_flight * len(streams))
        frame_bytes = 8 * math.prod(map(len, system.grid().values()))
        self._most_watched = max(len(streams), _WATCHED_BYTES // (frame_bytes * clock.records))
        self._snapshots = snapshots
        self.ledger = Ledger(system, clock, self.batch, snapshots)
        self.fleet = Fleet(system, streams, self.batch, replica_bytes)

    def run(self) -> Iterator[list[Replica]]:
        """Yields after every leg, with the replicas that it ended."""
        try:
            while self._admit() or self.fleet:
                with self.fleet.arrival() as (cohort, censuses):
                    ends_with = self.ledger.enter(cohort, censuses)
                    ended = cohort.label[ends_with > 0].tolist()
                    self._send_on(cohort.pick(ends_with == 0) if ended else cohort)
                    yield list(map(self.ledger.close, ended, ends_with[ends_with > 0].tolist()))
                self.ledger.release(ended)
        finally:
            self.fleet.close()

    def under_way(self) -> float:
        """The replicas' worth of `t_max` that those in flight have covered."""
        return sum(int(cohort.step.sum()) for cohort in self.fleet.cohorts()) / max(self.clock.steps, 1)

    def _admit(self) -> bool:
        ledger = self.ledger
        if len(ledger.free) < min(len(self.unstarted), self.batch // 8):
            return False
        numbers = self.unstarted[: len(ledger.free)]
        watched = np.cumsum(numbers < self._snapshots) + len(ledger.frames)
        numbers = numbers[(numbers >= self._snapshots) | (watched <= self._most_watched)]
        if not len(numbers):
            return False
        self.unstarted = np.concatenate(
            [np.setdiff1d(self.unstarted[: len(ledger.free)], numbers), self.unstarted[len(ledger.free) :]]
        )
        rows = ledger.admit(numbers)
        cohort = Cohort(rows, replica_keys(self.seed, numbers), np.zeros(len(rows), np.int64), None)
        self.fleet.send(cohort, 0)
        return True

    def _send_on(self, cohort: Cohort) -> None:
        if not cohort.size:
            return
        to_leg_end, at_leg_start = self._legs(cohort.step)
        steps = np.minimum(to_leg_end, self.clock.steps - cohort.step)
        every = self.clock.steps_per_record
        steps = np.where(self.ledger.watched(cohort.label), np.minimum(steps, every - cohort.step % every), steps)
        kinds = 2 * steps + at_leg_start
        for kind in np.unique(kinds).tolist():
            part = cohort if kinds.min() == kinds.max() else cohort.pick(kinds == kind)
            if kind % 2:
                part = part._replace(state=self.system.tidied(part.state))
            self.fleet.send(part, kind // 2)

    def _legs(self, step: Int[np.ndarray, "replica"]) -> tuple[np.ndarray, np.ndarray]:
        """Legs grow with age, so at most an eighth of a replica's steps come after its end.

        They depend on the step alone. States are tidied only between legs, so that batches, snapshots
        and interruptions leave the random streams as they are.
        """
        backend = self.fleet.backend
        eighth = 2 ** (np.frexp(np.maximum(step // 8, 1))[1].astype(np.int64) - 1)
        length = np.clip(eighth, backend.shortest_leg, backend.longest_leg)
        return length - step % length, step % length == 0
