"""Finds chunks that were cut short, altered or deleted."""

from collections.abc import Iterator
from pathlib import Path

import google_crc32c
import numpy as np
from jaxtyping import Bool

from pgjax.errors import StoreError
from pgjax.store.layout import chunk_path
from pgjax.store.variables import VARIABLES


def intact(chunk: Path) -> bool:
    """By the checksum that zarr's crc32c codec appends. Far quicker than decoding."""
    try:
        content = chunk.read_bytes()
    except FileNotFoundError:
        return False
    return len(content) > 4 and google_crc32c.value(content[:-4]) == int.from_bytes(content[-4:], "little")


def expected(point: Path, done: Bool[np.ndarray, "replica"], block: int) -> Iterator[tuple[int, Path]]:
    """The block and the path of each chunk that holds a finished replica."""
    for index in np.flatnonzero(np.logical_or.reduceat(done, np.arange(0, len(done), block))).tolist():
        for name, variable in VARIABLES.items():
            yield index, chunk_path(point, name, index, len(variable.dims))


def damaged_in(array: Path) -> list[Path]:
    return [chunk for chunk in sorted(array.glob("c.*")) if chunk.suffix != ".partial" and not intact(chunk)]


def damage_error(chunk: Path) -> StoreError:
    state = "damaged" if chunk.exists() else "missing"
    return StoreError(
        f"{chunk}: this chunk is {state}; `pgjax run --config {chunk.parents[2]}` recomputes it"
    )
