"""Chooses array sizes. A better size is compiled once the lack of it has cost as much as compiling would."""

import collections
import math

import numpy as np
from jaxtyping import Int

from pgjax import limits
from pgjax.errors import SimulationError
from pgjax.models.base import System
from pgjax.numerics.backend import Backend
from pgjax.numerics.bitmasks import GROUP

_RUNGS_PER_DOUBLING = 4
_NARROWING = 8


class Tiling:
    def __init__(self, system: System, backend: Backend, compiled: set[tuple[int, int]], widest: int) -> None:
        self.widest = widest
        """The most lanes that fit in memory."""
        self._system, self._backend = system, backend
        self._tiles = compiled
        self._rooms = {room for room, _ in compiled}
        self._waste: dict[int | tuple[int, int], float] = collections.defaultdict(float)
        usual = system.usual_room() or 1
        rungs = usual * 2 ** (np.arange(-120, 120) / _RUNGS_PER_DOUBLING)
        self._ladder = np.unique(np.minimum(GROUP * np.ceil(rungs / GROUP), limits.SLOTS).astype(int))

    def rooms(
        self, demand: Int[np.ndarray, "replica"], present: int, steps: int
    ) -> Int[np.ndarray, "replica"]:
        if demand.max() > limits.SLOTS:
            raise SimulationError(f"a replica has outgrown the limit of {limits.SLOTS:,} slots")
        if not self._rooms:
            self._rooms.add(present)
        if demand.max() > max(self._rooms):
            self._rooms.add(int(self._ladder[np.searchsorted(self._ladder, demand.max())]))
        while True:
            available = np.array(sorted(self._rooms))
            rooms = available[np.searchsorted(available, demand)]
            if not self._open_better_room(demand, rooms, steps):
                return rooms

    def _open_better_room(self, demand: np.ndarray, rooms: np.ndarray, steps: int) -> bool:
        rungs = self._ladder[(self._ladder >= demand.min()) & (self._ladder < rooms.max())]
        saving = np.sum((demand <= rungs[:, None]) * np.maximum(rooms - rungs[:, None], 0), axis=1) * steps
        for rung, saved in zip(rungs.tolist(), saving.tolist(), strict=True):
            self._waste[rung] += saved
        best = max(rungs.tolist(), key=self._waste.__getitem__, default=None)
        if best is None or self._waste[best] < self._backend.compile_cost:
            return False
        self._rooms.add(best)
        for rung in self._ladder.tolist():
            self._waste.pop(rung, None)
        return True

    def full_lanes(self, room: int) -> int:
        backend = self._backend
        for_the_field = min(self._system.lanes_wanted(), 4 * backend.tile_slots // room)
        cached = backend.tile_slots // (room + self._system.scratch() // 256)
        lanes = min(max(cached, for_the_field, 1), backend.tile_lanes, self.widest)
        return lanes - lanes % min(8, 2 ** int(math.log2(lanes)))

    def lanes(self, room: int, replicas: int, steps: int) -> int:
        """Narrower than full if the last few replicas would leave most lanes idle."""
        lanes = self.full_lanes(room)
        while (
            narrower := max(lanes // _NARROWING, self._backend.narrowest_tile)
        ) < lanes and replicas <= narrower:
            self._waste[room, narrower] += (lanes - narrower) * room * steps
            if (room, narrower) not in self._tiles and self._waste[
                room, narrower
            ] < self._backend.compile_cost:
                break
            lanes = narrower
        return lanes
