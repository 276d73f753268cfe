"""Reads KEY=VALUE words with Hydra's grammar, forgiving how people type and paste them."""

import argparse
import json
import math
import os
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, NoReturn

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import ChoiceSweep, Glob, QuotedString, RangeSweep, Sweep
from hydra.errors import HydraException

from pgjax.cli import groups
from pgjax.errors import SettingError
from pgjax.inputs.text import plain
from pgjax.settings import limits

Axes = dict[str, list[Any]]
"""The values that each key takes. More than one makes a sweep."""


class Parser(argparse.ArgumentParser):
    """Takes options and KEY=VALUE words in any order, and fails in one line."""

    def __init__(self, command: str, usage: str, description: str) -> None:
        super().__init__(f"pgjax {command}", f"%(prog)s {usage}", description, add_help=False)
        self.add_argument("-h", "--help", action="store_true", help="list the options and keys")
        self.add_argument("words", nargs="*", help=argparse.SUPPRESS)

    def error(self, message: str) -> NoReturn:
        hint = "; settings are written KEY=VALUE" * message.startswith("unrecognized")
        hint = "; a file of settings is named with --config FILE" if "--config-" in message else hint
        raise SettingError(f"{message}{hint}; see `{self.prog} --help`")


def parse_words(words: Iterable[str]) -> Axes:
    """As in Hydra, the last word for a key wins."""
    axes: Axes = {}
    for word in _rejoined(words):
        key, equals, text = word.partition("=")
        key = plain(key).strip().lstrip("+")
        if not equals or not key:
            raise SettingError(f"{word[:80]}: expected KEY=VALUE; quote a value that has spaces")
        axes[key] = parse_values(key, text)
    return axes


def number_option(text: str) -> float:
    try:
        return float(plain(text))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text[:80]} is not a number such as 0.05") from None


def is_path(key: str) -> bool:
    return key in ("out", "hydra.sweep.dir") or key.endswith(".path")


def parse_values(key: str, text: str) -> list[Any]:
    if is_path(key):
        return _paths(key, text)
    shown, text = f"{key}={text[:80]}", plain(text).strip()
    if re.search(r"\d,0\d", text):
        raise SettingError(f"{shown}: a comma separates the points of a sweep; write numbers as 0.05 or 1000")
    if not text:
        raise SettingError(f"{shown}: needs a value")
    try:
        value = OverridesParser.create().parse_override(f"key={text}").value()
    except (HydraException, RecursionError):
        if key.startswith("hydra."):
            return [text]
        raise SettingError(f"{shown}: expected a value, a list a,b,c or range(start,stop,step)") from None
    if isinstance(value, RangeSweep):
        return _range(shown, value)
    if isinstance(value, ChoiceSweep):
        return [_unquoted(choice) for choice in value.list]
    if isinstance(value, Glob) and key in groups.GROUPS and value.filter(groups.options(key)):
        return value.filter(groups.options(key))
    if isinstance(value, Sweep | Glob):
        raise SettingError(f"{shown}: sweep with a list a,b,c or range(start,stop,step)")
    return [value]


def written(value: Any) -> str:
    """A value as it would be typed."""
    if isinstance(value, str):
        return value
    return re.sub(r"\.0\b", "", json.dumps(value, separators=(",", ":"), default=str))


def check_sweep_size(cause: str, points: int) -> None:
    if points > limits.SWEEP_POINTS:
        count = f"{points:,}" if points < 10**15 else f"{Decimal(points):.1e}"
        raise SettingError(f"{cause}: makes {count} points, and the limit is {limits.SWEEP_POINTS:,}")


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
    if key != "out" and not os.path.exists(text) and os.path.exists(os.path.expanduser(text.split(",")[0])):
        return text.split(",")
    return [None if text == "null" else text]


def _range(shown: str, sweep: RangeSweep) -> list[Any]:
    """In decimal arithmetic, so that the points are round and the stop is always left out."""
    numbers: tuple[Any, ...] = (sweep.start, sweep.stop, sweep.step)
    start, stop, step = (Decimal(str(number)) for number in numbers)
    if not all(number.is_finite() for number in (start, stop, step)) or (stop - start) * step <= 0:
        raise SettingError(f"{shown}: has no points")
    count = math.ceil((stop - start) / step)
    check_sweep_size(shown, count)
    kind = int if all(isinstance(number, int) for number in numbers) else float
    return [kind(start + i * step) for i in range(count)]


def _unquoted(value: Any) -> Any:
    return value.text if isinstance(value, QuotedString) else value
