"""Writes one point. Any number of processes may do so at once, and any may be killed at any moment."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr
from jaxtyping import Bool, Int, Shaped

from pgjax.errors import StoreError
from pgjax.store import checkpoints, files, layout, locks, losses, rebuild, structure
from pgjax.store.blocks import Blocks
from pgjax.store.checkpoints import Arrays
from pgjax.store.frames import FrameWriter
from pgjax.store.header import Header, group_document
from pgjax.store.layout import Plan
from pgjax.store.stored import StoredPoint


class PointWriter:
    """Each chunk is renamed into place. A lock keeps two writers out of one chunk."""

    def __init__(self, root: Path, name: str, share: str) -> None:
        """`share` names the part of the replicas that this process computes."""
        self.path = root.absolute() / name
        self.notes: list[str] = []
        self._work = layout.work_folder(self.path)
        self._share = share
        self._blocks: Blocks | None = None
        self._films: dict[str, FrameWriter] = {}
        self._snapshots = 0
        if layout.document(root / layout.METADATA) is None:
            # Asked again, since another process may have just made the store.
            if layout.lost_its_root(root) and layout.document(root / layout.METADATA) is None:
                self._note(f"rebuilt the damaged {root / layout.METADATA}")
            root.mkdir(parents=True, exist_ok=True)
            files.replace(root / layout.METADATA, group_document({layout.FORMAT_KEY: layout.FORMAT}))
        self._work.mkdir(parents=True, exist_ok=True)
        self._lock = locks.lock(self._work, "write")

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Waits for any other process that computes the same share."""
        with locks.lock(self._work, self._share):
            yield

    def reserve(self, plan: Plan) -> float:
        """Makes the point, or mends and enlarges it. Returns its time step."""
        self._write()
        with self._locked():
            if not layout.is_point(self.path):
                header, arrays = structure.create(self.path, plan)
            else:
                header, arrays = rebuild.opened(self.path, plan, self.notes)
                structure.enlarge(self.path, plan, header, arrays)
        self._blocks = Blocks(
            {name: array for name, array in arrays.items() if not array.variable.has_frames}
        )
        self._films = {
            name: FrameWriter(array, header.snapshot_stride)
            for name, array in arrays.items()
            if array.variable.has_frames
        }
        self._snapshots = plan.snapshots if self._films else 0
        if header.numerics != plan.numerics:
            self._note(
                f"{self.path} was made by {'older' if header.numerics < plan.numerics else 'newer'} numerics "
                f"(version {header.numerics}, and this pgjax has {plan.numerics}). Its replicas and its time "
                "step are kept; choose another `out` to compute them all afresh"
            )
        return header.dt or plan.dt

    def sign(self, environment: dict[str, str]) -> None:
        with self._locked():
            header = Header.read(self.path)
            if environment not in header.provenance:
                header._replace(provenance=[*header.provenance, environment]).write(self.path)
                if header.provenance:
                    self._note("earlier replicas come from another device or other package versions")

    def finished(self, plan: Plan) -> Bool[np.ndarray, "replica"]:
        """The replicas that are whole on disk. Those that lost a chunk are cleared, to be computed again."""
        self._write()
        with self._locked():
            done, whole, lost = losses.clear(self.path, plan, *rebuild.opened(self.path, plan, self.notes))
        for chunk in lost:
            self._note(f"recomputed the damaged chunk {chunk}")
        done[: self._snapshots] &= whole[: self._snapshots]
        if not done[: plan.replicas].all():
            self._require_same_arrays(plan, not whole[: self._snapshots].all())
        return done[: plan.replicas]

    def add(self, numbers: Int[np.ndarray, "replica"], columns: Arrays) -> None:
        """Finished replicas, after all their frames. A full block is written at once, and the rest by `save`."""
        for number in numbers[numbers < self._snapshots].tolist():
            for film in self._films.values():
                film.finish(number)
        assert self._blocks, "reserve comes first"
        self._write(self._blocks.add(numbers, columns))

    def add_frames(self, name: str, number: int, first: int, frames: Shaped[np.ndarray, "frame ..."]) -> None:
        """A part of a snapshot. `first` counts stored frames; what was given from there on is forgotten."""
        if name in self._films:  # a point keeps the variables that it began with
            self._films[name].add(number, first, frames)

    def frames_on_disk(self, number: int) -> int:
        """How many leading frames of an unfinished snapshot need not be given again."""
        return min((film.on_disk(number) for film in self._films.values()), default=0)

    def save(self, checkpoint: Arrays) -> None:
        """Writes all that was added, and then the checkpoint. An empty one removes the last."""
        self._write()
        for film in self._films.values():
            film.save()
        checkpoints.save(self._work / f"{self._share}.npz", checkpoint)
        if not checkpoint:  # and what a kill, or pgjax 0.2, left of one
            for path in (
                *self._work.glob(f"{self._share}.*.partial"),
                self._work / f"{self._share}.parting.npz",
            ):
                path.unlink(missing_ok=True)

    def saved(self) -> list[Arrays]:
        """This job's checkpoint first. Other jobs' too, since the replicas may have been split differently."""
        paths = sorted(self._work.glob("*.npz"), key=lambda path: (path.stem != self._share, path))
        return [arrays for arrays in map(checkpoints.load, paths) if arrays]

    def values(self, name: str, replicas: int) -> Shaped[np.ndarray, "replica ..."]:
        """Of the first replicas, as the Dataset has them."""
        self._write()
        point = StoredPoint(self.path)
        return point.read(name, list(map(np.arange, (replicas, *point.plan.shape(name)[1:]))))

    def dataset(self, plan: Plan) -> xr.Dataset:
        """What was asked for, although the store may hold more."""
        self._write()
        asked = {"replica": slice(plan.replicas), "snapshot": slice(plan.snapshots)}
        whole = StoredPoint(self.path).dataset()
        return whole.isel(asked, missing_dims="ignore").assign_coords(replicas=plan.replicas)

    def _locked(self) -> contextlib.AbstractContextManager[object]:
        if not self._work.is_dir():  # the lock would make it again
            raise StoreError(f"{self.path}: was moved or deleted during the run")
        return self._lock

    def _write(self, indices: list[int] | None = None) -> None:
        """These blocks, or all that wait."""
        if (blocks := self._blocks) is None:
            return
        for index in blocks.waiting() if indices is None else indices:
            with self._locked():
                numbers = blocks.write_results(index)
                if len(filmed := numbers[numbers < self._snapshots]):
                    Header.read(self.path).with_finished(filmed).write(self.path)
                blocks.write_outcome(index)

    def _require_same_arrays(self, plan: Plan, with_frames: bool) -> None:
        """Other numerics may observe other things, or on another grid."""
        stored = StoredPoint(self.path).plan
        for name, variable in stored.variables.items():
            if variable.has_frames and not with_frames:
                continue
            alike = name in plan.variables and plan.variables[name].dims == variable.dims
            if not alike or plan.shape(name)[1:] != stored.shape(name)[1:]:
                raise StoreError(
                    f"{self.path}: cannot be added to, since this pgjax would give its `{name}` another shape; "
                    "choose another `out`"
                )

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)
