"""Finds the keys that no point takes and no ${...} reads, and says what may have been meant."""

import re
import warnings
from collections.abc import Iterable
from typing import Any

from pgjax.cli import targets
from pgjax.cli.groups import PARTS, Config
from pgjax.cli.interpolation import refers
from pgjax.cli.overrides import DELETED, Added, Axes, written
from pgjax.errors import SettingError
from pgjax.settings.checks import suggestion


class Unused:
    def __init__(self, own_keys: Iterable[str], spare: set[str]) -> None:
        self._known = dict.fromkeys([*own_keys, *PARTS])
        self._spare = spare | set(targets.BOOKKEEPING)
        self._expected: dict[str, tuple[list[Any], bool]] = {}
        self._referred: set[str] = set()

    def expect(self, axes: Axes, lenient: bool = False) -> None:
        """Hydra lets its files, and a word with +, hold anything. So there a stranger is only warned of."""
        self._expected |= {key: (each, lenient or isinstance(each, Added)) for key, each in axes.items()}

    def accept(self, keys: Iterable[str]) -> None:
        self._known |= dict.fromkeys(keys)

    def see_references(self, lists: Iterable[Iterable[Any]]) -> None:
        for text in (str(value) for values in lists for value in values if refers(value)):
            self._referred.update(*(re.findall(r"\w+", inner) for inner in re.findall(r"\$\{([^}]*)", text)))

    def refuse(self, chosen: Config) -> None:
        for key, (values, lenient) in self._expected.items():
            top, *inner = key.split(".")
            name = inner[0] if top in PARTS and inner else top
            if key in self._known or key in self._spare or top == "hydra" or name in self._referred:
                continue
            shown = f"~{key}" if values[0] is DELETED else f"{key}={','.join(map(written, values))[:80]}"
            cause = _cause(key, [*self._known, "experiment", "hydra/launcher"], chosen)
            if not lenient or top in PARTS or "choose from" not in cause:
                raise SettingError(f"{shown}: {cause}")
            warnings.warn(f"{shown}: is not a key of pgjax, and no ${{...}} refers to it", stacklevel=1)


def _cause(key: str, known: list[str], chosen: Config) -> str:
    part, _, last = key.rpartition(".")
    owners = [
        f"{part or 'model'}={name}"
        for name, keys in targets.catalogue(part or "model").items()
        if key in keys
    ]
    if owners:
        return f"{part or 'model'}={chosen[part or 'model']} has no such key; it needs {' or '.join(owners)}"
    namesakes = [name for name in known if name.rpartition(".")[2] == last]
    elsewhere = [
        f"{other}={name} {other}.{key}"
        for other in PARTS
        for name, keys in targets.catalogue(other).items()
        if f"{other}.{key}" in keys
    ]
    if meant := namesakes or elsewhere:
        return f"unknown key; did you mean {meant[0]}?"
    if "/" in key:
        return "is not a config group; name the folder that holds it with --config-dir"
    return f"unknown key; {suggestion(key, known)}"
