"""The fields that run users' code. Each carries the identity of that code as a static part."""

from collections.abc import Sequence
from typing import ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from pgjax.errors import SettingError
from pgjax.flows.field import Field, Positions, Time, Vectors, as_vectors
from pgjax.flows.signature import written
from pgjax.flows.tracing import Formula, Parameters, Program, Trace, afresh, program_of, trace
from pgjax.geometry.domain import Axis
from pgjax.numerics.random import Key

_CHECKED_AT = 61  # positions, and as many times
_IRRATIONAL = ((5**0.5 - 1) / 2, 2**0.5 - 1)
_run = jax.jit(
    lambda program, at, t, values: jnp.array(jax.vmap(program, (None, 0, None))(at, t, values)),
    static_argnums=0,
)


class Traced(Field):
    """A user's velocity, which is asked only strictly inside its domain."""

    user_code: ClassVar[bool] = True

    parameters: Parameters
    ends: Float[np.ndarray, "axis 4"]
    """The left end and the length of each axis, then the least and the greatest place to ask for."""
    programs: tuple[Program, ...] = eqx.field(static=True)
    """For one position: in 32 bits, and in 64 if those were enabled."""
    edges: tuple[str, ...] = eqx.field(static=True)

    @classmethod
    def of(cls, formula: Formula, parameters: Parameters, axes: Sequence[Axis]) -> "Traced":
        with jax.enable_x64(False):
            found = trace(formula, parameters)
            programs = [program_of(formula, found.traced, found.fixed)]
        if programs[0] != found.program:
            raise SettingError(
                f"flow: {written(formula.dimensions)} is another function each time that it is called; "
                "draw any random numbers outside it, or from a fixed seed"
            )
        if jax.config.values["jax_enable_x64"]:
            programs.append(program_of(formula, found.traced, found.fixed))
        ends = np.array([(axis.left, axis.length, *_just_inside(axis)) for axis in axes])
        return cls(found.traced, ends, tuple(programs), tuple(axis.edges for axis in axes))

    def velocity(self, state: PyTree, position: Vectors, t: Time) -> Vectors:
        dtype = position[0].dtype
        program = self.programs[-1 if dtype == np.float64 else 0]

        def at_one_place(*place: Positions) -> Vectors:
            return tuple(v[0] for v in program(tuple(x[None] for x in place), t, self.parameters))

        inside = map(_confined, position, jnp.asarray(self.ends, dtype), self.edges)
        # On a grid, what depends on one axis alone is worked out once for each row or column.
        return as_vectors(jnp.vectorize(at_one_place)(*inside), position)


def _just_inside(axis: Axis) -> tuple[np.float32, np.float32]:
    hair = np.spacing(np.float32(max(abs(axis.left), abs(axis.right)))) / 2
    least, greatest = np.float32(axis.left + hair), np.float32(axis.right - hair)
    least = least if float(least) > axis.left else np.nextafter(least, greatest)
    return least, greatest if float(greatest) < axis.right else np.nextafter(greatest, least)


def _confined(x: Positions, ends: Float[Array, "4"], edges: str) -> Positions:
    left, length, least, greatest = ends
    if edges == "periodic":
        x = x - length * jnp.floor((x - left) / length)
    return x if edges == "unbounded" else jnp.clip(x, least, greatest)


def require_pointwise(formula: Formula, found: Trace, axes: Sequence[Axis], t_max: float) -> None:
    """v at one place may not depend on the other places asked for, which are wherever the individuals are."""
    shares = (np.outer(_IRRATIONAL, np.arange(1, _CHECKED_AT + 1)) % 1).astype(np.float32)
    at = np.array([axis.left + axis.length * share for axis, share in zip(axes, shares, strict=False)])
    t = t_max * shares[0] ** 4
    whole = program_of(formula, found.traced, found.fixed, _CHECKED_AT)
    together = np.asarray(_run(whole, tuple(at), t, found.traced))
    apart = np.dstack([_run(found.program, tuple(place[:, None]), t, found.traced) for place in at.T])
    size = np.abs(together[np.isfinite(together)]).max(initial=0)
    differs = ~np.isclose(together, apart, rtol=0, atol=1e-3 * size, equal_nan=True)
    if differs.any(axis=0).mean() > 0.1:  # rounding may move a jump past a few
        place, arrays = ("x", "array x") if len(axes) == 1 else ("place", "arrays x and y")
        raise SettingError(
            f"flow: v at one {place} depends on the other values in the {arrays}, as with a mean, a gradient "
            "or a transform along it; work that out on a grid of your own, and use jnp.interp"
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

    def window(self, step: int) -> tuple[Self, int | None]:
        inner, end = self.inner.window(step)
        return type(self)(inner, self.code), end

    def velocity(self, state: PyTree, position: Vectors, t: Time) -> Vectors:
        with afresh():
            return self.inner.velocity(state, position, t)
