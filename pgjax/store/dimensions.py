"""Which settings become the dimensions of a sweep, and where each point lies along them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Int

from pgjax.errors import StoreError

Settings = Sequence[Mapping[str, Any]]

ABSENT = -1
_LARGEST_GRID = 10**7
_LEADERS = {"dimensions": "flow", "bins": "dimensions", "cells": "dimensions", "t_max": "flow_start"}
"""Keys whose default follows from another key."""


def distinct(values: list[Any]) -> np.ndarray:
    """Sorted. Numbers beside words, as in dt=auto,0.01, stay numbers."""
    found = sorted(set(values), key=lambda value: (isinstance(value, str), value))
    return np.array(found, object if len({isinstance(value, str) for value in found}) > 1 else None)


def followers(settings: Settings, values: Mapping[str, np.ndarray]) -> dict[str, tuple[str, list[Any]]]:
    """The keys that vary only with another, each as a coordinate along the dimension that it follows."""
    found: dict[str, tuple[str, list[Any]]] = {}
    for name, leader in _LEADERS.items():
        pairs = {(each.get(leader), each[name]) for each in settings if name in each}
        if len(values.get(name, ())) > 1 and len(dict(pairs)) == len(pairs) and None not in dict(pairs):
            dim = found[leader][0] if leader in found else leader
            by_dim = {each[dim]: each[name] for each in settings if name in each}
            found[name] = dim, [by_dim.get(value, np.nan) for value in values[dim].tolist()]
    return found


def swept(settings: Settings, values: Mapping[str, np.ndarray]) -> list[str]:
    following = followers(settings, values)
    names = [name for name in values if len(values[name]) > 1 and name not in following]
    names.sort(key=lambda name: (name != "model", name != "flow"))
    # A flow's digest follows its parameters. It is a dimension only if a file or function was edited.
    others = {tuple(each.get(name) for name in names if name != "digest") for each in settings}
    return [name for name in names if name != "digest" or len(others) < len(settings)]


def placed(settings: Settings, values: Mapping[str, np.ndarray]) -> Int[np.ndarray, "*sweep"]:
    """The index of the point in each cell of the sweep."""
    shape = [len(found) for found in values.values()]
    if math.prod(shape) > _LARGEST_GRID:
        raise StoreError(
            f"the points differ in too many keys for one Dataset ({', '.join(values)}); load STORE/POINT"
        )
    which = np.full(shape, ABSENT)
    positions = {name: {value: i for i, value in enumerate(found.tolist())} for name, found in values.items()}
    for index, each in enumerate(settings):
        which[tuple(positions[name][each[name]] if name in each else slice(None) for name in values)] = index
    return which
