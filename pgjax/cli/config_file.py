"""Reads what `--config` names: a YAML file, a store, or one point of a store."""

import contextlib
import os
import re
from pathlib import Path
from typing import Any

import yaml

from pgjax.cli import grammar
from pgjax.cli.groups import GROUPS
from pgjax.cli.overrides import Axes, is_path, is_sbatch_option, is_text, parse_values
from pgjax.errors import SettingError
from pgjax.inputs.text import plain, read_text
from pgjax.settings import limits
from pgjax.settings.values import TRUTH
from pgjax.store.layout import attributes
from pgjax.store.reading import point_folders

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_SWEPT = "hydra.sweeper.params."
_NULL = ("", "~", "null")
_PLAIN_TAG = re.compile(r"tag:yaml.org,2002:(str|int|float|bool|null|timestamp|value|seq|python/tuple)")
_PATH_TAG = re.compile(r"tag:yaml.org,2002:python/object/apply:pathlib\..*Path")


def read_config(name: str) -> list[Axes]:
    """One set of keys for a YAML file, and one for each point of a store."""
    path = Path(os.path.expanduser(name))
    return _recorded(path) if path.is_dir() else [_YamlFile(path).axes]


def _recorded(path: Path) -> list[Axes]:
    """Only the metadata is read, since an unfinished or damaged store is the usual one to run again."""
    folders = point_folders(path)
    if not folders:
        raise SettingError(f"{path}: holds no point to run again")
    store = path.resolve().parent if folders == [path] else path
    configs = [attributes(folder)["config"] | {"out": str(store)} for folder in folders]
    return [{key: [value] for key, value in config.items()} for config in configs]


