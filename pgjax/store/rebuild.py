"""Opens a point for writing, and rebuilds each zarr.json that is damaged. The caller holds the point's lock."""

import dataclasses
import math
import re
from pathlib import Path

import numpy as np

from pgjax.errors import StoreError
from pgjax.store import layout, structure
from pgjax.store.arrays import Array
from pgjax.store.header import Header
from pgjax.store.layout import Plan
from pgjax.store.variables import NOT_COMPUTED, OUTCOME


def opened(point: Path, plan: Plan, notes: list[str]) -> tuple[Header, dict[str, Array]]:
    """The header and the variables. Whatever had to be rebuilt is added to `notes`."""
    header = _header(point, plan, notes)
    found = {name: _if_sound(point / name) for name in (*header.axes, *header.variables)}
    sound = {name: array for name, array in found.items() if array}
    for name in header.axes:
        if name not in sound:
            sound[name] = _restored(_coordinate(point / name, plan), notes)
    # The point's own axes, which other numerics may have chosen.
    own = plan._replace(coordinates={name: np.empty(sound[name].shape) for name in header.axes})
    for name in sorted(header.variables, key=lambda name: name != OUTCOME):
        if name not in sound:
            sound[name] = _restored(_variable(point / name, own, header, sound), notes)
    return header, {name: sound[name] for name in header.variables}


def _header(point: Path, plan: Plan, notes: list[str]) -> Header:
    if layout.point_attributes(point / layout.METADATA):
        header = Header.read(point)
        if not layout.point_attributes(point / layout.SPARE):
            header.write(point)
        return header
    notes.append(f"rebuilt the damaged {point / layout.METADATA}")
    if layout.point_attributes(point / layout.SPARE):
        header = Header.read(point, layout.SPARE)
    else:  # the point's name vouches for the keys, but not for a step that was left to pgjax
        dt = None if plan.config.get("dt") == "auto" else plan.dt
        header = Header.of(plan)._replace(dt=dt, numerics=1, facts=None, unfinished_snapshots=None)
        sizes = {
            key: max(plan.config[key], array.shape[0])
            for name, variable in plan.variables.items()
            if (key := f"{variable.dims[0]}s") and (array := _if_sound(point / name))
        }
        header = header._replace(config=plan.config | sizes)
        notes[-1] += ", but its provenance is lost" + (", and its time step too" if dt is None else "")
    header.write(point)
    return header


def _if_sound(path: Path) -> Array | None:
    try:
        return Array.open(path)
    except StoreError:
        return None


def _coordinate(path: Path, plan: Plan) -> Array:
    if path.name not in plan.coordinates:
        raise _beyond_repair(path)
    array = structure.coordinate(path, plan.coordinates[path.name])
    return (
        dataclasses.replace(array, shape=(size,), chunks=(size,)) if (size := array.values_in(0)) else array
    )


def _variable(path: Path, plan: Plan, header: Header, sound: dict[str, Array]) -> Array:
    """As the plan would make it, but for what the chunks and the other arrays say of its size."""
    if path.name not in plan.variables:
        raise _beyond_repair(path)
    array = structure.planned(path.parent, plan, path.name)
    indices = _chunk_indices(array)
    if any(len(index) != len(array.shape) for index in indices):
        raise _beyond_repair(path)
    size = next(filter(None, (array.values_in(*index) for index in indices)), None)
    alike = [each for each in sound.values() if each.variable.dims[0] == array.variable.dims[0]]
    length, chunks = max((each.shape[0] for each in alike), default=array.shape[0]), list(array.chunks)
    if array.variable.has_frames:
        length = max(length, header.unfinished_end, indices[-1][0] + 1 if indices else 0)
        chunks[1] = max(1, size // math.prod(chunks[2:])) if size else chunks[1]
    elif alike:
        chunks[0] = alike[0].chunks[0]
    else:
        chunks[0] = size or chunks[0]
        asked = header.config["replicas"] if header.config["precision"] is None else 0
        length = max(length, asked, _last_finished(dataclasses.replace(array, chunks=tuple(chunks))) + 1)
    if size not in (None, math.prod(chunks)):
        raise _beyond_repair(path)
    return dataclasses.replace(array, shape=(length, *array.shape[1:]), chunks=tuple(chunks))


def _chunk_indices(array: Array) -> list[tuple[int, ...]]:
    names = [chunk.name for chunk in array.path.glob("c.*") if re.fullmatch(r"c(\.\d+)+", chunk.name)]
    return sorted(tuple(map(int, name.split(".")[1:])) for name in names)


def _last_finished(marks: Array) -> int:
    for (index,) in reversed(_chunk_indices(marks)):
        if marks.intact(index) and len(rows := np.flatnonzero(marks.read_chunk(index) != NOT_COMPUTED)):
            return index * marks.chunks[0] + int(rows[-1])
    return -1


def _restored(array: Array, notes: list[str]) -> Array:
    array.write_metadata()
    notes.append(f"rebuilt the damaged {array.path / layout.METADATA}")
    return array


def _beyond_repair(path: Path) -> StoreError:
    return StoreError(
        f"{path / layout.METADATA}: is damaged or missing, and cannot be rebuilt, since this pgjax would give "
        "the array another shape; restore it from a copy, or choose another `out`"
    )
