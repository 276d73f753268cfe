"""Reads one point, finished or not."""

import functools
import itertools
from pathlib import Path

import numpy as np
import xarray as xr
from jaxtyping import Bool, Int

from pgjax.errors import StoreError
from pgjax.store import labels, layout
from pgjax.store.arrays import Array, outer
from pgjax.store.header import Header
from pgjax.store.lazy import lazy_array
from pgjax.store.netcdf import saveable
from pgjax.store.variables import NOT_COMPUTED, OUTCOME


class StoredPoint:
    """A point as it was when opened. Replicas that another process adds later stay missing."""

    def __init__(self, path: Path) -> None:
        self._path = path = path.absolute()
        header = Header.read(path)
        # The outcomes first and the header last, since a writer goes the other way.
        self._outcome = outcomes(Array.open(path / OUTCOME))
        self._arrays = {name: Array.open(path / name) for name in header.variables}
        self._header = header = Header.read(path)
        self.provenance = header.provenance
        self._done = self._outcome != NOT_COMPUTED
        lengths = [array.shape[0] for array in self._arrays.values() if array.variable.has_frames]
        snapshots = min(*lengths, len(self._done)) if lengths else 0
        self._whole = header.whole(snapshots) & self._done[:snapshots]
        self.missing = len(self._done) - int(self._done.sum())
        self.missing_snapshots = snapshots - int(self._whole.sum())
        self.plan = layout.Plan(
            path.name,
            header.config,
            np.nan if header.dt is None else header.dt,
            len(self._done),
            snapshots,
            {name: Array.open(path / name).read_chunk(0).copy() for name in header.axes},
            {name: array.variable for name, array in self._arrays.items()},
            header.snapshot_stride,
            header.facts or {},
            header.numerics,
        )
        self._require_chunks()

    def dataset(self) -> xr.Dataset:
        arrays = {
            name: lazy_array(functools.partial(self.read, name), self.plan.shape(name), self.dtype(name))
            for name in self._arrays
        }
        dataset = labels.point_dataset(self.plan, arrays, self.provenance)
        for name, array in self._arrays.items():
            if len(array.shape) > 1 and not array.variable.has_frames:
                dataset[name].encoding["chunks"] = array.chunks
        return saveable(dataset)

    def dtype(self, name: str) -> np.dtype:
        variable = self.plan.variables[name]
        return np.dtype(variable.dtype) if name == OUTCOME and not self.missing else variable.float_dtype

    def read(self, name: str, positions: list[np.ndarray]) -> np.ndarray:
        """The outer product of these positions along each axis."""
        array = self._arrays[name]
        if name == OUTCOME:
            values = self._outcome[positions[0]]
            return array.variable.masked(values) if self.missing else values
        kept = [np.arange(len(each)) for each in positions]
        kept[0] = np.flatnonzero((self._whole if array.variable.has_frames else self._done)[positions[0]])
        if array.variable.has_frames:
            kept[1] = np.flatnonzero(positions[1] % self.plan.snapshot_stride == 0)
        stored = [each[own] for each, own in zip(positions, kept, strict=True)]
        self._require_unchanged(stored[0])
        values = array.variable.masked(array.read(stored))
        if values.shape == (shape := tuple(map(len, positions))):
            return values
        result = np.full(shape, np.nan, values.dtype)
        result[outer(kept)] = values
        return result

    def _require_chunks(self) -> None:
        """Those of the frames, which are many, are missed only when they are read."""
        marks = self._arrays[OUTCOME]
        holding = blocks_of(self._done, marks.chunks[0])
        rows = [array for array in self._arrays.values() if not array.variable.has_frames]
        for index, array in itertools.product(holding, rows):
            if not array.exists(index):
                raise array.lost(index)
        if self._header.contents:  # pgjax 0.2 leaves results without outcomes when it is killed
            for index in sorted(set(range(-(-len(self._done) // marks.chunks[0]))) - set(holding)):
                if begun(self._arrays, index) and not marks.exists(index):
                    raise marks.lost(index)

    def _require_unchanged(self, replicas: Int[np.ndarray, "replica"]) -> None:
        """A store that took this one's place may have the same chunks, with other results or none in them."""
        if not self._path.is_dir():
            raise StoreError(f"{self._path}: was moved or deleted after it was opened; load it again")
        then, now = self._header, Header.read(self._path)
        if (
            (now.dt, now.numerics) != (then.dt, then.numerics)
            or now.provenance[: len(then.provenance)] != then.provenance
            or not np.array_equal(self._arrays[OUTCOME].read([replicas]), self._outcome[replicas])
        ):
            raise StoreError(f"{self._path}: was changed or replaced after it was opened; load it again")


def begun(arrays: dict[str, Array], index: int) -> bool:
    """Whether any result of this block was written."""
    return any(array.exists(index) for array in arrays.values() if not array.variable.has_frames)


def outcomes(array: Array) -> Int[np.ndarray, "replica"]:
    """A block that nobody has begun has no chunk."""
    blocks = [
        array.read_chunk(index) if array.exists(index) else array.blank()
        for index in range(-(-array.shape[0] // array.chunks[0]))
    ]
    return np.concatenate(blocks)[: array.shape[0]]


def blocks_of(done: Bool[np.ndarray, "replica"], block: int) -> list[int]:
    """Those that hold a finished replica."""
    return np.flatnonzero(np.logical_or.reduceat(done, np.arange(0, len(done), block))).tolist()
