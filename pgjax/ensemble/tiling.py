"""Chooses array sizes. A better size is compiled once the lack of it has cost as much as compiling would."""

import collections
import math
from collections.abc import Hashable

import numpy as np
from jaxtyping import Int

from pgjax.errors import SimulationError
from pgjax.models.base import System
from pgjax.numerics.backend import Backend
from pgjax.numerics.bitmasks import whole_groups
from pgjax.settings import limits

_RUNGS_PER_DOUBLING = 8
_LEAST_GROWTH = 1.3  # or a growing population would compile every rung
_NARROWING = 8

# Slot-steps lost for lack of a room, or of a (room, lanes). The points of a sweep add theirs up.
_waste: dict[Hashable, dict[int | tuple[int, int], float]] = collections.defaultdict(
    lambda: collections.defaultdict(float)
)


class Tiling:
    def __init__(
        self,
        system: System,
        backend: Backend,
        structure: Hashable,
        compiled: set[tuple[int, int]],
        widest: int,
    ) -> None:
        """`widest` is the most lanes that fit in memory."""
        self._widest, self._backend = widest, backend
        self._lanes_wanted, self._scratch = system.lanes_wanted(), system.scratch()
        self._tiles = compiled
        self._rooms = {room for room, _ in compiled}
        self._waste = _waste[structure]
        usual = system.usual_room() or 1
        rungs = usual * 2 ** (np.arange(-220, 220) / _RUNGS_PER_DOUBLING)
        self._ladder = np.unique(whole_groups(np.minimum(rungs, limits.SLOTS)))

    def rooms(
        self, demand: Int[np.ndarray, "replica"], present: int, steps: int
    ) -> Int[np.ndarray, "replica"]:
        if demand.max() > limits.SLOTS:
            raise SimulationError(f"a replica has outgrown the limit of {limits.SLOTS:,} slots")
        if not self._rooms:
            self._rooms.add(present)
        if demand.max() > max(self._rooms):
            roomy = min(max(demand.max(), _LEAST_GROWTH * max(self._rooms)), limits.SLOTS)
            self._rooms.add(int(self._ladder[np.searchsorted(self._ladder, roomy)]))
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

    def narrow_to(self, lanes: int) -> None:
        self._widest = min(self._widest, lanes)

    def full_lanes(self, room: int) -> int:
        backend = self._backend
        for_the_field = min(self._lanes_wanted, 2 * backend.tile_slots // room)
        cached = backend.tile_slots // (room + self._scratch // 256)
        # Short of memory, still two lanes: XLA rounds differently for one.
        lanes = min(max(cached, for_the_field, 1), backend.tile_lanes, max(self._widest, 2))
        return lanes - lanes % min(8, 2 ** int(math.log2(lanes)))

    def lanes(self, room: int, replicas: int, steps: int) -> int:
        """Narrower than full if the last few replicas would leave most lanes idle."""
        lanes = self.full_lanes(room)
        while replicas <= (narrower := max(lanes // _NARROWING, self._backend.narrowest_tile)) < lanes:
            tile = room, narrower
            self._waste[tile] += (lanes - narrower) * room * steps
            if tile not in self._tiles and self._waste[tile] < self._backend.compile_cost:
                break
            lanes = narrower
        return lanes
