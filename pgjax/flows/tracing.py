"""Turns a user's code, as it is now, into a program that later edits cannot reach."""

import contextlib
import dataclasses
import functools
import itertools
import numbers
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun

from pgjax.errors import PgjaxError, SettingError
from pgjax.flows import fingerprint
from pgjax.flows.field import Time, Vectors
from pgjax.flows.reachable import reachable
from pgjax.flows.signature import PLANE_HINT, written
from pgjax.geometry.domain import AXIS_NAMES

Parameters = dict[str, Any]


class Formula(NamedTuple):
    """A user's code. It returns v on a line, and (u, v) in the plane."""

    velocity: Callable[[Vectors, Time, Parameters], Any]
    dimensions: int


_edition = jax.make_user_context()
_editions = itertools.count()


@contextlib.contextmanager
def afresh() -> Iterator[None]:
    """`jit`, `scan` and `cond` remember how a function traced, whatever has changed behind it since."""
    with _edition(next(_editions)):
        yield


def refresh_arrays(code: Any) -> None:
    """JAX narrows a 64-bit array once, and reuses that copy while any trace holds it, however the array changes."""
    with contextlib.suppress(RecursionError):
        for array in reachable(code):
            if type(array) is np.ndarray and array.itemsize >= 8 and array.dtype.kind in "fiuc":
                closed = jax.make_jaxpr(functools.partial(lambda each: each, array))()
                held = closed.consts[0] if closed.consts else getattr(closed.jaxpr.outvars[0], "val", None)
                if isinstance(held, np.ndarray) and held.dtype != array.dtype:
                    held[...] = array


@dataclasses.dataclass(frozen=True)
class Program:
    """v(position, t, parameters) in one precision, for one number of positions."""

    key: str
    """Equal for programs that compute the same from the same inputs."""
    uses_time: bool
    jaxpr: ClosedJaxpr = dataclasses.field(compare=False, repr=False)

    def __call__(self, position: Vectors, t: Time, parameters: Parameters) -> Vectors:
        inputs = zip([*position, t, *jax.tree.leaves(parameters)], self.jaxpr.in_avals, strict=True)
        return tuple(jaxpr_as_fun(self.jaxpr)(*(jnp.asarray(value, aval.dtype) for value, aval in inputs)))


class Trace(NamedTuple):
    program: Program
    traced: Parameters
    """The program's inputs."""
    fixed: Parameters
    """Those that Python itself needs, as in `range(n)` or `if F > 0`. They are part of the program."""


def trace(formula: Formula, parameters: Parameters) -> Trace:
    """For a single position, with every parameter traced that can be."""
    refresh_arrays((formula.velocity, parameters))
    numeric = {name: _traceable(value) for name, value in parameters.items() if _is_numeric(value)}
    fixed = {name: value for name, value in parameters.items() if name not in numeric}
    with contextlib.suppress(SettingError):
        return Trace(program_of(formula, numeric, fixed), numeric, fixed)
    found = _untraced(formula, parameters)
    for name, value in numeric.items():
        others = {key: each for key, each in found.fixed.items() if key != name}
        choices = [(found.traced | {name: value}, others)]
        if isinstance(value, float):
            choices.append((found.traced, others | {name: value}))
        for traced, fixed in choices:
            with contextlib.suppress(SettingError):
                found = Trace(program_of(formula, traced, fixed), traced, fixed)
                break
    return found


def program_of(formula: Formula, traced: Parameters, fixed: Parameters, positions: int = 1) -> Program:
    def velocity(position: Vectors, t: Time, values: Parameters) -> Vectors:
        return _components(formula.velocity(position, t, fixed | values), position)

    def like(shape: tuple[int, ...], dtype: Any = float) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct(shape, jax.dtypes.canonicalize_dtype(dtype))

    inputs = {name: like(np.shape(value), getattr(value, "dtype", float)) for name, value in traced.items()}
    axes = AXIS_NAMES[: formula.dimensions]
    try:
        with afresh():
            closed = jax.make_jaxpr(velocity)((like((positions,)),) * len(axes), like(()), inputs)
        copies = [np.array(each) if isinstance(each, np.ndarray) else each for each in closed.consts]
        closed = ClosedJaxpr(closed.jaxpr, copies)
        names = [f"{name}: {inputs[name].dtype}{inputs[name].shape}" for name in sorted(inputs)]
        now, later = (fingerprint.of_jaxpr(closed, [*axes, t, *names]) for t in ("t", "later"))
        program = Program(
            fingerprint.hashed(now, names, str(like(()).dtype), positions), now != later, closed
        )
        _require_lowering(program)
    except PgjaxError:
        raise
    except Exception as error:  # the user's code may raise anything
        cause = str(error).partition("\n")[0]
        arrays = "an array x" if len(axes) == 1 else "arrays x and y"
        raise SettingError(
            f"flow: {written(len(axes))} must be a JAX function of {arrays}: {type(error).__name__}: {cause}"
        ) from error
    return program


def _components(returned: Any, position: Vectors) -> Vectors:
    x, is_sequence = position[0], isinstance(returned, tuple | list)
    is_pair = len(returned) == 2 if is_sequence else returned is not None and jnp.shape(returned)[:1] == (2,)
    if len(position) == 1 and is_pair:
        raise ValueError(f"it returns two values; {PLANE_HINT}")
    if len(position) == 2 and not is_pair:
        is_array = isinstance(returned, jax.Array | np.ndarray)
        found = f"one array, of shape {returned.shape}" if is_array else f"a {type(returned).__name__}"
        raise ValueError(
            f"it must return the pair (u, v), and returns {found}"
            + (f" of {len(returned)}" if is_sequence else "")
        )
    components = [jnp.asarray(each) for each in (returned if is_pair else [returned])]
    for v in components:
        if v.shape not in ((), (1,), x.shape) or jnp.iscomplexobj(v):
            raise ValueError(f"for x of shape {x.shape} it returns {v.dtype} of shape {v.shape}")
    return tuple(jnp.broadcast_to(v.astype(x.dtype), x.shape) for v in components)


@functools.lru_cache(maxsize=64)
def _require_lowering(program: Program) -> None:
    """Some operations check their types only here, as a random seed does."""
    inputs = [jax.ShapeDtypeStruct(aval.shape, aval.dtype) for aval in program.jaxpr.in_avals]
    jax.jit(jaxpr_as_fun(program.jaxpr)).lower(*inputs)


def _untraced(formula: Formula, parameters: Parameters) -> Trace:
    """A store and the command line do not tell 3 from 3.0, so a whole number is first tried as an int."""
    whole = {name: int(each) for name, each in parameters.items() if _is_real(each) and each % 1 == 0}
    with contextlib.suppress(SettingError):
        return Trace(program_of(formula, {}, parameters | whole), {}, parameters | whole)
    return Trace(program_of(formula, {}, parameters), {}, parameters)


def _is_real(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _is_numeric(value: Any) -> bool:
    return _is_real(value) or (
        isinstance(value, np.ndarray | jax.Array) and np.issubdtype(_plain(value), np.number)
    )


def _plain(array: Any) -> Any:
    return array.dtype if isinstance(array.dtype, np.dtype) else object  # a random key has a type of its own


def _traceable(value: Any) -> Any:
    return float(value) if _is_real(value) else np.array(value)
