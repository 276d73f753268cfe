"""Keeps the replicas that are under way, so that a kill costs little however long they run."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from pgjax.store import files

Arrays = dict[str, np.ndarray]


def save(path: Path, arrays: dict[str, Any]) -> None:
    """No arrays leave no file."""
    if not arrays:
        path.unlink(missing_ok=True)
        return
    with files.replacing(path) as file:
        np.savez(file, **arrays)  # before NumPy 2.2, `allow_pickle` would be saved as one more array


def load(path: Path) -> Arrays:
    """Nothing if it is unreadable, which costs only time."""
    try:
        with path.open("rb") as file:
            return dict(np.load(file))
    except (OSError, ValueError, EOFError, zipfile.BadZipFile, NotImplementedError):
        return {}
