"""Hydra's config groups in conf/: which there are, and what a choice of them composes to."""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import hydra
from omegaconf import DictConfig, OmegaConf

import pgjax

GROUPS = ("experiment", "model", "flow", "hydra/launcher")
_PLUGINS = {"hydra/launcher": ("basic", "submitit_local", "submitit_slurm")}

Config = dict[str, Any]
"""One value for each dotted key."""


def directory() -> Path:
    """A wheel holds conf/ inside the package. A checkout holds it beside the package."""
    package = Path(pgjax.__file__).resolve().parent
    return package / "conf" if (package / "conf").is_dir() else package.parent / "conf"


def options(group: str) -> list[str]:
    return [*_PLUGINS.get(group, ()), *sorted(file.stem for file in (directory() / group).glob("*.yaml"))]


@contextlib.contextmanager
def initialised() -> Iterator[None]:
    with hydra.initialize_config_dir(str(directory()), job_name="pgjax", version_base="1.3"):
        yield


def compose(choices: Mapping[str, str]) -> DictConfig:
    """Needs `initialised`."""
    overrides = [f"{group}={name}" for group, name in choices.items()]
    return hydra.compose("config", overrides, return_hydra_config=True)


def target_of(group: str, name: str) -> str | None:
    """The class that an option names, without the cost of composing."""
    return OmegaConf.select(OmegaConf.load(directory() / group / f"{name}.yaml"), "_target_")


def flattened(node: Mapping[Any, Any], prefix: str = "") -> Config:
    flat: Config = {}
    for key, value in node.items():
        flat |= (
            flattened(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
        )
    return flat
