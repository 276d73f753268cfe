"""Steps groups of replicas to the end, with a pause now and then to prune their pedigrees."""

import concurrent.futures
import math
import threading
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from pgjax.drivers.genealogies.pedigree import Pedigree
from pgjax.ensemble.batch import Group
from pgjax.ensemble.inspected import Inspected
from pgjax.ensemble.programs import replica_shapes
from pgjax.ensemble.replicas import picked
from pgjax.ensemble.segment import SEGMENT
from pgjax.ensemble.worker import raise_if_broken
from pgjax.models.particles.genealogy import BirthLogger, Births, State
from pgjax.models.particles.individuals import Individuals
from pgjax.models.particles.lineages_tagged import individuals, numbers, renumbered
from pgjax.numerics.backend import Device
from pgjax.numerics.clock import Clock
from pgjax.numerics.random import replica_keys

Numbers = Int[np.ndarray, "replica"]

# Pruning after g births for each slot looks at about ln g of them, so a long wait is cheap but for its memory.
_BIRTHS_A_SLOT = (8, 64)
_ENTRIES = 5 * 2**20  # of a thread's pedigree, if that is within those bounds
_SECONDS_BETWEEN_UPDATES = 0.25


class Family(NamedTuple):
    """A replica at its end."""

    replica: int
    living: Individuals
    """Each has its line's number in `founder`."""
    lines: Births
    """The first has the number 1."""


def families(
    system: BirthLogger,
    clock: Clock,
    seed: int,
    replicas: Numbers,
    devices: list[Device],
    batch: int | None,
    progress: Callable[[float], None],
) -> Iterator[Family]:
    """In order. A round gives each thread a group, and nothing runs while the caller takes its results.

    `batch` is the most replicas in a round, and `progress` takes the replicas' worth of work that is done.
    """
    stopping, done = threading.Event(), 0
    steppers = [_Stepper(system, clock, seed, each, devices.count(each), stopping) for each in devices]
    with concurrent.futures.ThreadPoolExecutor(len(devices), "pgjax") as threads:
        try:
            while left := min(len(replicas) - done, batch or len(replicas)):
                size = min(8 * math.ceil(left / len(devices) / 8), *(each.seats for each in steppers))
                groups = np.split(replicas[done : done + left], range(size, left, size)[: len(devices)])
                running = [
                    threads.submit(each.run, group) for each, group in zip(steppers, groups, strict=False)
                ]
                while concurrent.futures.wait(running, _SECONDS_BETWEEN_UPDATES).not_done:
                    progress(done + sum(each.under_way() for each in steppers))
                for future in running:
                    for family in future.result():
                        done += 1
                        yield family
        finally:
            stopping.set()


class _Stepper:
    """One thread's scheduler and pedigree."""

    def __init__(
        self,
        system: BirthLogger,
        clock: Clock,
        seed: int,
        device: Device,
        threads: int,
        stopping: threading.Event,
    ) -> None:
        self._system, self._clock, self._seed, self._stopping = system, clock, seed, stopping
        self._scheduler = Inspected(system, clock, device, threads, self._enter)
        self.seats, self._step = self._scheduler.seats, np.zeros(0, int)

    def under_way(self) -> float:
        return int(self._step.sum()) / self._clock.steps

    def run(self, replicas: Numbers) -> list[Family]:
        capacity, scheduler = self._system.capacity(), self._scheduler
        births = int(capacity * np.clip(_ENTRIES / self.seats / capacity, *_BIRTHS_A_SLOT))
        self._pedigree = Pedigree(
            replica_shapes(self._system).state.log, len(replicas), births + 2 * capacity
        )
        self._step, pause = np.zeros(len(replicas), int), 0
        scheduler.start(np.arange(len(replicas)), replica_keys(self._seed, replicas))
        while True:
            steps = SEGMENT * max(int(births / (SEGMENT * self._system.turnover * capacity)), 1)
            pause = min(pause + steps, self._clock.steps)
            groups = [self._pruned(group) for group in self._advanced(pause, replicas)]
            if pause == self._clock.steps:
                self._step = np.zeros(0, int)
                found = [family for group in groups for family in self._families(group, replicas)]
                return sorted(found, key=lambda family: family.replica)
            capacity = max(int(group.replicas.demand.max()) for group in groups)
            for group in groups:
                scheduler.resume(group, group.replicas.demand, steps)

    def _enter(self, labels: Numbers, rows: Numbers, states: State) -> None:
        self._pedigree.enter(labels, rows, states)

    def _advanced(self, pause: int, replicas: Numbers) -> list[Group]:
        groups = []
        while len(self._scheduler):
            if self._stopping.is_set():
                raise concurrent.futures.CancelledError
            call = self._scheduler.advance(pause)
            raise_if_broken(self._system, self._clock, call, lambda label: f"replica {replicas[label]}")
            self._step[call.label] = call.after
            if call.kept is not None:
                groups.append(Group(call.label[call.finished], call.kept))
        return groups

    def _pruned(self, group: Group) -> Group:
        state: State = group.replicas.state
        number = self._pedigree.prune(group.label, np.asarray(numbers(state.particles)))
        particles = renumbered(state.particles, number)
        state = state._replace(particles=particles, next=number.max(axis=1).astype(np.int32) + 1)
        return group._replace(replicas=group.replicas._replace(state=state))

    def _families(self, group: Group, replicas: Numbers) -> Iterator[Family]:
        everybody = individuals(group.replicas.state.particles)
        for row, label in enumerate(group.label.tolist()):
            own: Individuals = picked(everybody, row)
            living = picked(own, own.alive)
            yield Family(int(replicas[label]), living, self._pedigree.lines(label, living.capacity))
