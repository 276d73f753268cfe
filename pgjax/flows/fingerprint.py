"""Hashes of what code does. They are the same in every process, and blind to comments and layout."""

import enum
import hashlib
import re
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal

from pgjax.flows.reachable import ARRAYS, reachable, without_address

# These only wrap a body. JAX's releases put them in different places, so the body alone counts.
_CALLS = ("jit", "closed_call", "remat2", "checkpoint", "custom_jvp_call", "custom_vjp_call")
_NO_EFFECT_ON_VALUES = re.compile("name|weak_type|.*shardings?")


def hashed(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def of_jaxpr(jaxpr: Any, inputs: Sequence[str]) -> list[str]:
    """A hash for each output, of the operations, constants and `inputs` that it is computed from."""
    constants, jaxpr = getattr(jaxpr, "consts", ()), getattr(jaxpr, "jaxpr", jaxpr)
    known = dict(zip(jaxpr.constvars, map(of_array, constants), strict=False))
    known.update(zip(jaxpr.invars, inputs, strict=True))
    effects = []

    def read(atom: Any) -> str:
        is_literal = isinstance(atom, Literal)
        return of_array(np.asarray(atom.val, atom.aval.dtype)) if is_literal else known[atom]

    for step in jaxpr.eqns:
        name, operands = step.primitive.name, [read(atom) for atom in step.invars]
        if name in _CALLS:
            outputs = of_jaxpr(step.params.get("jaxpr") or step.params["call_jaxpr"], operands)
        elif name == "convert_element_type" and step.invars[0].aval.dtype == step.outvars[0].aval.dtype:
            outputs = operands
        else:
            options = [
                (key, of_python(value) if key == "callback" else _option(value))
                for key, value in sorted(step.params.items())
                if value is not None and not _NO_EFFECT_ON_VALUES.fullmatch(key)
            ]
            outputs = [hashed(name, options, operands, index) for index in range(len(step.outvars))]
            if step.effects and not name.startswith("debug"):
                effects.append(hashed(name, options, operands))
        known.update(zip(step.outvars, outputs, strict=True))
    return [hashed(read(atom), effects) if effects else read(atom) for atom in jaxpr.outvars]


def of_array(array: Any) -> str:
    if isinstance(array, jax.Array) and jax.dtypes.issubdtype(array.dtype, jax.dtypes.prng_key):
        return hashed(str(array.dtype), of_array(jax.random.key_data(array)))
    array = np.asarray(array)
    if array.dtype.hasobject:
        return of_python(array.tolist())
    return hashed(array.dtype.name, array.shape, hashlib.sha256(array.tobytes()).hexdigest())


def _option(value: Any) -> Any:
    if isinstance(value, Jaxpr | ClosedJaxpr):
        arguments = getattr(value, "jaxpr", value).invars
        return of_jaxpr(value, [f"argument {index}" for index in range(len(arguments))])
    if isinstance(value, tuple | list):
        return [_option(part) for part in value]
    if isinstance(value, np.ndarray | np.generic):
        return of_array(value)
    return value.name if isinstance(value, enum.Enum) else without_address(value)


def of_python(value: Any) -> str:
    """For what JAX cannot trace: the bytecode, and all the data and code that it can reach."""
    return hashed(*(of_array(each) if isinstance(each, ARRAYS) else each for each in reachable(value)))
