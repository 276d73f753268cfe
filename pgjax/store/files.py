"""Writes a file so that a reader, or a kill, finds the old one or the new one and nothing between."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    aside = f"{str(path).removesuffix('.json')}.{os.urandom(8).hex()}.partial"  # as zarr names them
    try:
        with open(aside, "wb") as file:
            yield file
        os.replace(aside, path)
    except BaseException:
        Path(aside).unlink(missing_ok=True)
        raise


def replace(path: Path, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)