class _YamlFile:
    """Works on YAML's nodes, which know their lines and have not yet read 1e3 as text or 010 as 8."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.axes: Axes = {}
        self._nodes = 0
        saved = read_text(path, limits.CONFIG_BYTES).replace("\u00a0", " ")
        text = saved.expandtabs(4)
        try:
            self._check_nesting(text)
            documents = [node for node in yaml.compose_all(text, _LOADER) if node.value]
        except yaml.MarkedYAMLError as error:
            cause = ": ".join(filter(None, (error.context, error.problem)))
            if re.search("^ *\t", saved, re.MULTILINE):
                cause += "; indent with spaces alone, as a tab counts as four"
            if re.search("^```", saved, re.MULTILINE):
                cause = "delete the lines of ``` that came with the pasted text"
            raise self._error(error.problem_mark, f"is not valid YAML: {cause}") from None
        except yaml.YAMLError as error:
            raise SettingError(f"{path}: is not valid YAML: {str(error).splitlines()[0]}") from None
        if not documents:
            raise SettingError(f"{path}: holds no settings")
        if len(documents) > 1:
            raise self._error(documents[1].start_mark, "a second document starts; keep one to a file")
        if not isinstance(documents[0], yaml.MappingNode):
            raise self._error(documents[0].start_mark, "expected `key: value`, with a space after the colon")
        self._check_size(documents[0], 0)
        self.axes = self._mapping(documents[0], "")
        swept = {key.removeprefix(_SWEPT): self.axes.pop(key) for key in list(self.axes) if _SWEPT in key}
        self.axes |= swept

    def _error(self, mark: Any, cause: str) -> SettingError:
        return SettingError(f"{self.path}, line {mark.line + 1}: {cause}")

    def _check_nesting(self, text: str) -> None:
        """Before composing, which recurses."""
        depth = 0
        for event in yaml.parse(text, _LOADER):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            self._check_depth(event, depth)

    def _check_depth(self, place: Any, depth: int) -> None:
        if depth > limits.CONFIG_DEPTH:
            raise self._error(place.start_mark, f"nested deeper than the limit of {limits.CONFIG_DEPTH}")

    def _check_size(self, node: yaml.Node, depth: int) -> None:
        """With aliases written out."""
        self._nodes += 1
        self._check_depth(node, depth)
        if self._nodes > limits.CONFIG_NODES:
            raise self._error(node.start_mark, f"expands past the limit of {limits.CONFIG_NODES:,} values")
        if isinstance(node, yaml.CollectionNode):
            for child in node.value:
                for part in child if isinstance(child, tuple) else (child,):
                    self._check_size(part, depth + 1)

    def _mapping(self, node: yaml.Node, prefix: str) -> Axes:
        inherited: Axes = {}
        own: Axes = {}
        for name, value in node.value:
            if not isinstance(name, yaml.ScalarNode):
                raise self._error(name.start_mark, "a key must be a word")
            key = prefix + plain(name.value).strip("\"' ").lstrip("+")
            merged = value.value if isinstance(value, yaml.SequenceNode) else [value]
            if key == "defaults" and isinstance(value, yaml.SequenceNode):
                inherited |= self._defaults(value)
            elif name.value == "<<" and all(isinstance(each, yaml.MappingNode) for each in merged):
                for each in reversed(merged):  # the first wins
                    inherited |= self._mapping(each, prefix)
            else:
                nested = isinstance(value, yaml.MappingNode)
                found = self._mapping(value, f"{key}.") if nested else {key: self._values(key, value)}
                if repeated := found.keys() & own.keys():
                    raise self._error(name.start_mark, f"{min(repeated)} is set twice")
                own |= found
        return inherited | own

    def _defaults(self, node: yaml.SequenceNode) -> Axes:
        choices: Axes = {}
        for entry in node.value:
            if entry.value in ("_self_", "config", "/config"):
                continue
            pairs = self._mapping(entry, "") if isinstance(entry, yaml.MappingNode) else {"": []}
            for key, values in pairs.items():
                group = key.removeprefix("override ").strip(" /")
                if group not in GROUPS:
                    raise self._error(entry.start_mark, f"defaults may only choose {', '.join(GROUPS)}")
                choices[group] = values
        return choices

    def _values(self, key: str, node: yaml.Node) -> list[Any]:
        """A flat list is a sweep, since a key that takes a list takes a list of rows."""
        swept, key = key.startswith(_SWEPT), key.removeprefix(_SWEPT)
        if isinstance(node, yaml.ScalarNode) and (swept or grammar.is_call(node.value)):
            try:
                return parse_values(key, node.value)
            except SettingError as error:
                raise self._error(node.start_mark, str(error)) from None
        value = self._value(key, node)
        if not isinstance(value, list) or not value or key.startswith("hydra."):
            return [value]
        rows = isinstance(value[0], list) and not any(isinstance(each, list) for each in value[0])
        return [value] if rows else value

    def _value(self, key: str, node: yaml.Node) -> Any:
        if _PATH_TAG.fullmatch(node.tag) and isinstance(node, yaml.SequenceNode):  # as OmegaConf saves one
            return str(Path(*(str(part.value) for part in node.value)))
        if isinstance(node, yaml.MappingNode):
            raise self._error(node.start_mark, f"{key}: a list may hold only values")
        if not _PLAIN_TAG.fullmatch(node.tag):
            tag = node.tag.replace("tag:yaml.org,2002:", "!!")
            raise self._error(node.start_mark, f"{key}: write a plain number or word, not a {tag}")
        if isinstance(node, yaml.SequenceNode):
            return [self._value(key, child) for child in node.value]
        assert isinstance(node, yaml.ScalarNode)
        try:
            return _scalar(key, node.value, quoted=bool(node.style))
        except ValueError as cause:
            raise self._error(node.start_mark, f"{key}: {cause}") from None


def _scalar(key: str, saved: str, quoted: bool) -> Any:
    if "${" in saved and not key.startswith("hydra."):
        raise ValueError("write the value itself; ${...} is not expanded")
    if quoted and key.startswith("hydra."):
        return saved
    text = plain(saved).strip().strip("\"'")
    if not text and key in ("flow", "flow.name"):  # null would mean flow=none
        raise ValueError("has no value; name a flow, or delete the line")
    if text.lower() in _NULL:
        return None
    if is_path(key):
        return saved.strip("“”„‘’")
    if text.lower() in TRUTH and (is_sbatch_option(key) or not is_text(key)):
        return TRUTH[text.lower()]
    if is_text(key):
        return text if key.endswith(".digest") else plain(saved.strip("“”„‘’"))
    if re.fullmatch(r"[-+\d.eE ]*\d, ?[-+\d.eE, ]+", text):
        raise ValueError(f"{text}: write a number as 0.05, and a sweep as [1, 2]")
    if re.fullmatch(r"[-+]?0_*\d[\d_]*", text) and not quoted:
        raise ValueError(f"{text}: is octal to some readers of YAML; write a number as 10 or 0.05")
    if re.fullmatch(r"[-+]?\d+(:\d+)+(\.\d*)?", text):
        raise ValueError(f"{text}: is in base 60 to some readers of YAML; write a plain number")
    for number in (int, float):
        with contextlib.suppress(ValueError):
            return number(text)
    return text
