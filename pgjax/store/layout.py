"""Where things are in a store, and whether a path is one. docs/store.md describes the format."""

import hashlib
import json
import os
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pgjax.errors import StoreError
from pgjax.store import files
from pgjax.store.variables import OUTCOME, Variable

FORMAT = 1
FORMAT_KEY = "pgjax_format"
METADATA = "zarr.json"
SPARE = f"{OUTCOME}/point.json"
"""A copy of a point's zarr.json. Inside an array, where zarr does not look for members."""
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
    """For locks and checkpoints."""
    return point / OUTCOME / ".work"


def document(file: Path) -> dict[str, Any] | None:
    """None unless the file holds zarr metadata."""
    try:
        found = json.loads(files.content(file) or b"")
    except ValueError:
        return None
    sound = isinstance(found, dict) and found.keys() & {"node_type", "attributes"}
    return found if sound and isinstance(found.get("attributes", {}), dict) else None


def point_attributes(file: Path) -> dict[str, Any] | None:
    """None unless the file describes a point."""
    found = (document(file) or {}).get("attributes", {})
    config = found.get("config")
    return (
        found
        if isinstance(config, dict) and "model.name" in config and {"dt", "provenance"} <= found.keys()
        else None
    )


def attributes(group: Path) -> dict[str, Any]:
    """Those of a damaged point come from its spare, so that it can be run again."""
    if found := point_attributes(group / METADATA) or point_attributes(group / SPARE):
        return found
    if (metadata := document(group / METADATA)) is None or is_point(group):
        raise damage_error(group / METADATA, group.parent if is_point(group) else group)
    return metadata.get("attributes", {})


def is_point(path: Path) -> bool:
    """Damaged or not. A folder that a killed run had only begun to make is none."""
    if point_attributes(path / METADATA) or (path / SPARE).is_file():
        return True
    if "attributes" in (document(path / METADATA) or {}) and not work_folder(path).is_dir():
        return False  # somebody else's group
    return (path / OUTCOME).is_dir() and ((path / METADATA).exists() or any((path / OUTCOME).glob("c.*")))


def damage_error(file: Path, root: Path) -> StoreError:
    state = "damaged" if file.exists() else "missing"
    if file.name != METADATA:
        return StoreError(f"{file}: this chunk is {state}; `pgjax run --config {root}` recomputes it")
    if file.parent.parent == root and not point_attributes(file.parent / SPARE):
        return StoreError(f"{file}: is {state}; run the command that made this point again, to rebuild it")
    return StoreError(f"{file}: is {state}; `pgjax run --config {root}` rebuilds it")


def lost_its_root(root: Path) -> bool:
    """Whether this is a store whose own zarr.json is damaged or missing."""
    return root.is_dir() and document(root / METADATA) is None and any(map(is_point, root.iterdir()))


def require_store(root: Path, mendable: bool = False) -> None:
    """`mendable` lets through a store whose zarr.json the next run will rebuild."""
    if not root.exists():
        raise StoreError(f"{root}: does not exist")
    if root.is_file() and (zipfile.is_zipfile(root) or {".tar", ".tgz"} & set(root.suffixes)):
        raise StoreError(f"{root}: is an archive; unzip or extract it, and name the store's folder")
    if lost_its_root(root):
        if mendable:
            return
        raise damage_error(root / METADATA, root)
    metadata = document(root / METADATA)
    if metadata is None and (root / METADATA).exists():
        raise StoreError(f"{root / METADATA}: is damaged; it is not zarr metadata")
    version = (metadata or {}).get("attributes", {}).get(FORMAT_KEY)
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
        if not (root / METADATA).is_file() and not lost_its_root(root):
            raise StoreError(f"out={root}: holds other files, and is not a pgjax store; choose a new name")
        require_store(root, mendable=True)
    # Permission bits too, since the superuser's access ignores them.
    if not os.access(folder, os.W_OK | os.X_OK) or not folder.stat().st_mode & 0o222:
        raise StoreError(f"out={root}: {folder} is read-only")
    return folder
