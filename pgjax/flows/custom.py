"""A user's function as a flow."""

import inspect
from collections.abc import Callable
from typing import Any

import equinox as eqx

from pgjax.errors import SettingError
from pgjax.flows.base import Flow, Positions, Time
from pgjax.settings.checks import checked, real


class Custom(Flow):
    """v = function(x, t, **parameters) on the periodic unit interval.

    The function is written in JAX, for an array of positions and one time. The parameters are
    numbers. They are traced, so a sweep over them compiles once.
    """

    function: Callable[..., Positions] = eqx.field(static=True)
    parameters: dict[str, float]

    def __init__(self, function: Callable[..., Positions], **parameters: float) -> None:
        try:
            inspect.signature(function).bind("x", "t", **parameters)
        except TypeError as error:
            name = getattr(function, "__name__", function)
            raise SettingError(f"flow: cannot call {name} with x, t and {parameters}: {error}") from None
        self.function = function
        self.parameters = {name: checked(f"flow.{name}", value, real()) for name, value in parameters.items()}

    def velocity(self, x: Positions, t: Time) -> Positions:
        return self.function(x - x // 1, t, **self.parameters)

    def _recipe(self) -> tuple[Any, dict[str, Any]]:
        named = hasattr(self.function, "__qualname__")
        return self.function if named else type(self.function), self.parameters
