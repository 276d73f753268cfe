"""Makes a point's arrays, and enlarges them. The caller holds the point's lock."""

import dataclasses
import math
from pathlib import Path

import numpy as np

from pgjax.store.arrays import Array
from pgjax.store.header import Header
from pgjax.store.layout import Plan
from pgjax.store.variables import OUTCOME, Variable

_BLOCK_VALUES = 2**20
_LARGEST_BLOCK = 256
_FRAME_CHUNK_BYTES = 2**23


def create(point: Path, plan: Plan) -> tuple[Header, dict[str, Array]]:
    for name, values in plan.coordinates.items():
        (array := coordinate(point / name, values)).write_metadata()
        array.write_chunk(values, 0)
    arrays = {name: planned(point, plan, name) for name in plan.variables}
    for array in arrays.values():
        array.write_metadata()
    (header := Header.of(plan)).write(point)  # last, because this is what makes the folder a point
    return header, arrays


def planned(point: Path, plan: Plan, name: str) -> Array:
    variable, shape = plan.variables[name], plan.shape(name)
    if not variable.has_frames:
        widths = [
            math.prod(plan.shape(name)[1:]) for name, each in plan.variables.items() if not each.has_frames
        ]
        block = max(1, min(_LARGEST_BLOCK, _BLOCK_VALUES // max(widths)))
        return Array(point / name, variable, shape, (block, *shape[1:]))
    records = max(1, _FRAME_CHUNK_BYTES // (math.prod(shape[2:]) * np.dtype(variable.dtype).itemsize))
    # The gaps between frames compress to nothing, but long ones are quicker left out.
    if plan.snapshot_stride > max(1, records // 8):
        records = 1
    return Array(point / name, variable, shape, (1, min(records, shape[1]), *shape[2:]))


def coordinate(path: Path, values: np.ndarray) -> Array:
    dtype = np.dtype(object) if values.dtype.kind in "UTO" else values.dtype
    return Array(path, Variable((path.name,), dtype, 0, ""), values.shape, values.shape)


def enlarge(point: Path, plan: Plan, header: Header, arrays: dict[str, Array]) -> None:
    """To at least the plan's replicas and snapshots."""
    config = header.config | {
        key: max(header.config[key], plan.config[key]) for key in ("replicas", "snapshots")
    }
    # A flow whose file has moved is the same point, and `--config STORE` must find the file again.
    config |= {key: plan.config[key] for key in config if key.startswith("flow.") and key in plan.config}
    if plan.config["precision"] is not None or plan.replicas >= header.config["replicas"]:
        config["precision"] = plan.config["precision"]
    larger = header._replace(config=config)
    if (known := snapshots_in(arrays)) is not None and known < plan.snapshots:
        larger = larger.with_whole(np.pad(header.whole(known), (0, plan.snapshots - known)))
    if larger != header:
        larger.write(point)
    for array in sorted(arrays.values(), key=lambda array: array.path.name == OUTCOME):  # which readers go by
        if array.shape[0] < (size := plan.snapshots if array.variable.has_frames else plan.replicas):
            dataclasses.replace(array, shape=(size, *array.shape[1:])).write_metadata()


def snapshots_in(arrays: dict[str, Array]) -> int | None:
    return min((array.shape[0] for array in arrays.values() if array.variable.has_frames), default=None)
