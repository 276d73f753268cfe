"""Writes one point. Any number of processes may do so at once, and any may be killed at any moment."""

import contextlib
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import filelock
import numpy as np
import xarray as xr
import zarr
from jaxtyping import Bool, Float
from zarr.codecs import Crc32cCodec, ZstdCodec

from pgjax.models.species import SPECIES
from pgjax.store import chunks, layout
from pgjax.store.checkpoints import Arrays, Checkpoints
from pgjax.store.layout import Plan
from pgjax.store.reading import StoredPoint
from pgjax.store.variables import DENSITY, NOT_COMPUTED, VARIABLES, Replica, Variable, columns

_ENCODING: dict[str, Any] = {
    "compressors": [ZstdCodec(level=1), Crc32cCodec()],
    "chunk_key_encoding": {"name": "default", "separator": "."},
}


class PointWriter:
    """Zarr renames each chunk into place. A lock keeps two writers out of one chunk."""

    def __init__(self, root: Path, name: str, share: str) -> None:
        """`share` names the part of the replicas that this process computes."""
        self.path = root / name
        self.notes: list[str] = []
        self._work = layout.work_folder(self.path)
        self._share = share
        self._checkpoints = Checkpoints(self._work, share)
        self._pending: dict[int, list[Replica]] = {}
        self._block = 1
        if not (root / layout.METADATA).exists():
            _write_group(root, {layout.FORMAT_KEY: layout.FORMAT})
        self._work.mkdir(parents=True, exist_ok=True)
        self._lock = filelock.FileLock(self._work / "write.lock")

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Waits for any other process that computes the same share."""
        with filelock.FileLock(self._work / f"{self._share}.lock"):
            yield

    def reserve(self, plan: Plan) -> float:
        """Makes the point, or enlarges it. Returns its time step."""
        with self._lock:
            if not (self.path / layout.METADATA).exists():
                self._create(plan)
            attributes = layout.attributes(self.path)
            self._block = self._array("outcome").chunks[0]
            sizes = {"density": plan.snapshots} if plan.grid else {}
            for name, size in (sizes | dict.fromkeys(VARIABLES, plan.replicas)).items():
                if (array := self._array(name)).shape[0] < size:
                    array.resize((size, *array.shape[1:]))
            config = attributes["config"]
            larger = {key: max(config[key], plan.config[key]) for key in ("replicas", "snapshots")}
            if plan.config["precision"] is None and plan.replicas < config["replicas"]:
                self._update(config=config | larger)
            else:
                self._update(config=config | larger | {"precision": plan.config["precision"]})
        return attributes["dt"]

    def sign(self, environment: dict[str, str]) -> None:
        with self._lock:
            known = layout.attributes(self.path)["provenance"]
            if environment not in known:
                self._update(provenance=[*known, environment])
                if known:
                    self.notes.append("earlier replicas come from another device or other package versions")

    def finished(self, plan: Plan) -> Bool[np.ndarray, "replica"]:
        """The replicas that are whole on disk. Damaged chunks are cleared, to be computed again."""
        with self._lock:
            for name in (*VARIABLES, "density", *_coordinates(plan)):
                for chunk in chunks.damaged_in(self.path / name):
                    self.notes.append(f"recomputed the damaged chunk {chunk}")
                    chunk.unlink()
            for name, values in _coordinates(plan).items():
                if not any((self.path / name).glob("c*")):
                    self._write_coordinate(name, values)
            done = np.asarray(self._array("outcome")[:]) != NOT_COMPUTED
            for index, chunk in list(chunks.expected(self.path, done, self._block)):
                if not chunk.exists():
                    layout.chunk_path(self.path, "outcome", index, 1).unlink(missing_ok=True)
                    done[index * self._block : (index + 1) * self._block] = False
        for number in range(plan.snapshots):
            done[number] &= layout.chunk_path(self.path, "density", number, 3 + len(plan.grid)).exists()
        return done[: plan.replicas]

    def add(self, replicas: Sequence[Replica]) -> None:
        """A whole block is written at once, and the rest by `save`."""
        for replica in replicas:
            block = self._pending.setdefault(index := replica.number // self._block, [])
            block.append(replica)
            if len(block) == self._block or replica.density is not None:
                self._write([index])

    def save(self, unfinished: Arrays, interrupted: bool = False) -> None:
        self._write(list(self._pending))
        self._checkpoints.save(unfinished, interrupted)

    def saved(self) -> list[Arrays]:
        return self._checkpoints.load()

    def fixation_times(self, replicas: int) -> Float[np.ndarray, "replica"]:
        return np.asarray(self._array("fixation_time")[:replicas])

    def dataset(self, plan: Plan) -> xr.Dataset:
        """What was asked for, although the store may hold more."""
        asked = {"replica": slice(plan.replicas), "snapshot": slice(plan.snapshots)}
        return (
            StoredPoint(self.path)
            .dataset()
            .isel(asked, missing_dims="ignore")
            .assign_coords(replicas=plan.replicas)
        )

    def _write(self, blocks: list[int]) -> None:
        if not blocks:
            return
        with self._lock:
            # Opened afresh: with an outdated length, zarr would overwrite another process's rows.
            arrays = {name: self._array(name) for name in VARIABLES}
            for index in blocks:
                replicas = self._pending[index]
                for replica in replicas:
                    if replica.density is not None:
                        self._write_density(replica.number, replica.density)
                block = slice(index * self._block, (index + 1) * self._block)
                rows = [replica.number - block.start for replica in replicas]
                for name, values in columns(replicas, arrays["Z"].shape[1]).items():
                    whole = len(rows) == self._block
                    content = np.empty_like(values) if whole else np.asarray(arrays[name][block])
                    content[rows] = values
                    arrays[name][block] = content
                del self._pending[index]

    def _write_density(self, number: int, frames: np.ndarray) -> None:
        array = self._array("density")
        whole = np.full(array.shape[1:], np.nan, np.float32)
        whole[: len(frames)] = frames
        array[number] = whole

    def _array(self, name: str) -> zarr.Array:
        # Written even if all NaN, so that a chunk which is absent is known to be lost.
        return zarr.open_array(self.path / name, mode="r+", zarr_format=3).with_config(
            {"write_empty_chunks": True}
        )

    def _create(self, plan: Plan) -> None:
        coordinates = _coordinates(plan)
        if plan.grid:
            shape = tuple(map(len, coordinates.values()))
            self._new(
                "density", DENSITY._replace(dims=(*DENSITY.dims, *plan.grid)), (plan.snapshots, *shape), 1
            )
        for name, values in coordinates.items():
            self._write_coordinate(name, values)
        for name, variable in VARIABLES.items():
            shape = (plan.replicas, len(plan.time))[: len(variable.dims)]
            self._new(name, variable, shape, layout.block_size(len(plan.time)))
        # Last, because this is what makes the folder a point.
        _write_group(self.path, {"config": plan.config, "dt": plan.dt, "provenance": []})

    def _write_coordinate(self, name: str, values: np.ndarray) -> None:
        zarr.create_array(
            self.path / name,
            data=values,
            chunks=values.shape,
            dimension_names=[name],
            overwrite=True,
            config={"write_empty_chunks": True},
            **_ENCODING,
        )

    def _new(self, name: str, variable: Variable, shape: tuple[int, ...], rows: int) -> None:
        (self.path / name / layout.METADATA).unlink(missing_ok=True)  # from a creation that was killed
        mask = {"_FillValue": variable.missing} if np.issubdtype(variable.dtype, np.integer) else {}
        zarr.create_array(
            self.path / name,
            shape=shape,
            chunks=(rows, *shape[1:]),
            dtype=variable.dtype,
            fill_value=variable.missing,
            dimension_names=variable.dims,
            attributes={"description": variable.meaning, **mask},
            **_ENCODING,
        )

    def _update(self, **changes: Any) -> None:
        attributes = layout.attributes(self.path)
        if attributes | json.loads(json.dumps(changes)) != attributes:
            zarr.open_group(self.path, mode="r+", zarr_format=3).update_attributes(changes)


def _coordinates(plan: Plan) -> dict[str, np.ndarray]:
    spatial = {"species": np.array(SPECIES, np.dtypes.StringDType()), **plan.grid}
    return {"time": plan.time, **(spatial if plan.grid else {})}


def _write_group(path: Path, attributes: dict[str, Any]) -> None:
    with contextlib.suppress(zarr.errors.ContainsGroupError):  # another process was quicker
        zarr.create_group(path, attributes=attributes, zarr_format=3)
