"""Holds a point's results when there is no store. It answers the same calls as `PointWriter`."""

import contextlib
import functools

import numpy as np
import xarray as xr
from jaxtyping import Bool, Int, Shaped

from pgjax.store.arrays import outer
from pgjax.store.checkpoints import Arrays
from pgjax.store.labels import point_dataset
from pgjax.store.layout import Plan
from pgjax.store.lazy import lazy_array
from pgjax.store.netcdf import saveable
from pgjax.store.variables import NOT_COMPUTED, OUTCOME, Variable


class InMemory:
    def __init__(self) -> None:
        self.notes: list[str] = []
        self._variables: dict[str, Variable] = {}
        self._arrays: Arrays = {}
        self._given: dict[tuple[str, int], int] = {}
        self._provenance: list[dict[str, str]] = []

    def claimed(self) -> contextlib.AbstractContextManager[None]:
        return contextlib.nullcontext()

    def reserve(self, plan: Plan) -> float:
        self._variables = plan.variables
        for name, variable in plan.variables.items():
            shape = list(plan.shape(name))
            if variable.has_frames:
                shape[1] = -(-shape[1] // plan.snapshot_stride)
            array = np.full(shape, variable.missing, variable.dtype)
            if name in self._arrays:
                array[: len(self._arrays[name])] = self._arrays[name]
            self._arrays[name] = array
        return plan.dt

    def sign(self, environment: dict[str, str]) -> None:
        self._provenance = [environment]

    def finished(self, plan: Plan) -> Bool[np.ndarray, "replica"]:
        return self._arrays[OUTCOME] != NOT_COMPUTED

    def add(self, numbers: Int[np.ndarray, "replica"], columns: Arrays) -> None:
        for name, variable in self._variables.items():
            if not variable.has_frames and len(numbers):
                self._arrays[name][numbers] = columns[name]

    def add_frames(self, name: str, number: int, first: int, frames: Shaped[np.ndarray, "frame ..."]) -> None:
        if len(frames):
            snapshot, end = self._arrays[name][number], first + len(frames)
            snapshot[first:end] = frames
            snapshot[end : self._given.get((name, number), 0)] = self._variables[name].missing
            self._given[name, number] = end

    def frames_on_disk(self, number: int) -> int:
        return 0

    def save(self, checkpoint: Arrays) -> None:
        """Nothing outlives the process."""

    def saved(self) -> list[Arrays]:
        return []

    def values(self, name: str, replicas: int) -> Shaped[np.ndarray, "replica ..."]:
        values = self._arrays[name][:replicas]
        complete = name == OUTCOME and (values != NOT_COMPUTED).all()
        return values if complete else self._variables[name].masked(values)

    def dataset(self, plan: Plan) -> xr.Dataset:
        arrays = {name: self.values(name, plan.shape(name)[0]) for name in plan.variables}
        for name, frames in arrays.items():
            if plan.variables[name].has_frames and plan.snapshot_stride > 1:  # the gaps take no memory
                read = functools.partial(_spaced, frames, plan.snapshot_stride)
                arrays[name] = lazy_array(read, plan.shape(name), frames.dtype)
        return saveable(point_dataset(plan, arrays, self._provenance))


def _spaced(frames: np.ndarray, stride: int, positions: list[np.ndarray]) -> np.ndarray:
    snapshots, records, *rest = positions
    result = np.full(list(map(len, positions)), np.nan, frames.dtype)
    taken = records % stride == 0
    result[:, taken] = frames[outer([snapshots, records[taken] // stride, *rest])]
    return result
