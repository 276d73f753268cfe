"""Keeps the replicas that are under way, so that a kill costs little however long they run."""

import contextlib
import zipfile
from pathlib import Path

import numpy as np

Arrays = dict[str, np.ndarray]


class Checkpoints:
    def __init__(self, folder: Path, share: str) -> None:
        self._regular, self._parting = folder / f"{share}.npz", folder / f"{share}.parting.npz"

    def save(self, arrays: Arrays, interrupted: bool) -> None:
        """An interrupt can catch replicas between two lists, so it leaves the last regular checkpoint be."""
        path = self._parting if interrupted else self._regular
        aside = path.with_suffix(".partial")
        try:
            if arrays:
                with aside.open("wb") as file:
                    np.savez(file, allow_pickle=False, **arrays)
                aside.replace(path)
            elif not interrupted:
                path.unlink(missing_ok=True)
        finally:
            aside.unlink(missing_ok=True)
        if not interrupted:
            self._parting.unlink(missing_ok=True)

    def load(self) -> list[Arrays]:
        """This job's newest first. Other jobs' too, since the replicas may have been split differently before."""
        found = []
        for path in sorted(
            self._regular.parent.glob("*.npz"),
            key=lambda path: (path != self._parting, path != self._regular),
        ):
            # An unreadable one costs only time.
            with (
                contextlib.suppress(OSError, ValueError, EOFError, zipfile.BadZipFile),
                path.open("rb") as file,
            ):
                found.append(dict(np.load(file)))
        return found
