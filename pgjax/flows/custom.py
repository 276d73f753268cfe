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
from pgjax.flows.base import Flow
from pgjax.flows.signature import PLANE_HINT, dimensions_of, parameters_of
from pgjax.flows.tracing import Formula
from pgjax.geometry.domain import AXIS_NAMES
from pgjax.settings.checks import checked, real

_BELOW_ONE = float(np.nextafter(np.float32(1), np.float32(0)))
_RESERVED = ("function", "name", "digest", "_target_")  # a flow's own keys


class Custom(Flow):
    """Your own function as a flow, on the periodic unit interval or square.

    Args:
        function: `function(x, t, **parameters)` returns v on a line, and `function(x, y, t, **parameters)`
            returns (u, v) in the plane. The names of the arguments tell the two apart. It is written with
            `jax.numpy`, for arrays of positions and one time.
        **parameters: Numbers for the function, which add to its numeric defaults. A sweep over them
            compiles once.

    Example:
        >>> import jax.numpy as jnp
        >>> def wave(x, t, F=0.1, speed=0.0):
        ...     return F * jnp.sin(2 * jnp.pi * (x - speed * t))
        >>> runs = pgjax.simulate(pgjax.Particles(N=100), pgjax.Custom(wave, speed=0.05), t_max=5)
    """

    function: Callable[..., Any] = eqx.field(static=True)
    parameters: dict[str, float]

    def __init__(self, function: Callable[..., Any], **parameters: float) -> None:
        place: tuple[str, ...] = AXIS_NAMES[:1]
        try:
            place = AXIS_NAMES[: dimensions_of(function)]
            inspect.signature(function).bind(*place, "t", **parameters)
        except (TypeError, ValueError) as error:
            name = getattr(function, "__name__", function)
            hint = f"; {PLANE_HINT}" if len(place) == 1 and "missing" in str(error) else ""
            raise SettingError(
                f"flow: cannot call {name} with {', '.join(place)}, t and {parameters}: {error}{hint}"
            ) from None
        self.function = function
        defaults, given = _numeric_defaults(function), {}
        for name, value in parameters.items():
            is_switch = isinstance(value, bool) and name not in defaults
            given[name] = value if is_switch else checked(f"flow.{name}", value, real())
        self.parameters = given | {name: value for name, value in defaults.items() if name not in given}

    def velocity(self, *place_and_time: Any, **named: Any) -> Any:
        """Takes x and t, or x, y and t, as the function does."""
        names = (*AXIS_NAMES[: dimensions_of(self.function)], "t")[len(place_and_time) :]
        *position, t = *place_and_time, *(named[name] for name in names)
        return self.function(*(jnp.minimum(x - x // 1, _BELOW_ONE) for x in position), t, **self.parameters)

    def _runs_user_code(self) -> bool:
        return True

    def _recipe(self) -> tuple[Any, dict[str, Any]]:
        function = self.function.func if isinstance(self.function, functools.partial) else self.function
        return function if hasattr(function, "__qualname__") else type(function), self.parameters

    def _formula(self) -> Formula:
        if type(self).velocity is not Custom.velocity:
            return super()._formula()
        return Formula(  # the field wraps the position itself
            lambda position, t, parameters: self.function(*position, t, **parameters),
            dimensions_of(self.function),
        )


def _numeric_defaults(function: Callable[..., Any]) -> dict[str, float]:
    defaults = {}
    for each in parameters_of(function):
        is_key = each.kind != each.POSITIONAL_ONLY and each.name not in _RESERVED
        if is_key and isinstance(each.default, numbers.Real) and not isinstance(each.default, bool):
            with contextlib.suppress(ValueError):  # an infinite one stays a constant of the function
                defaults[each.name] = real()(each.default)
    return defaults
