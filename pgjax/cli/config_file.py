"""Reads what `--config` names: a YAML file, a store, or one point of a store."""

import os
from pathlib import Path
from typing import Any, NamedTuple

from pgjax.cli import grammar
from pgjax.cli.groups import GROUPS, Config
from pgjax.cli.overrides import Axes, Literal, is_path, parse_values
from pgjax.cli.yaml_file import SWEPT, YamlFile
from pgjax.errors import SettingError
from pgjax.store.layout import attributes
from pgjax.store.reading import point_folders


class Listed(list[Any]):
    """A list in a file. It is a sweep, unless its key takes such a list as one value."""


class Includes(NamedTuple):
    """The files that a `defaults` list names, and the folder that Hydra should look for them in."""

    folder: Path
    names: list[str]


def read_config(name: str) -> list[Axes]:
    """One set of keys for a YAML file, and one for each point of a store."""
    path = Path(os.path.expanduser(name))
    if path.is_dir():
        return _recorded(path)
    file = YamlFile(path)
    if not file.values and not file.defaults:
        raise SettingError(f"{path}: holds no settings")
    return [_chosen(file) | axes_of(file.values)]


def axes_of(values: Config) -> Axes:
    """Of a file's keys. As in Hydra, `hydra.sweeper.params` win over the rest."""
    axes: Axes = {}
    for whole in sorted(values, key=lambda key: key.startswith(SWEPT)):
        key, value = whole.removeprefix(SWEPT).lstrip("+"), values[whole]
        if isinstance(value, list) and value and not key.startswith("hydra."):
            axes[key] = value if key in GROUPS else [Listed(value)]
        elif isinstance(value, str) and (key != whole or (grammar.is_call(value) and not is_path(key))):
            axes[key] = parse_values(key, value)
        else:
            axes[key] = [value]
    return axes


def _chosen(file: YamlFile) -> Axes:
    axes: Axes = {}
    for entry in file.defaults:
        for group, option in entry.items() if isinstance(entry, dict) else ():
            group = group.split()[-1].strip("/")
            axes[group] = option if group in GROUPS and isinstance(option, list) else [option]
    names = [each for each in file.defaults if isinstance(each, str)]
    names = [name for name in names if name not in ("_self_", "config", "/config")]
    if file.defaults:
        axes["defaults"] = [Includes(file.path.absolute().parent, names)]
    return axes


def _recorded(path: Path) -> list[Axes]:
    """Only the metadata is read, since an unfinished or damaged store is the usual one to run again."""
    folders = point_folders(path)
    if not folders:
        raise SettingError(f"{path}: holds no point to run again")
    store = path.resolve().parent if folders == [path] else path
    configs = [attributes(folder)["config"] | {"out": str(store)} for folder in folders]
    return [
        {key: [Literal(value) if isinstance(value, str) else value] for key, value in config.items()}
        for config in configs
    ]
