"""Whole files. A reader, or a kill, finds the old one or the new one and nothing between."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from pgjax.errors import StoreError


def content(path: str | Path) -> bytes | None:
    """None if there is no such file. One that is only out of reach is not taken for damaged."""
    try:
        with open(path, "rb", buffering=0) as file:
            return file.readall()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise StoreError(f"{path}: cannot be read: {error.strerror or error}") from error


@contextlib.contextmanager
def replacing(path: str | Path) -> Iterator[BinaryIO]:
    aside = f"{str(path).removesuffix('.json')}.{os.urandom(8).hex()}.partial"  # as zarr names them
    try:
        with open(aside, "wb") as file:
            yield file
        os.replace(aside, path)
    except BaseException:
        Path(aside).unlink(missing_ok=True)
        raise


def replace(path: str | Path, new: bytes) -> None:
    with replacing(path) as file:
        file.write(new)
