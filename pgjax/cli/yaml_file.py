"""Reads YAML as people save it, and says in which line it is wrong."""

import contextlib
import re
from pathlib import Path
from typing import Any

import yaml

from pgjax.cli import grammar
from pgjax.cli.groups import Config
from pgjax.cli.overrides import is_path, is_sbatch_option, is_text, parse_values
from pgjax.errors import SettingError
from pgjax.inputs.text import plain, read_text
from pgjax.settings import limits
from pgjax.settings.values import TRUTH

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
SWEPT = "hydra.sweeper.params."
_NULL = ("", "~", "null")
_PLAIN_TAG = re.compile(r"tag:yaml.org,2002:(str|int|float|bool|null|timestamp|value|seq|python/tuple)")
_PATH_TAG = re.compile(r"tag:yaml.org,2002:python/object/apply:pathlib\..*Path")


class YamlFile:
    """Works on YAML's nodes, which know their lines and have not yet read 1e3 as text or 010 as 8."""

    def __init__(self, path: Path, package: str = "") -> None:
        """`package` is where Hydra puts the file's keys, unless its header says otherwise."""
        self.path = path
        self.values: Config = {}
        """By their whole keys."""
        self.defaults: list[Any] = []
        self._nodes = 0
        saved = read_text(path, limits.CONFIG_BYTES).replace("\u00a0", " ")
        header = re.match(r"(?:\s*#.*\n)*?\s*#\s*@package +(\S+)", saved)
        self.package = header[1] if header else None
        inside = (self.package or package).replace("_group_", package).removeprefix("_global_").strip(".")
        self.prefix = f"{inside}." if inside else ""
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
            return
        if len(documents) > 1:
            raise self._error(documents[1].start_mark, "a second document starts; keep one to a file")
        if not isinstance(documents[0], yaml.MappingNode):
            raise self._error(documents[0].start_mark, "expected `key: value`, with a space after the colon")
        self._check_size(documents[0], 0)
        self.values = self._mapping(documents[0], self.prefix)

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

    def _mapping(self, node: yaml.Node, prefix: str) -> Config:
        inherited: Config = {}
        own: Config = {}
        for name, value in node.value:
            if not isinstance(name, yaml.ScalarNode):
                raise self._error(name.start_mark, "a key must be a word")
            key = prefix + plain(name.value).strip("\"' ").lstrip("+")
            merged = value.value if isinstance(value, yaml.SequenceNode) else [value]
            if key == f"{self.prefix}defaults" and isinstance(value, yaml.SequenceNode):
                self.defaults = [self._default(entry) for entry in value.value]
            elif name.value == "<<" and all(isinstance(each, yaml.MappingNode) for each in merged):
                for each in reversed(merged):  # the first wins
                    inherited |= self._mapping(each, prefix)
            else:
                nested = isinstance(value, yaml.MappingNode)
                found = self._mapping(value, f"{key}.") if nested else {key: self._entry(key, value)}
                if repeated := found.keys() & own.keys():
                    raise self._error(name.start_mark, f"{min(repeated)} is set twice")
                own |= found
        return inherited | own

    def _default(self, entry: yaml.Node) -> str | dict[str, Any]:
        if isinstance(entry, yaml.ScalarNode):
            return entry.value
        if not isinstance(entry, yaml.MappingNode) or len(entry.value) != 1:
            raise self._error(entry.start_mark, "an entry of defaults is a name, or one `group: option`")
        ((group, option),) = entry.value
        return {str(group.value): self._value("hydra.defaults", option)}

    def _entry(self, key: str, node: yaml.Node) -> Any:
        """A sweep in Hydra's grammar stays text. It is parsed here only to know the line of a fault."""
        swept, key = key.startswith(SWEPT), key.removeprefix(SWEPT)
        if not isinstance(node, yaml.ScalarNode) or not (swept or grammar.is_call(node.value)):
            return self._value(key, node)
        try:
            if "${" not in node.value:
                parse_values(key, node.value)
        except SettingError as error:
            raise self._error(node.start_mark, str(error)) from None
        return node.value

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
    if "${" in saved or (quoted and key.startswith("hydra.")):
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
