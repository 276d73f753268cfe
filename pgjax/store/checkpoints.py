"""Keeps the replicas that are under way, so that a kill costs little however long they run."""

import zipfile
from pathlib import Path

import numpy as np

from pgjax.store import files

Arrays = dict[str, np.ndarray]


def save(path: Path, arrays: Arrays) -> None:
    """No arrays leave no file."""
    if not arrays:
        path.unlink(missing_ok=True)
        return
    # Not by `savez`, which before NumPy 2.2 takes `allow_pickle` for one more array.
    with files.replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def load(path: Path) -> Arrays:
    """Nothing if it is unreadable, which costs only time."""
    try:
        with path.open("rb") as file:
            return dict(np.load(file))
    except (OSError, ValueError, EOFError, zipfile.BadZipFile, RuntimeError):
        return {}
