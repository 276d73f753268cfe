"""The files that a path stands for: itself, those in a folder, or those that match a pattern."""

import glob
import os
from pathlib import Path
from typing import Any

from pgjax.inputs.containers import is_zarr

_IN_A_FOLDER = (".nc", ".nc4", ".cdf", ".zarr")


def matching(path: str) -> list[str]:
    """In order of their names. A name that exists is never taken for a pattern."""
    path = os.path.expanduser(path)
    if not os.path.exists(path):
        found = sorted(glob.glob(path, recursive=True))
        return [each for each in found if not os.path.isdir(each) or is_zarr(each)]
    if not os.path.isdir(path) or is_zarr(path):
        return [path]
    names = sorted(name for name in os.listdir(path) if not name.startswith("."))
    return [os.path.join(path, name) for name in names if set(Path(name.lower()).suffixes) & {*_IN_A_FOLDER}]


def state_of(path: Any) -> tuple[Any, ...]:
    """Changes whenever one of the files does."""
    if not isinstance(path, str):
        return ()
    try:
        tops = [Path(each) for each in matching(path)]
        files = [each for top in tops for each in (top, *(top.rglob("*") if top.is_dir() else ()))]
        found = [(each, each.stat()) for each in files]
    except (OSError, ValueError, RuntimeError):  # the reader says what is wrong
        return ()
    return tuple((str(name), it.st_ino, it.st_size, it.st_mtime_ns, it.st_ctime_ns) for name, it in found)
