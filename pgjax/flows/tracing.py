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
from pgjax.flows.field import Positions, Time
from pgjax.flows.reachable import reachable

Parameters = dict[str, Any]
Formula = Callable[[Positions, Time, Parameters], Any]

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
    """v(x, t, parameters) in one precision, for one number of positions."""

    key: str
    """Equal for programs that compute the same from the same inputs."""
    uses_time: bool
    jaxpr: ClosedJaxpr = dataclasses.field(compare=False, repr=False)

    def __call__(self, x: Positions, t: Time, parameters: Parameters) -> Positions:
        inputs = zip([x, t, *jax.tree.leaves(parameters)], self.jaxpr.in_avals, strict=True)
        return jaxpr_as_fun(self.jaxpr)(*(jnp.asarray(value, aval.dtype) for value, aval in inputs))[0]


class Trace(NamedTuple):
    program: Program
    traced: Parameters
    """The program's inputs."""
    fixed: Parameters
    """Those that Python itself needs, as in `range(n)` or `if F > 0`. They are part of the program."""


def trace(formula: Formula, parameters: Parameters) -> Trace:
    """For a single position, with every parameter traced that can be."""
    refresh_arrays((formula, parameters))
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
    def velocity(x: Positions, t: Time, values: Parameters) -> Positions:
        v = jnp.asarray(formula(x, t, fixed | values))
        if v.shape not in ((), (1,), x.shape) or jnp.iscomplexobj(v):
            raise ValueError(f"for x of shape {x.shape} it returns {v.dtype} of shape {v.shape}")
        return jnp.broadcast_to(v.astype(x.dtype), x.shape)

    def like(shape: tuple[int, ...], dtype: Any = float) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct(shape, jax.dtypes.canonicalize_dtype(dtype))

    inputs = {name: like(np.shape(value), getattr(value, "dtype", float)) for name, value in traced.items()}
    try:
        with afresh():
            closed = jax.make_jaxpr(velocity)(like((positions,)), like(()), inputs)
        copies = [np.array(each) if isinstance(each, np.ndarray) else each for each in closed.consts]
        closed = ClosedJaxpr(closed.jaxpr, copies)
        names = [f"{name}: {inputs[name].dtype}{inputs[name].shape}" for name in sorted(inputs)]
        now, later = (fingerprint.of_jaxpr(closed, ["x", t, *names]) for t in ("t", "later"))
        program = Program(
            fingerprint.hashed(now, names, str(like(()).dtype), positions), now != later, closed
        )
        _require_lowering(program)
    except PgjaxError:
        raise
    except Exception as error:  # the user's code may raise anything
        cause = str(error).partition("\n")[0]
        raise SettingError(
            f"flow: v(x, t) must be a JAX function of an array x: {type(error).__name__}: {cause}"
        ) from error
    return program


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
