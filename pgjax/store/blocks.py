"""Gathers finished replicas, which come in any order, into the blocks that share a chunk."""

import numpy as np
from jaxtyping import Int

from pgjax.store.arrays import Array
from pgjax.store.checkpoints import Arrays
from pgjax.store.variables import NOT_COMPUTED, OUTCOME


class Block:
    def __init__(self, arrays: dict[str, Array], index: int) -> None:
        """`arrays` are those with a row for each replica."""
        self._arrays, self._index = arrays, index
        self._chunks = {name: np.empty(array.chunks, array.variable.dtype) for name, array in arrays.items()}
        self._given = np.zeros(arrays[OUTCOME].chunks[0], bool)

    def put(self, rows: Int[np.ndarray, "replica"], columns: Arrays, which: slice | np.ndarray) -> None:
        for name, chunk in self._chunks.items():
            chunk[rows] = columns[name][which]
        self._given[rows] = True

    @property
    def full(self) -> bool:
        return bool(self._given.all())

    def numbers(self) -> Int[np.ndarray, "replica"]:
        return self._index * len(self._given) + np.flatnonzero(self._given)

    def write_results(self) -> None:
        """All but `outcome`. The caller holds the point's lock until that is written too."""
        marks, kept = self._arrays[OUTCOME], np.zeros_like(self._given)
        if not self.full and marks.intact(self._index):
            kept = (marks.read_chunk(self._index) != NOT_COMPUTED) & ~self._given
        if lost := kept.any() and not all(array.intact(self._index) for array in self._arrays.values()):
            kept[:] = False  # during this run; they become missing, for the next to compute
        if lost or not marks.chunk_path(self._index).exists():  # so results without it mean that it was lost
            marks.write_chunk(marks.blank(), self._index)
        for name, array in self._arrays.items():
            chunk = self._chunks[name]
            chunk[~(self._given | kept)] = array.variable.missing
            if kept.any():
                chunk[kept] = array.read_chunk(self._index)[kept]
            if name != OUTCOME:
                array.write_chunk(chunk, self._index)

    def write_outcome(self) -> None:
        self._arrays[OUTCOME].write_chunk(self._chunks[OUTCOME], self._index)
