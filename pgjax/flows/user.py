"""The fields that run users' code. Each carries the identity of that code as a static part."""

from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, PyTree

from pgjax.errors import SettingError
from pgjax.flows.field import Field, Time, Vectors
from pgjax.flows.tracing import Formula, Parameters, Program, Trace, afresh, program_of, trace
from pgjax.geometry.domain import Axis
from pgjax.numerics.random import Key

_CHECKED_AT = 61  # positions, and as many times
_run = jax.jit(
    lambda program, x, t, values: jax.vmap(program, (None, 0, None))(x, t, values), static_argnums=0
)


class Traced(Field):
    """A user's v(x, t), which is asked only strictly inside its domain."""

    user_code: ClassVar[bool] = True

    parameters: Parameters
    ends: Float[np.ndarray, "4"]
    """The left end and the length of the domain, then the least and the greatest x to ask for."""
    programs: tuple[Program, ...] = eqx.field(static=True)
    """For one position: in 32 bits, and in 64 if those were enabled."""
    edges: str = eqx.field(static=True)

    @classmethod
    def of(cls, formula: Formula, parameters: Parameters, axis: Axis) -> "Traced":
        with jax.enable_x64(False):
            found = trace(formula, parameters)
            programs = [program_of(formula, found.traced, found.fixed)]
        if programs[0] != found.program:
            raise SettingError(
                "flow: v(x, t) is another function each time that it is called; "
                "draw any random numbers outside it, or from a fixed seed"
            )
        if jax.config.values["jax_enable_x64"]:
            programs.append(program_of(formula, found.traced, found.fixed))
        hair = np.spacing(np.float32(max(abs(axis.left), abs(axis.right)))) / 2
        least, greatest = np.float32(axis.left + hair), np.float32(axis.right - hair)
        least = least if float(least) > axis.left else np.nextafter(least, greatest)
        greatest = greatest if float(greatest) < axis.right else np.nextafter(greatest, least)
        return cls(
            found.traced, np.array([axis.left, axis.length, least, greatest]), tuple(programs), axis.edges
        )

    def velocity(self, state: PyTree, position: Vectors, t: Time) -> Vectors:
        (x,) = position
        program = self.programs[-1 if x.dtype == np.float64 else 0]
        left, length, least, greatest = jnp.asarray(self.ends, x.dtype)
        if self.edges == "periodic":
            x = x - length * jnp.floor((x - left) / length)
        if self.edges != "unbounded":
            x = jnp.clip(x, least, greatest)
        v = jax.vmap(program, (0, None, None))(x.reshape(-1, 1), t, self.parameters)
        return (v.reshape(x.shape).astype(x.dtype),)


def require_pointwise(formula: Formula, found: Trace, axis: Axis, t_max: float) -> None:
    """v at one place may not depend on the other places asked for, which are wherever the individuals are."""
    share = (np.arange(1, _CHECKED_AT + 1) * (5**0.5 - 1) / 2 % 1).astype(np.float32)
    x, t = axis.left + axis.length * share, t_max * share**4
    whole = program_of(formula, found.traced, found.fixed, _CHECKED_AT)
    together = np.asarray(_run(whole, x, t, found.traced))
    apart = np.hstack([_run(found.program, x[[place]], t, found.traced) for place in range(_CHECKED_AT)])
    size = np.abs(together[np.isfinite(together)]).max(initial=0)
    differs = ~np.isclose(together, apart, rtol=0, atol=1e-3 * size, equal_nan=True)
    if differs.mean() > 0.1:  # rounding may move a jump past a few
        raise SettingError(
            "flow: v at one x depends on the other values in the array x, as with a mean, a gradient or a "
            "transform along it; work that out on a grid of your own, and use jnp.interp"
        )


class Labelled(Field):
    """A field that a user's class made for itself."""

    user_code: ClassVar[bool] = True

    inner: Field
    code: str = eqx.field(static=True)

    @property
    def lanes_wanted(self) -> int:  # type: ignore[override]
        return self.inner.lanes_wanted

    def init(self, key: Key) -> PyTree:
        with afresh():
            return self.inner.init(key)

    def advance(self, state: PyTree) -> PyTree:
        with afresh():
            return self.inner.advance(state)

    def velocity(self, state: PyTree, position: Vectors, t: Time) -> Vectors:
        with afresh():
            return self.inner.velocity(state, position, t)
