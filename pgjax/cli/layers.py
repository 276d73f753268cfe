"""Lays typed words over a config file's keys, and tells a list that is a sweep from one that is a value."""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any

from pgjax.cli import targets
from pgjax.cli.config_file import Listed
from pgjax.cli.groups import PARTS, Config
from pgjax.cli.overrides import Axes

_LISTS_IN_THE_PLANE = {"model.birthplace": 1, "model.profile": 3}
"""How deeply one value is nested. On a line, a list of two as deep as that is a sweep."""


def layered(layers: Sequence[Axes]) -> tuple[Axes, set[str]]:
    """The last layer wins. Also returns the keys that were meant for a model or flow since replaced."""
    axes: Axes = {}
    optional: set[str] = set()
    for layer in layers:
        for part in PARTS if axes else ():
            if any(layer[key] != axes.get(key) for key in layer if key.partition(".")[0] == part):
                axes.pop(f"{part}.digest", None)  # it described other settings
            if part in layer and layer[part] != axes.get(part):
                axes.pop(f"{part}._target_", None)
            if part in layer or f"{part}._target_" in layer:
                optional |= {key for key in axes if belongs_to(part, key)}
        axes, optional = axes | layer, optional - set(layer)
    return axes, optional


def belongs_to(part: str, key: str) -> bool:
    return key.startswith(f"{part}.") or (part == "model" and key in targets.bare_keys())


def spread(key: str, values: list[Any], flow_target: Any) -> list[Any]:
    """The values of one of pgjax's keys, with a file's list taken apart if it is a sweep."""
    if not isinstance(listed := values[0], Listed):
        return values
    depth = _depth(listed)
    if _LISTS_IN_THE_PLANE.get(key) == depth and len(listed) == 2:
        return values  # `on_a_line` decides
    takes_a_row = _takes_a_list(flow_target, key)
    one_value = {"model.birthplace": (), "flow.region": (1,)}.get(key, (1, 2) if takes_a_row else (2,))
    return [list(listed)] if depth in one_value else list(listed)


def is_undecided(config: Config) -> bool:
    return any(isinstance(config.get(key), Listed) for key in _LISTS_IN_THE_PLANE)


def on_a_line(config: Config) -> list[Config]:
    configs = [config]
    for key in _LISTS_IN_THE_PLANE:
        if isinstance(config.get(key), Listed):
            configs = [each | {key: value} for each in configs for value in config[key]]
    return configs


def _depth(value: Any) -> int:
    return 1 + max(map(_depth, value), default=0) if isinstance(value, list) else 0


def _takes_a_list(target: Any, key: str) -> bool:
    """Whether this is a field of a user's class that is declared to hold several numbers."""
    found = targets.locate("flow", str(target)) if target and key.startswith("flow.") else None
    fields = dataclasses.fields(found) if dataclasses.is_dataclass(found) else ()
    own = [field for field in fields if f"flow.{field.name}" == key and "check" not in field.metadata]
    return any(re.search("tuple|list|sequence|array", str(field.type).lower()) for field in own)
