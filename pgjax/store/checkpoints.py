"""Keeps the replicas that are under way, so that a kill costs little however long they run."""

import contextlib
import zipfile
from pathlib import Path

import numpy as np

Arrays = dict[str, np.ndarray]


class Checkpoints:
    def __init__(self, folder: Path, share: str) -> None:
        self._own = folder / f"{share}.npz"

    def save(self, arrays: Arrays) -> None:
        aside = self._own.with_suffix(".partial")
        try:
            if arrays:
                with aside.open("wb") as file:
                    np.savez(file, allow_pickle=False, **arrays)
                aside.replace(self._own)
            else:
                self._own.unlink(missing_ok=True)
        finally:
            aside.unlink(missing_ok=True)

    def load(self) -> list[Arrays]:
        """Other jobs' too, since the replicas may have been split differently before."""
        found = []
        for path in sorted(self._own.parent.glob("*.npz"), key=lambda path: path != self._own):
            # An unreadable one costs only time.
            with (
                contextlib.suppress(OSError, ValueError, EOFError, zipfile.BadZipFile),
                path.open("rb") as file,
            ):
                found.append(dict(np.load(file)))
        return found
