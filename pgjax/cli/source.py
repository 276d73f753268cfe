"""Hands Hydra the files of a config folder, read as forgivingly as those of `--config`."""

from pathlib import Path
from typing import Any

from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra.plugins.config_source import ConfigResult
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from pgjax.cli.groups import GROUPS, nested
from pgjax.cli.yaml_file import YamlFile
from pgjax.errors import SettingError


class ForgivingSource(FileConfigSource):
    @staticmethod
    def scheme() -> str:
        return "pgjax"

    def load_config(self, config_path: str) -> ConfigResult:
        file = read(Path(self.path), config_path)
        return ConfigResult(self.provider, self.full_path(), as_config(file), {"package": file.package})


def path_of(folder: Path, name: str) -> Path:
    return folder / (name if name.endswith(".yaml") else f"{name}.yaml")


def read(folder: Path, name: str) -> YamlFile:
    return YamlFile(path_of(folder, name), package=name.rpartition("/")[0].replace("/", "."))


def as_config(file: YamlFile, defaults: list[Any] | None = None) -> DictConfig:
    """`flow: sink` among a file's keys means what `override /flow: sink` does in its defaults."""
    values, chosen = {key.removeprefix(file.prefix): value for key, value in file.values.items()}, []
    for group in () if file.prefix else GROUPS:
        for key in (group, f"{group}.name"):
            if isinstance(values.get(key), str):
                chosen.append({f"override /{group}": values.pop(key).lower()})
            elif isinstance(values.get(key), list):
                values[f"hydra.sweeper.params.{group}"] = ",".join(map(str, values.pop(key)))
    defaults = [*(file.defaults if defaults is None else defaults), *chosen]
    if defaults and "_self_" not in defaults:  # Hydra's own default, without its warning
        defaults.append("_self_")
    try:
        return OmegaConf.create(({"defaults": defaults} if defaults else {}) | nested(values))
    except OmegaConfBaseException as error:
        raise SettingError(f"{file.path}: {error.full_key}: {str(error).splitlines()[0]}") from None
