"""Lets Hydra compose the user's config folders and pgjax's own."""

import functools
import logging
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import hydra.version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from pgjax.cli import groups, source
from pgjax.cli.config_file import Includes
from pgjax.cli.groups import Config
from pgjax.cli.overrides import written
from pgjax.cli.yaml_file import YamlFile
from pgjax.errors import SettingError
from pgjax.settings.checks import suggestion

_PRIMARY = "_pgjax_"


class Place(NamedTuple):
    """Hydra's --config-dir, --config-path and --config-name."""

    config_dir: str | None = None
    config_path: str | None = None
    config_name: str | None = None


class Composed(NamedTuple):
    config: DictConfig
    values: Config
    """Of the job, and unresolved."""
    chosen: dict[str, Any]
    sweeper_params: dict[str, Any]
    hydra_texts: list[Any]
    """The values under `hydra`, whose ${...} may read the job's keys."""
    overrides: list[str]


class Composer:
    """The user's folders come before pgjax's, so that a file of theirs is never passed over in silence."""

    def __init__(self, place: Place, includes: Includes | None = None, searchpath: Any = None) -> None:
        self._folders = [
            _folder(flag, text) for flag, text in zip(("dir", "path"), place, strict=False) if text
        ]
        name = place.config_name or ("config" if place.config_path else None)
        self._folders += [groups.directory(), *([includes.folder] if includes else [])]
        if name and not self._file(name):
            self._folders.append(Path.cwd())
        primary = self._file(name, "") if name else source.read(groups.directory(), "config")
        if primary is None:
            raise SettingError(
                f"--config-name {name}: no such file in {' or '.join(map(str, self._folders))}"
            )
        own_path = primary.values.pop("hydra.searchpath", None)
        packages = self._add_folders(own_path if searchpath is None else searchpath)
        search = create_config_search_path(None)
        for path in reversed([*(f"pgjax://{folder}" for folder in self._folders), *packages]):
            search.prepend("pgjax", path)
        hydra.version.setbase("1.3")
        Plugins.instance().register(source.ForgivingSource)
        self.hydra = Hydra("pgjax", ConfigLoaderImpl(search))
        itself = (name or "config").removesuffix(".yaml")
        entries = [entry for entry in primary.defaults if entry not in (itself, f"/{itself}")]
        defaults = self._completed([*entries, *(includes.names if includes else ())])
        ConfigStore.instance().store(
            _PRIMARY, source.as_config(primary, defaults), provider=str(primary.path)
        )
        self.options = functools.cache(self.hydra.config_loader.get_group_options)
        self.own_values = functools.cache(self._own_values)
        self._composed: dict[str, Composed] = {}

    def compose(self, choices: Mapping[str, Any]) -> Composed:
        """A choice of None takes its group out."""
        if (key := repr(choices)) not in self._composed:
            words = {
                group: f"~{group}" if each is None else _word(group, each) for group, each in choices.items()
            }
            self._composed[key] = self._compose(words)
        return self._composed[key]

    def show_info(self, topic: str, composed: Composed) -> None:
        """Hydra prints it through the root logger, and would leave that at DEBUG."""
        root = logging.getLogger()
        level, handlers = root.level, root.handlers[:]
        try:
            self.hydra.show_info(topic, _PRIMARY, composed.overrides)
        finally:
            root.setLevel(level)
            root.handlers = handlers

    def option(self, group: str, value: Any) -> str:
        """People write a name in any case."""
        options = self.options(group)
        if value in options:
            return value
        by_spelling = {_spelling(name): name for name in options}
        if "/" in str(value) and self._file(f"{group}/{value}"):
            return value
        if (name := _spelling(value)) not in by_spelling:
            raise SettingError(f"{group}={written(value)[:80]}: unknown; {suggestion(name, options)}")
        return by_spelling[name]

    def _own_values(self, group: str, option: str) -> Config:
        file = self._file(f"{group}/{option}")
        return file.values if file else {}

    def _compose(self, words: dict[str, str]) -> Composed:
        try:
            config = self.hydra.config_loader.load_configuration(
                _PRIMARY, [*words.values()], RunMode.RUN, False
            )
        except (HydraException, OmegaConfBaseException, ValueError, RecursionError) as error:
            # A word need not say whether its group is in the defaults list already.
            absent = re.match(r"Could not (override|delete) '(.*?)'", str(error))
            if absent and absent[2] in words and not words[absent[2]].startswith("+"):
                word = words.pop(absent[2])
                return self._compose(words | ({absent[2]: f"+{word}"} if absent[1] == "override" else {}))
            raise SettingError(_cause(error)) from error
        job: Any = OmegaConf.to_container(config)
        own = job.pop("hydra")
        if own["runtime"]["choices"]["hydra/sweeper"] != "basic" or own["callbacks"]:
            raise SettingError(
                "pgjax runs no sweeper or callback of Hydra's; use them in a @hydra.main of your own"
            )
        params, texts = (
            own["sweeper"]["params"] or {},
            [own["launcher"], own["sweep"], own["run"], own["job"]],
        )
        texts = [value for each in texts for value in groups.flattened(each).values()]
        return Composed(
            config, groups.flattened(job), own["runtime"]["choices"], params, texts, [*words.values()]
        )

    def _file(self, name: str, package: str | None = None) -> YamlFile | None:
        for folder in self._folders:
            if (path := source.path_of(folder, name)).is_file():
                return source.read(folder, name) if package is None else YamlFile(path, package)
        return None

    def _add_folders(self, searchpath: Any) -> list[str]:
        """Returns the entries that are not folders, which Hydra reads by itself."""
        listed = searchpath if isinstance(searchpath, list) else str(searchpath or "").strip("[]").split(",")
        try:
            paths = [str(path).strip("'\" ") for path in OmegaConf.create(listed) if path]
        except OmegaConfBaseException as error:
            raise SettingError(f"hydra.searchpath: {_cause(error)}") from None
        folders = [path.removeprefix("file://") for path in paths if not path.startswith("pkg://")]
        self._folders += [Path(folder).expanduser().absolute() for folder in folders]
        return [path for path in paths if path.startswith("pkg://")]

    def _completed(self, entries: list[Any]) -> list[Any]:
        """With pgjax's groups, where the user's list lacks them."""
        present = set(self._groups_in(entries, 0))
        overriding = [each for each in entries if isinstance(each, dict) and "override " in next(iter(each))]
        rest = [each for each in entries if each not in overriding]
        rest += ["_self_"] * ("_self_" not in rest)
        parts = [{part: name} for part, name in groups.DEFAULTS.items() if part not in present]
        ordered = [*parts, *rest, *[{"experiment": None}] * ("experiment" not in present)]
        # A model may change the default flow, and Hydra lets it override only what comes before it.
        places = [i for part in ("flow", "model") for i, each in enumerate(ordered) if _group(each) == part]
        for place, entry in zip(sorted(places), [ordered[i] for i in places], strict=True):
            ordered[place] = entry
        return [*ordered, *overriding]

    def _groups_in(self, entries: Sequence[Any], depth: int) -> Iterator[str | None]:
        for entry in entries:
            yield _group(entry)
            if isinstance(entry, str) and depth < 8 and (file := self._file(entry.lstrip("/"))):
                yield from self._groups_in(file.defaults, depth + 1)


def _group(entry: Any) -> str | None:
    """The group that an entry of a defaults list brings in."""
    return next(iter(entry)).removeprefix("optional ").strip("/ ") if isinstance(entry, dict) else None


def _word(group: str, option: str | list[str]) -> str:
    return f"{group}={option!r}"


def _spelling(name: Any) -> str:
    return str(name).lower().replace("-", "_").replace(" ", "_")


def _folder(flag: str, text: str) -> Path:
    if not os.path.isdir(folder := Path(text).expanduser().absolute()):
        raise SettingError(f"--config-{flag} {text}: is not a folder; a single file is named with --config")
    return folder


def _cause(error: BaseException) -> str:
    if isinstance(error, RecursionError):
        return "defaults: a config file includes itself"
    text = str(error) or str(error.__cause__)
    return " ".join(text.partition("Config search path:")[0].replace(f"In '{_PRIMARY}'", "defaults").split())
