"""Gathers finished replicas, which come in any order, into the blocks that share a chunk."""

import collections

import numpy as np
from jaxtyping import Int, Shaped

from pgjax.store.arrays import Array
from pgjax.store.checkpoints import Arrays
from pgjax.store.variables import NOT_COMPUTED, OUTCOME


class Blocks:
    """Only the rows that wait are held. Every chunk is put together in the same memory."""

    def __init__(self, arrays: dict[str, Array]) -> None:
        """`arrays` are those with a row for each replica."""
        self._arrays, self._marks = arrays, arrays[OUTCOME]
        self._size = self._marks.chunks[0]
        self._parts: dict[int, list[tuple[np.ndarray, Arrays]]] = collections.defaultdict(list)
        self._counts: collections.Counter[int] = collections.Counter()
        self._chunks: Arrays = {}

    def add(self, numbers: Int[np.ndarray, "replica"], columns: Arrays) -> list[int]:
        """Returns the blocks that are now full."""
        indices, rows = np.divmod(numbers, self._size)
        touched = np.unique(indices).tolist()
        for index in touched:
            (which,) = (indices == index).nonzero()
            part = {name: _without_tail(columns[name], which) for name in self._arrays}
            self._parts[index].append((rows[which], part))
            self._counts[index] += len(which)
        return [index for index in touched if self._counts[index] >= self._size]

    def waiting(self) -> list[int]:
        return [index for index, parts in self._parts.items() if parts]

    def write_results(self, index: int) -> Int[np.ndarray, "replica"]:
        """All but `outcome`. The caller holds the point's lock until that is written. Returns the replicas."""
        marks = self._marks
        given = np.zeros(self._size, bool)
        given[np.concatenate([rows for rows, _ in self._parts[index]])] = True
        kept = np.zeros(self._size, bool)
        if not given.all() and marks.intact(index):
            kept = (marks.read_chunk(index) != NOT_COMPUTED) & ~given
        if lost := kept.any() and not all(array.intact(index) for array in self._arrays.values()):
            kept[:] = False  # during this run; they become missing, for the next to compute
        if lost or not marks.exists(index):  # so that results without it mean that it was lost
            marks.write_chunk(marks.blank(), index)
        empty = np.flatnonzero(~(given | kept))
        for name, array in self._arrays.items():
            if name not in self._chunks:
                self._chunks[name] = np.empty(array.chunks, array.variable.dtype)
            chunk = self._chunks[name]
            if kept.any():
                chunk[...] = array.read_chunk(index)
            chunk[empty] = array.variable.missing
            for rows, columns in self._parts[index]:
                _fill(chunk, rows, columns[name])
            if name != OUTCOME:
                array.write_chunk(chunk, index)
        return index * self._size + np.flatnonzero(given)

    def write_outcome(self, index: int) -> None:
        self._marks.write_chunk(self._chunks[OUTCOME], index)
        del self._parts[index], self._counts[index]


def _without_tail(
    column: Shaped[np.ndarray, "replica ..."], which: Int[np.ndarray, "row"]
) -> Shaped[np.ndarray, "row ..."]:
    """These rows, up to the last entry that changes.

    A block waits for its slowest replica, and the records of the others repeat from their ends to `t_max`.
    """
    rows = column[which]
    if rows.ndim != 2:
        return rows
    bits = rows.view(f"u{rows.itemsize}")  # in which NaN equals itself
    (changing,) = (bits != bits[:, -1:]).any(axis=0).nonzero()
    return rows[:, : changing.max(initial=-1) + 2].copy()


def _fill(chunk: np.ndarray, rows: Int[np.ndarray, "row"], values: Shaped[np.ndarray, "row ..."]) -> None:
    if values.ndim != 2:
        chunk[rows] = values
        return
    chunk[rows, : values.shape[1]], chunk[rows, values.shape[1] :] = values, values[:, -1:]
