"""Chooses array sizes. A better size is compiled once the lack of it has cost as much as compiling would."""

import math
import threading

import numpy as np
from jaxtyping import Int

from pgjax.ensemble.programs import Programs, state_bytes, working_bytes
from pgjax.errors import SimulationError
from pgjax.numerics.bitmasks import whole_groups
from pgjax.settings import limits

_RUNGS_A_DOUBLING = 8
_FIRST_GROWTH = 1.4  # enough for a fluctuation
_LATER_GROWTH = 2  # or a growing population would compile every rung
_LEAST_SAVING = 0.1  # of the work; below that, a smaller capacity would catch only passing fluctuations
_NARROWING = 4
_OVERHEAD = 1 / 16  # of a full tile: what a step costs however few its lanes

_deciding = threading.Lock()


class Sizes:
    def __init__(self, programs: Programs, replicas: int, free_bytes: int) -> None:
        """`replicas` is the most that will be in flight."""
        system, self._family, self._schedule = programs.system, programs.family, programs.backend.schedule
        self._first, self._scratch, self._lanes_wanted = (
            system.capacity(),
            system.scratch_bytes(),
            system.lanes_wanted(),
        )
        self._rows = int(np.clip(2 ** (replicas - 1).bit_length(), *self._schedule.batch_rows))
        # Each call clears every row's space for the observables of its end, and these may be whole maps.
        affordable = max(2 * self._schedule.batch_slots // max(system.bytes_of("end"), 1), 32)
        self._rows = min(self._rows, 2 ** int(math.log2(affordable)))
        self._batch_slots = min(
            self._schedule.batch_slots, free_bytes // 8 * self._first // state_bytes(system)
        )
        self._slots_in_memory = free_bytes // 2 * self._first // working_bytes(system)
        rungs = self._first * 2 ** (np.arange(-220, 220) / _RUNGS_A_DOUBLING)
        self._ladder = np.unique(whole_groups(np.minimum(rungs, limits.SLOTS)))
        self._family.widths.setdefault(self._first, set())

    def rows(self, capacity: int) -> int:
        """Of a batch."""
        return min(self._rows, max(self._batch_slots // capacity, self.full_width(capacity)))

    def full_width(self, capacity: int) -> int:
        schedule = self._schedule
        for_the_field = min(self._lanes_wanted, 2 * schedule.tile_slots // capacity)
        cached = schedule.tile_slots // (capacity + self._scratch // 256)
        # Short of memory, still two lanes: XLA rounds differently for one.
        fitting = max(self._slots_in_memory // capacity, 2)
        lanes = min(max(cached, for_the_field, 1), schedule.widest_tile, self._rows, fitting)
        return lanes - lanes % min(8, 2 ** int(math.log2(lanes)))

    def narrow(self, capacity: int, lanes: int) -> None:
        """After a tile of this size ran out of memory."""
        if lanes <= 2:
            raise SimulationError("two replicas do not fit in the device's memory")
        self._slots_in_memory = lanes // 2 * capacity

    def width(self, capacity: int, replicas: int, steps: int) -> int:
        """Narrower than full if a few replicas would leave most lanes idle."""
        widths = [self.full_width(capacity)]
        while widths[-1] > (narrowest := max(self._schedule.narrowest_tile, self._lanes_wanted // 2)):
            widths.append(max(2 ** round(math.log2(widths[-1] / _NARROWING)), narrowest))
        overhead = _OVERHEAD * min(self._schedule.tile_slots, 64 * self._schedule.widest_tile * capacity)
        cost = {lanes: -(-replicas // lanes) * (lanes * capacity + overhead) * steps for lanes in widths}
        best = min(widths, key=cost.__getitem__)
        with _deciding:
            in_use = self._family.widths.setdefault(capacity, set())
            ready = min(in_use.intersection(widths), key=cost.__getitem__, default=None)
            if ready not in (None, best):
                self._family.waste[capacity, best] += int(cost[ready] - cost[best])
                if self._family.waste[capacity, best] < self._compile_cost():
                    return ready
            in_use.add(best)
        return best

    def capacities(self, demand: Int[np.ndarray, "replica"], steps: int) -> Int[np.ndarray, "replica"]:
        """The least capacity in use that meets each demand, after opening any that has earned it."""
        if (most := int(demand.max())) > limits.SLOTS:
            raise SimulationError(f"a replica has outgrown the limit of {limits.SLOTS:,} slots")
        with _deciding:
            in_use = self._family.widths
            if most > max(in_use):
                growth = _FIRST_GROWTH if max(in_use) == self._first else _LATER_GROWTH
                roomy = min(max(most, growth * max(in_use)), limits.SLOTS)
                in_use[int(self._ladder[np.searchsorted(self._ladder, roomy)])] = set()
            while True:
                available = np.array(sorted(in_use))
                capacities = available[available.searchsorted(demand)]
                if not self._opens_a_better(demand, capacities, steps):
                    return capacities
                steps = 0

    def _opens_a_better(self, demand: np.ndarray, capacities: np.ndarray, steps: int) -> bool:
        work, waste = int(capacities.sum()), self._family.waste
        if demand.sum() > (1 - _LEAST_SAVING) * work:
            return False
        rungs = self._ladder[(self._ladder >= demand.min()) & (self._ladder < capacities.max())]
        savings = np.sum((demand <= rungs[:, None]) * np.maximum(capacities - rungs[:, None], 0), axis=1)
        worthwhile = savings >= _LEAST_SAVING * work
        for rung, saving in zip(rungs[worthwhile].tolist(), savings[worthwhile].tolist(), strict=True):
            waste[rung] += saving * steps
        best = max(rungs[worthwhile].tolist(), key=waste.__getitem__, default=None)
        if best is None or waste[best] < self._compile_cost():
            return False
        self._family.widths[best] = set()
        for rung in self._ladder.tolist():
            waste.pop(rung, None)
        return True

    def _compile_cost(self) -> float:
        """In slot-steps."""
        seconds = max(
            (program.compile_seconds for program in list(self._family.programs.values())), default=0
        )
        return seconds * self._schedule.slot_steps_a_second
