"""Tells a user's velocity(x, y, t) from a v(x, t, F), which has as many arguments."""

import inspect
from collections.abc import Callable
from typing import Any

PLANE_HINT = "a flow in the plane names its first arguments x, y and t"
_TIME = ("t", "time")


def dimensions_of(function: Callable[..., Any]) -> int:
    """2 if the second argument is named y, or the third t."""
    arguments = inspect.signature(function).parameters.values()
    names = [each.name for each in arguments if each.kind <= each.POSITIONAL_OR_KEYWORD]
    if len(names) < 3 or names[1].lower() in _TIME:
        return 1
    return 2 if names[1].lower() == "y" or names[2] in _TIME else 1


def parameters_of(function: Callable[..., Any]) -> list[inspect.Parameter]:
    """The arguments after the place and the time."""
    return list(inspect.signature(function).parameters.values())[dimensions_of(function) + 1 :]


def written(dimensions: int) -> str:
    return "v(x, t)" if dimensions == 1 else "velocity(x, y, t)"
