"""One zarr array, read and written a chunk at a time.

zarr itself reads a chunk that has gone as the fill value, and spends a millisecond of Python on each call.
"""

import dataclasses
import itertools
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, zstd

from pgjax.errors import StoreError
from pgjax.store import files, layout
from pgjax.store.variables import Variable

_LEVEL = 1


@dataclasses.dataclass(frozen=True)
class Array:
    """Chunked along its first two dimensions at most, which are all that a chunk's index need give."""

    path: Path
    variable: Variable
    shape: tuple[int, ...]
    chunks: tuple[int, ...]

    @classmethod
    def open(cls, path: Path) -> "Array":
        found = layout.document(path / layout.METADATA) or {}
        try:
            dtype = np.dtype(object if found["data_type"] == "string" else found["data_type"])
            variable = Variable(
                tuple(found["dimension_names"]),
                dtype,
                dtype.type(found["fill_value"]),
                found.get("attributes", {}).get("description", ""),
            )
            shape, chunks = found["shape"], found["chunk_grid"]["configuration"]["chunk_shape"]
            sizes = all(type(size) is int for size in (*shape, *chunks)) and min(chunks) > 0 <= min(shape)
            codecs = [codec["name"] for codec in found["codecs"][1:]] == ["zstd", "crc32c"]
            if sizes and codecs and len(shape) == len(chunks) == len(variable.dims):
                return cls(path, variable, tuple(shape), tuple(chunks))
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
            pass
        raise layout.damage_error(path / layout.METADATA, path.parents[1])

    def write_metadata(self) -> None:
        dims, dtype, missing, meaning = self.variable
        dtype = np.dtype(dtype)
        attributes: dict[str, Any] = {"description": meaning} if meaning else {}
        fill: Any = "" if dtype.hasobject else dtype.type(missing).item()
        if dtype.kind in "iu" and dims != (self.path.name,):
            attributes["_FillValue"] = fill
        serialiser: dict[str, Any] = {"name": "vlen-utf8" if dtype.hasobject else "bytes"}
        if dtype.itemsize > 1:
            serialiser["configuration"] = {} if dtype.hasobject else {"endian": "little"}
        compressor = {"name": "zstd", "configuration": {"level": _LEVEL, "checksum": False}}
        document = {
            "shape": self.shape,
            "data_type": "string" if dtype.hasobject else dtype.name,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": self.chunks}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
            "fill_value": fill if fill == fill else "NaN",
            "codecs": [serialiser, compressor, {"name": "crc32c"}],
            "attributes": attributes,
            "dimension_names": dims,
            "zarr_format": 3,
            "node_type": "array",
            "storage_transformers": [],
        }
        self.path.mkdir(exist_ok=True)
        files.replace(os.path.join(self.path, layout.METADATA), json.dumps(document).encode())

    def chunk_path(self, *index: int) -> str:
        """As text, since making a `Path` costs more than writing a small chunk."""
        return f"{self.path}{os.sep}c.{'.'.join(map(str, index))}{'.0' * (len(self.shape) - len(index))}"

    def exists(self, *index: int) -> bool:
        return os.path.exists(self.chunk_path(*index))

    def lost(self, *index: int) -> StoreError:
        return layout.damage_error(Path(self.chunk_path(*index)), self.path.parents[1])

    def blank(self) -> np.ndarray:
        return np.full(self.chunks, self.variable.missing, self.variable.dtype)

    def encoded(self, chunk: np.ndarray) -> bytes:
        chunk = np.ascontiguousarray(chunk, self.variable.dtype)
        packed = zstd.compress(VLenUTF8().encode(chunk) if chunk.dtype.hasobject else chunk, _LEVEL)
        return packed + google_crc32c.value(packed).to_bytes(4, "little")

    def write_chunk(self, chunk: np.ndarray, *index: int) -> None:
        files.replace(self.chunk_path(*index), self.encoded(chunk))

    def read_chunk(self, *index: int) -> np.ndarray:
        """Read-only."""
        if (packed := _checked(self.chunk_path(*index))) is None:
            raise self.lost(*index)
        try:
            if np.dtype(self.variable.dtype).hasobject:
                return VLenUTF8().decode(zstd.decompress(packed)).astype(str).reshape(self.chunks)
            return np.frombuffer(zstd.decompress(packed), self.variable.dtype).reshape(self.chunks)
        except (ValueError, RuntimeError):  # the chunk has its checksum, so it is described wrongly
            raise StoreError(
                f"{self.path / layout.METADATA}: is damaged, and does not fit its chunks; delete it, and "
                f"`pgjax run --config {self.path.parents[1]}` rebuilds it"
            ) from None

    def values_in(self, *index: int) -> int | None:
        """How many a chunk really holds, if it is intact."""
        if (packed := _checked(self.chunk_path(*index))) is None:
            return None
        dtype, unpacked = np.dtype(self.variable.dtype), zstd.decompress(packed)
        return len(VLenUTF8().decode(unpacked)) if dtype.hasobject else len(unpacked) // dtype.itemsize

    def intact(self, *index: int) -> bool:
        """Far quicker than decoding."""
        return _checked(self.chunk_path(*index)) is not None

    def read(self, positions: Sequence[np.ndarray]) -> np.ndarray:
        """The outer product of these positions along each axis."""
        result = np.empty(list(map(len, positions)), self.variable.dtype)
        for parts in itertools.product(*map(_by_chunk, positions, self.chunks)):
            index, places, within = zip(*parts, strict=True)
            result[outer(places)] = self.read_chunk(*index)[outer(within)]
        return result


def outer(positions: Sequence[np.ndarray]) -> tuple[Any, ...]:
    """An index for their outer product, with slices where it can, since they copy faster."""
    runs = [len(each) > 0 and bool(np.all(np.diff(each) == 1)) for each in positions]
    if runs.count(False) > 1:
        return np.ix_(*positions)
    return tuple(
        slice(each[0], each[-1] + 1) if run else each for each, run in zip(positions, runs, strict=True)
    )


def _by_chunk(positions: np.ndarray, size: int) -> list[tuple[int, np.ndarray, np.ndarray]]:
    """Each chunk's index, which of the positions it holds, and where it holds them."""
    order = np.argsort(positions // size, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(positions[order] // size)) + 1)
    return [
        (int(positions[group[0]]) // size, group, positions[group] % size) for group in groups if len(group)
    ]


def _checked(chunk: str) -> bytes | None:
    """The compressed bytes, if they match the checksum that follows them."""
    content = files.content(chunk) or b""
    packed = content[:-4]
    return (
        packed if packed and google_crc32c.value(packed) == int.from_bytes(content[-4:], "little") else None
    )
