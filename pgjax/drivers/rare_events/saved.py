"""Keeps a search on disk: its walkers while it is under way, and then its result."""

import json
import os
import time
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np
import xarray as xr

from pgjax.drivers.rare_events.walkers import Stages, Walkers, stacked
from pgjax.ensemble.replicas import Replicas
from pgjax.errors import SettingError, StoreError
from pgjax.store import checkpoints, layout
from pgjax.version import NUMERICS, VERSION

_SECONDS = 2.0  # between saves, at least
_PATIENCE = 30  # times what a save takes


class Saved:
    """A file in `folder`, named after all that the search depends on. With no folder nothing is kept."""

    def __init__(self, folder: str | None, config: Mapping[str, Any], defaults: Mapping[str, Any]) -> None:
        identity = dict(config, version=f"{VERSION}/{NUMERICS}")
        self.path = None if folder is None else Path(folder, f"{layout.point_name(identity, defaults)}.npz")
        self._identity = json.dumps(identity, sort_keys=True)
        self._due = time.monotonic() + _SECONDS
        self._arrays: checkpoints.Arrays = {}
        if self.path is None:
            return
        _prepare(self.path.parent)
        if (found := checkpoints.load(self.path)).get("identity") == self._identity:
            self._arrays = found

    def result(self) -> xr.Dataset | None:
        return (
            xr.Dataset.from_dict(json.loads(self._arrays["result"].item()))
            if "result" in self._arrays
            else None
        )

    def under_way(self, shapes: Replicas) -> tuple[Walkers | None, list[Stages]]:
        arrays, self._arrays = self._arrays, {}
        if not arrays:
            return None, []
        structure: Any = jax.tree.structure(Walkers(np.empty(0), shapes, np.empty(0), np.empty(0)))
        walkers = structure.unflatten([arrays[str(i)] for i in range(structure.num_leaves)])
        return walkers, [
            Stages(*each) for each in zip(*(arrays[name] for name in Stages._fields), strict=True)
        ]

    def is_due(self) -> bool:
        return time.monotonic() > self._due

    def keep(self, walkers: Walkers, history: list[Stages]) -> None:
        began = time.monotonic()
        if self.path and (stages := history[: int(walkers.stages)]):  # an interrupt may fall between the two
            self._write(
                {str(i): leaf for i, leaf in enumerate(jax.tree.leaves(walkers))} | stacked(stages)._asdict()
            )
        self._due = time.monotonic() + max(_SECONDS, _PATIENCE * (time.monotonic() - began))

    def finish(self, result: xr.Dataset) -> None:
        if self.path:
            self._write({"result": np.array(json.dumps(result.to_dict()))})
            for left_by_a_kill in self.path.parent.glob(f"{self.path.name}.*.partial"):
                left_by_a_kill.unlink(missing_ok=True)

    def _write(self, arrays: checkpoints.Arrays) -> None:
        assert self.path is not None
        try:
            checkpoints.save(self.path, arrays | {"identity": np.array(self._identity)})
        except OSError as error:  # a full disk should not also end the search
            warnings.warn(f"{self.path}: the search cannot be saved: {error.strerror}", stacklevel=2)


def _prepare(folder: Path) -> None:
    if (folder / layout.METADATA).exists():
        raise SettingError(f"out={folder}: is a zarr store; a search needs a folder of its own")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise SettingError(f"out={folder}: must be a folder, and a file is in the way") from None
    except OSError as error:
        raise StoreError(f"out={folder}: cannot be made: {error.strerror}") from error
    if not os.access(folder, os.W_OK):
        raise StoreError(f"out={folder}: cannot be written to")
