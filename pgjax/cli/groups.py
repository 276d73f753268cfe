"""pgjax's own config groups in conf/, and configs as flat or nested mappings."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pgjax

PARTS = ("model", "flow")
GROUPS = ("experiment", *PARTS, "hydra/launcher")
DEFAULTS = {"flow": "sine", "model": "particles"}
_PLUGINS = {"hydra/launcher": ("basic", "joblib", "submitit_local", "submitit_slurm")}

Config = dict[str, Any]
"""One value for each dotted key."""


def directory() -> Path:
    """A wheel holds conf/ inside the package. A checkout holds it beside the package."""
    package = Path(pgjax.__file__).resolve().parent
    return package / "conf" if (package / "conf").is_dir() else package.parent / "conf"


def options(group: str) -> list[str]:
    return [*_PLUGINS.get(group, ()), *sorted(file.stem for file in (directory() / group).glob("*.yaml"))]


def flattened(node: Mapping[Any, Any], prefix: str = "") -> Config:
    flat: Config = {}
    for key, value in node.items():
        flat |= (
            flattened(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
        )
    return flat


def nested(flat: Config) -> dict[str, Any]:
    """A key gives way to a later one that lies inside it."""
    top: dict[str, Any] = {}
    for key, value in flat.items():
        *parents, last = key.split(".", 3 if key.startswith("hydra.sweeper.params.") else -1)
        node = top
        for parent in parents:
            if not isinstance(node.get(parent), dict):
                node[parent] = {}
            node = node[parent]
        node[last] = value
    return top
