"""Holds a point's results when there is no store. It answers the same calls as `PointWriter`."""

import contextlib
from collections.abc import Sequence

import numpy as np
import xarray as xr
from jaxtyping import Bool, Float

from pgjax.store.checkpoints import Arrays
from pgjax.store.labels import axes, dimensions, point_dataset
from pgjax.store.layout import Plan
from pgjax.store.variables import DENSITY, NOT_COMPUTED, VARIABLES, Replica, columns


class InMemory:
    def __init__(self) -> None:
        self.notes: list[str] = []
        self._arrays: Arrays = {}
        self._provenance: list[dict[str, str]] = []

    def claimed(self) -> contextlib.AbstractContextManager[None]:
        return contextlib.nullcontext()

    def reserve(self, plan: Plan) -> float:
        sizes = {dim: len(values) for dim, values in axes(plan).items()}
        for name, dims in dimensions(plan).items():
            variable = VARIABLES.get(name, DENSITY)
            array = np.full([sizes[dim] for dim in dims], variable.missing, variable.dtype)
            if name in self._arrays:
                array[: len(self._arrays[name])] = self._arrays[name]
            self._arrays[name] = array
        return plan.dt

    def sign(self, environment: dict[str, str]) -> None:
        self._provenance = [environment]

    def finished(self, plan: Plan) -> Bool[np.ndarray, "replica"]:
        return self._arrays["outcome"] != NOT_COMPUTED

    def add(self, replicas: Sequence[Replica]) -> None:
        if not replicas:
            return
        rows = [replica.number for replica in replicas]
        for name, values in columns(replicas, self._arrays["Z"].shape[1]).items():
            self._arrays[name][rows] = values
        for replica in replicas:
            if replica.density is not None:
                self._arrays["density"][replica.number, : len(replica.density)] = replica.density

    def fixation_times(self, replicas: int) -> Float[np.ndarray, "replica"]:
        return self._arrays["fixation_time"][:replicas]

    def dataset(self, plan: Plan) -> xr.Dataset:
        return point_dataset(plan, self._arrays, self._provenance)
