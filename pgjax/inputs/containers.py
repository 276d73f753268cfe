"""Finds the NetCDF file or zarr store at a path, however it is packed and whatever its name."""

import bz2
import contextlib
import gzip
import lzma
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath
from typing import IO, Any

from pgjax.inputs import classic
from pgjax.inputs.spreadsheet import Unusable
from pgjax.settings import limits

_CLASSIC = (b"CDF\1", b"CDF\2", b"CDF\5")
_NETCDF = (*_CLASSIC, b"\x89HDF")
_COMPRESSED: dict[bytes, Callable[[str], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_ZIP = b"PK\3\4"
_ZARR_MARKS = ("zarr.json", ".zgroup")
_BLOCK = 2**24
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)


def is_zarr(path: str) -> bool:
    return any(os.path.isfile(os.path.join(path, mark)) for mark in _ZARR_MARKS)


def holds_arrays(path: str) -> bool:
    """False for text, and for an archive of anything else."""
    if os.path.isdir(path):
        return True
    head = _head(path)
    try:
        if unpack := _decompressor(head):
            with unpack(path) as file:
                return file.read(4).startswith(_NETCDF)
        if head.startswith(_ZIP):
            with zipfile.ZipFile(path) as archive:
                return bool(_zarr_roots(archive) or _netcdf_members(archive))
    except _DAMAGE as error:
        raise Unusable(
            f"cannot be unzipped, and may be truncated ({error}); "
            "if it is a workbook, save it as plain text or CSV"
        ) from error
    return head.startswith(_NETCDF)


@contextlib.contextmanager
def located(path: str) -> Iterator[tuple[Any, dict[str, Any]]]:
    """What `xarray.open_dataset` should open, and with which options."""
    zarr_options = {"engine": "zarr", "consolidated": False}
    with contextlib.ExitStack() as stack:
        if os.path.isdir(path):
            if not is_zarr(path):
                raise Unusable("is a folder, but not a zarr store")
            yield path, zarr_options
            return
        head = _head(path)
        if head.startswith(_ZIP):
            archive = stack.enter_context(zipfile.ZipFile(path))
            roots = _zarr_roots(archive)
            if len(names := roots or _netcdf_members(archive)) != 1:
                raise Unusable(
                    f"holds {len(names)} data sets ({', '.join(names[:4])}); unzip it, and name one"
                )
            if roots:
                from zarr.storage import ZipStore

                store = stack.enter_context(contextlib.closing(ZipStore(path, mode="r")))
                yield store, zarr_options | {"group": roots[0] or None}
                return
            path = stack.enter_context(_unpacked(archive.open(names[0])))
        elif unpack := _decompressor(head):
            path = stack.enter_context(_unpacked(unpack(path)))
        _require_whole(path)
        yield os.path.abspath(path), {"engine": "netcdf4"}  # the library would take some names for addresses


def _head(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read(8)


def _decompressor(head: bytes) -> Callable[[str], Any] | None:
    return next((unpack for mark, unpack in _COMPRESSED.items() if head.startswith(mark)), None)


def _zarr_roots(archive: zipfile.ZipFile) -> list[str]:
    groups = [
        each.parent.parts for each in map(PurePosixPath, archive.namelist()) if each.name in _ZARR_MARKS
    ]
    top = min(map(len, groups), default=0)
    return sorted({"/".join(parts) for parts in groups if len(parts) == top})


def _netcdf_members(archive: zipfile.ZipFile) -> list[str]:
    def is_netcdf(name: str) -> bool:
        with archive.open(name) as file:
            return file.read(4).startswith(_NETCDF)

    return list(filter(is_netcdf, archive.namelist()))


@contextlib.contextmanager
def _unpacked(packed: IO[bytes]) -> Iterator[str]:
    """On disk, so that a large file is still read in parts."""
    with packed, tempfile.TemporaryDirectory(prefix="pgjax-") as folder:
        room = shutil.disk_usage(folder).free // 2
        with open(path := os.path.join(folder, "unpacked.nc"), "wb") as file:
            while block := packed.read(_BLOCK):
                if file.tell() + len(block) > room:
                    raise Unusable(f"is over {limits.size_text(room)} when unpacked; unpack it yourself")
                file.write(block)
        yield path


def _require_whole(path: str) -> None:
    if _head(path).startswith(_CLASSIC):
        with open(path, "rb") as file:
            expected, size = classic.whole_size(file), os.path.getsize(path)
        if size < expected:
            raise Unusable(f"is truncated: it has {size:,} bytes, and its header promises {expected:,}")
