"""Steps replicas a record at a time, for a caller that changes them in between."""

import concurrent.futures
import itertools
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, UInt32

from pgjax.ensemble.batch import Group
from pgjax.ensemble.recorder import unpacked
from pgjax.ensemble.replicas import Replicas, all_happened, joined, last_step, picked
from pgjax.ensemble.scheduler import Call, Scheduler
from pgjax.ensemble.segment import RECORDS_A_CALL
from pgjax.ensemble.worker import raise_if_broken
from pgjax.models.system import ResizableSystem, System
from pgjax.numerics.backend import Device
from pgjax.numerics.clock import Clock


class Stopped(NamedTuple):
    """Replicas at a record, on the host. Every entry is an array with a row for each."""

    replicas: Replicas
    ended: Bool[np.ndarray, "replica"]
    """Such a replica's state and snapshot mean nothing."""
    observed: dict[str, np.ndarray]
    """The record, and the snapshot."""


class Lockstep:
    def __init__(self, system: System, clock: Clock, size: int, devices: list[Device]) -> None:
        self._system, self._clock = system, clock
        self._labels = np.array_split(np.arange(size), min(len(devices), -(-size // 8)))
        watched = np.full(size, bool(system.bytes_of("snapshot")))
        self._schedulers = [Scheduler(system, clock, each, watched, devices.count(each)) for each in devices]
        self._threads = concurrent.futures.ThreadPoolExecutor(len(devices), "pgjax")

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)

    def advance(self, before: Stopped | None, keys: UInt32[np.ndarray, "replica 2"]) -> Stopped:
        """To the next record, from the start if there is no `before`. The replicas take these keys."""
        every = self._clock.periods()[0]
        until = every + (0 if before is None else int(before.replicas.step[0]))

        def share(scheduler: Scheduler, labels: np.ndarray) -> list[tuple[np.ndarray, Stopped]]:
            unstarted, parts = labels if before is None else labels[:0], []
            if before is not None:
                replicas = picked(before.replicas, labels)._replace(key=tuple(keys[labels].T))
                scheduler.resume(Group(labels, replicas), replicas.demand, every)
            while len(unstarted) or len(scheduler):
                new, unstarted = np.split(unstarted, [scheduler.space()])
                if len(new):
                    scheduler.start(new, keys[new])
                call = scheduler.advance(until)
                raise_if_broken(self._system, self._clock, call, lambda _: "a walker")
                if call.finished.any():
                    parts.append((call.label[call.finished], self._stopped(call, until)))
            return parts

        shares = self._threads.map(share, self._schedulers, self._labels)
        labels, parts = zip(*itertools.chain.from_iterable(shares), strict=True)
        if isinstance(system := self._system, ResizableSystem):
            capacity = max(int(part.replicas.demand.max()) for part in parts)
            states = [system.resized(part.replicas.state, capacity) for part in parts]
            parts = tuple(
                part._replace(replicas=part.replicas._replace(state=state))
                for part, state in zip(parts, states, strict=True)
            )
        return picked(joined(parts), np.argsort(np.concatenate(labels)))

    def _stopped(self, call: Call, until: int) -> Stopped:
        assert call.kept is not None
        every, orders = self._clock.periods()[0], picked(call.orders, call.finished)
        ended = all_happened(call.kept.events)
        # One that ended left its last values in the next record, unless it had ended from the start.
        index = -(-np.where(ended, last_step(call.kept.events), until) // every) - orders.first_record
        series = np.asarray(call.log.series).reshape(len(call.replicas.step), RECORDS_A_CALL, -1)
        record = unpacked(self._system, series[call.rows[call.finished], index])
        frames = {name: np.asarray(each)[orders.first_slot + index] for name, each in call.log.frames.items()}
        return Stopped(call.kept._replace(step=np.full(len(index), until, np.int32)), ended, record | frames)
