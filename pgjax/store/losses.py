"""Finds the chunks that a point has lost, so that a run computes them again. The caller holds the point's lock."""

from pathlib import Path

import numpy as np
from jaxtyping import Bool

from pgjax.errors import StoreError
from pgjax.store import structure
from pgjax.store.arrays import Array
from pgjax.store.frames import FrameWriter
from pgjax.store.header import Header
from pgjax.store.layout import Plan
from pgjax.store.stored import begun, blocks_of, outcomes
from pgjax.store.variables import NOT_COMPUTED, OUTCOME


def clear(
    point: Path, plan: Plan, header: Header, arrays: dict[str, Array]
) -> tuple[Bool[np.ndarray, "replica"], Bool[np.ndarray, "snapshot"], list[str]]:
    """Marks as not computed whatever lost a chunk. Returns what is finished, and the chunks that were lost."""
    marks, block = arrays[OUTCOME], arrays[OUTCOME].chunks[0]
    lost = []
    for name in header.axes:
        if not (array := Array.open(point / name)).intact(0):
            lost.append(array.chunk_path(0))
            if len(values := plan.coordinates.get(name, ())) != array.shape[0]:
                raise StoreError(f"{lost[-1]}: is lost, and this pgjax would choose another `{name}`")
            array.write_chunk(np.asarray(values), 0)
    for index in range(-(-marks.shape[0] // block)):
        if not marks.intact(index) and (marks.exists(index) or begun(arrays, index)):
            lost.append(marks.chunk_path(index))
            marks.write_chunk(marks.blank(), index)
    done = outcomes(marks) != NOT_COMPUTED
    rows = [array for array in arrays.values() if not array.variable.has_frames]
    for index in blocks_of(done, block):
        if chunks := [array.chunk_path(index) for array in rows if not array.intact(index)]:
            lost += chunks
            marks.write_chunk(marks.blank(), index)
            done[index * block : (index + 1) * block] = False
    whole = header.whole(structure.snapshots_in(arrays) or 0)
    # A replica that is computed again, perhaps by other numerics, must not keep its old frames.
    whole &= np.pad(done, (0, max(0, len(whole) - len(done))))[: len(whole)]
    films = [
        FrameWriter(array, header.snapshot_stride) for array in arrays.values() if array.variable.has_frames
    ]
    for number in np.flatnonzero(whole).tolist():
        if chunks := [chunk for film in films for chunk in film.lost(number)]:
            lost += chunks
            whole[number] = False
    if not np.array_equal(whole, header.whole(len(whole))):
        header.with_whole(whole).write(point)
    return done, whole, lost
