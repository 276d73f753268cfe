"""A user's function as a flow."""

import contextlib
import functools
import inspect
import numbers
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from pgjax.errors import SettingError
from pgjax.flows.base import Flow, Positions, Time
from pgjax.flows.tracing import Parameters
from pgjax.settings.checks import checked, real

_BELOW_ONE = float(np.nextafter(np.float32(1), np.float32(0)))
_RESERVED = ("function", "name", "digest", "_target_")  # a flow's own keys


class Custom(Flow):
    """v = function(x, t, **parameters) on the periodic unit interval.

    The function is written in JAX, for an array of positions and one time. The parameters are
    numbers, and include its numeric defaults. They are traced, so a sweep over them compiles once.
    """

    function: Callable[..., Positions] = eqx.field(static=True)
    parameters: dict[str, float]

    def __init__(self, function: Callable[..., Positions], **parameters: float) -> None:
        try:
            inspect.signature(function).bind("x", "t", **parameters)
        except (TypeError, ValueError) as error:
            name = getattr(function, "__name__", function)
            raise SettingError(f"flow: cannot call {name} with x, t and {parameters}: {error}") from None
        self.function = function
        defaults, given = _numeric_defaults(function), {}
        for name, value in parameters.items():
            is_switch = isinstance(value, bool) and name not in defaults
            given[name] = value if is_switch else checked(f"flow.{name}", value, real())
        self.parameters = given | {name: value for name, value in defaults.items() if name not in given}

    def velocity(self, x: Positions, t: Time) -> Positions:
        return self.function(jnp.minimum(x - x // 1, _BELOW_ONE), t, **self.parameters)

    def _runs_user_code(self) -> bool:
        return True

    def _recipe(self) -> tuple[Any, dict[str, Any]]:
        function = self.function.func if isinstance(self.function, functools.partial) else self.function
        return function if hasattr(function, "__qualname__") else type(function), self.parameters

    def _formula(self, x: Positions, t: Time, parameters: Parameters) -> Positions:
        if type(self).velocity is Custom.velocity:  # the field wraps x itself
            return self.function(x, t, **parameters)
        return super()._formula(x, t, parameters)


def _numeric_defaults(function: Callable[..., Any]) -> dict[str, float]:
    defaults = {}
    for each in list(inspect.signature(function).parameters.values())[2:]:
        is_key = each.kind != each.POSITIONAL_ONLY and each.name not in _RESERVED
        if is_key and isinstance(each.default, numbers.Real) and not isinstance(each.default, bool):
            with contextlib.suppress(ValueError):  # an infinite one stays a constant of the function
                defaults[each.name] = real()(each.default)
    return defaults
