"""Reads KEY=VALUE words, forgiving how people type and paste them."""

import argparse
import contextlib
import glob
import json
import os
import re
from collections.abc import Iterable
from typing import Any, NoReturn

from pgjax.cli import grammar
from pgjax.cli.groups import flattened
from pgjax.errors import SettingError
from pgjax.inputs.text import plain

Axes = dict[str, list[Any]]
"""The values that each key takes. More than one makes a sweep."""


class Literal(str):
    """Text in which ${...} means nothing."""


class Added(list[Any]):
    """The values of +KEY=..., which may be a key of the user's own."""


DELETED = Literal("~")
"""The value of ~KEY."""


class Parser(argparse.ArgumentParser):
    """Takes options and KEY=VALUE words in any order, and fails in one line."""

    def __init__(self, command: str, usage: str, description: str) -> None:
        super().__init__(f"pgjax {command}", f"%(prog)s {usage}", description, add_help=False)
        self.add_argument("-h", "--help", action="store_true", help="list the options and keys")
        self.add_argument("words", nargs="*", help=argparse.SUPPRESS)

    def error(self, message: str) -> NoReturn:
        hint = "; settings are written KEY=VALUE" * message.startswith("unrecognized")
        raise SettingError(f"{message}{hint}; see `{self.prog} --help`")


def parse_words(words: Iterable[str]) -> Axes:
    """As in Hydra, the last word for a key wins."""
    axes: Axes = {}
    for word in _rejoined(words):
        key, equals, text = word.partition("=")
        marked = plain(key).strip()
        key = marked.lstrip("+~")
        if key and marked.startswith("~"):
            axes[key] = [DELETED]
            continue
        if not equals or not key:
            raise SettingError(f"{word[:80]}: expected KEY=VALUE; quote a value that has spaces")
        values = parse_values(key, text)
        if len(values) == 1 and isinstance(values[0], dict):
            found = {inner: [value] for inner, value in flattened(values[0], f"{key}.").items()}
        else:
            found = {
                key: [
                    Literal(each) if each and is_path(key) and not is_text(key) else each for each in values
                ]
            }
        axes |= {inner: Added(each) if marked.startswith("+") else each for inner, each in found.items()}
    return axes


def number_option(text: str) -> float:
    try:
        return float(plain(text))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text[:80]} is not a number such as 0.05") from None


def is_path(key: str) -> bool:
    return key in ("out", "hydra.sweep.dir", "hydra.run.dir") or key.endswith(".path")


def is_text(key: str) -> bool:
    """Keys whose values only look like numbers or lists, as `account=2024_01` and `exclude=n[01,03]` do."""
    return key.startswith("hydra.") or key.endswith(".digest")


def is_sbatch_option(key: str) -> bool:
    return key.startswith("hydra.launcher.additional_parameters.")


def parse_values(key: str, text: str) -> list[Any]:
    if is_path(key):
        return _paths(key, text)
    shown, text = f"{key}={text[:80]}", plain(text).strip()
    if not text:
        raise SettingError(f"{shown}: needs a value")
    if is_text(key):
        return [_text(key, text)]
    if re.search(r"\d,0\d", text) and not (key == "flow.region" and text.startswith("[")):
        raise SettingError(f"{shown}: a comma separates the points of a sweep; write numbers as 0.05 or 1000")
    try:
        return grammar.values(text)
    except ValueError as cause:
        raise SettingError(f"{shown}: {cause}") from None


def written(value: Any) -> str:
    """A value as it would be typed."""
    if isinstance(value, str):
        return value
    return re.sub(r"\.0\b", "", json.dumps(value, separators=(",", ":"), default=str))


def _rejoined(words: Iterable[str]) -> list[str]:
    """Undoes the shell's splitting of `N = 100` and `s=0, 0.3`."""
    joined: list[str] = []
    for word in words:
        unfinished = joined and joined[-1].endswith(("=", ",")) and "=" not in word
        if unfinished or (joined and word.startswith(("=", ","))):
            joined[-1] += word
        else:
            joined.append(word)
    return joined


def _paths(key: str, text: str) -> list[Any]:
    """A path is taken letter for letter. Only a list of existing input files is a sweep."""
    if len(text) > 1 and plain(text[0]) == plain(text[-1]) and plain(text[0]) in ("'", '"'):
        return [text[1:-1]]
    if key.endswith(".path") and not _names_files(text) and _names_files(text.split(",")[0]):
        return text.split(",")
    return [None if text == "null" else text]


def _names_files(text: str) -> bool:
    path = os.path.expanduser(text)
    return os.path.exists(path) or any(glob.iglob(path))


def _text(key: str, text: str) -> str | bool | None:
    words = {"null": None} | ({"true": True, "false": False} if is_sbatch_option(key) else {})
    if text.lower() in words:
        return words[text.lower()]
    if text[0] in "'\"" or "\\" in text:  # Hydra's quotes and escapes
        with contextlib.suppress(ValueError):
            (unquoted,) = grammar.values(text)
            return unquoted if isinstance(unquoted, str) else text
    return text
