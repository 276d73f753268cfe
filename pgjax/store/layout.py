"""Where things are in a store, and whether a path is one. docs/store.md describes the format."""

import hashlib
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pgjax.errors import StoreError
from pgjax.store.variables import OUTCOME, Variable

FORMAT = 1
FORMAT_KEY = "pgjax_format"
METADATA = "zarr.json"
SIZE_KEYS = ("replicas", "snapshots", "precision")
"""Keys of a configuration that extend a point. A change to any other makes a new one."""

_HALF_WRITTEN = re.compile(r"zarr\.[0-9a-f]+\.partial")


class Plan(NamedTuple):
    """What a point holds, apart from its results."""

    name: str
    config: dict[str, Any]
    dt: float
    replicas: int
    snapshots: int
    coordinates: dict[str, np.ndarray]
    """Of `time`, and of every other dimension but `replica` and `snapshot`."""
    variables: dict[str, Variable]
    snapshot_stride: int
    """Records from one frame of a snapshot to the next."""
    facts: dict[str, Any]
    """JSON that the store only carries: the geometry, and the values that the run really used."""
    numerics: int
    """Raised by any change that makes replica i come out differently."""

    def shape(self, name: str) -> tuple[int, ...]:
        sizes = {"replica": self.replicas, "snapshot": self.snapshots}
        return tuple(
            sizes[dim] if dim in sizes else len(self.coordinates[dim]) for dim in self.variables[name].dims
        )


def identity(config: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in config.items() if key not in SIZE_KEYS}


def point_name(config: Mapping[str, Any], defaults: Mapping[str, Any]) -> str:
    """Only keys that differ from their defaults count, so a key added later renames nothing."""
    chosen = {
        key: value for key, value in identity(config).items() if key not in defaults or value != defaults[key]
    }
    digest = hashlib.sha256(json.dumps(chosen, sort_keys=True).encode()).hexdigest()[:12]
    numbers = [
        f"{key.rpartition('.')[2]}{value:g}" for key, value in chosen.items() if type(value) in (int, float)
    ]
    words = "_".join([config["model.name"], config["flow.name"], *numbers])
    return f"{re.sub(r'[^A-Za-z0-9_.-]', '', words)[:60]}_{digest}"


def work_folder(point: Path) -> Path:
    """For locks and checkpoints. Inside an array, where zarr does not look for members."""
    return point / OUTCOME / ".work"


def metadata(node: Path) -> dict[str, Any]:
    try:
        found = json.loads((node / METADATA).read_bytes())
    except (ValueError, FileNotFoundError, NotADirectoryError):
        found = None
    if not isinstance(found, dict) or not isinstance(found.get("attributes", {}), dict):
        raise damage_error(node / METADATA)
    return found


def attributes(node: Path) -> dict[str, Any]:
    return metadata(node).get("attributes", {})


def damage_error(file: Path) -> StoreError:
    state = "damaged" if file.exists() else "missing"
    if file.name == METADATA:
        return StoreError(f"{file}: is {state}")
    return StoreError(f"{file}: this chunk is {state}; `pgjax run --config {file.parents[2]}` recomputes it")


def require_store(root: Path) -> None:
    if not root.exists():
        raise StoreError(f"{root}: does not exist")
    version = attributes(root).get(FORMAT_KEY) if (root / METADATA).is_file() else None
    if version is None:
        raise StoreError(f"{root}: is not a pgjax store")
    if version != FORMAT:
        raise StoreError(
            f"{root}: has format {version}, and this pgjax knows only up to {FORMAT}; install a newer pgjax"
        )


def require_writable(root: Path) -> Path:
    """Refuses anything but a store, an empty folder or a new name. Returns the nearest folder that exists."""
    folder = next(place for place in (root.absolute(), *root.absolute().parents) if os.path.lexists(place))
    if not folder.is_dir():
        raise StoreError(f"out={root}: {folder} is not a folder")
    if root.exists() and not all(map(_HALF_WRITTEN.fullmatch, os.listdir(root))):
        if not (root / METADATA).is_file():
            raise StoreError(f"out={root}: holds other files, and is not a pgjax store; choose a new name")
        require_store(root)
    # Permission bits too, since the superuser's access ignores them.
    if not os.access(folder, os.W_OK | os.X_OK) or not folder.stat().st_mode & 0o222:
        raise StoreError(f"out={root}: {folder} is read-only")
    return folder
