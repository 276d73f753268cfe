"""Takes what is the same in every turn out of a loop. XLA's GPU compiler would launch it in each."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
from jax.api_util import debug_info
from jax.extend import core

from pgjax.numerics.backend import scalar_loops

Carry = TypeVar("Carry")

_LARGEST = 2**16  # entries. A larger result is cheaper to compute again than to read.
_VIEWS = {"slice", "squeeze", "reshape", "broadcast_in_dim"}  # free within a kernel, and a launch outside one


def hoisted(body: Callable[[Carry], Carry], like: Carry) -> Callable[[Carry], Carry]:
    """The same function, with all that does not depend on its argument computed now."""
    if scalar_loops():
        return body
    traced = jax.make_jaxpr(body)(like)
    program = traced.jaxpr
    known = dict(zip(program.constvars, traced.consts, strict=True))
    left = []
    for equation in program.eqns:
        is_fixed = all(isinstance(each, core.Literal) or each in known for each in equation.invars)
        if is_fixed and not equation.effects and all(map(_is_small, equation.outvars)):
            _evaluate(equation, known)
        if equation.primitive.name in _VIEWS or not any(each in known for each in equation.outvars):
            left.append(equation)

    def rest(carry: Carry) -> Carry:
        leaves, structure = jax.tree.flatten(carry)
        values = known | dict(zip(program.invars, leaves, strict=True))
        for equation in left:
            _evaluate(equation, values)
        return jax.tree.unflatten(structure, _read(program.outvars, values))

    return rest


def _is_small(variable: Any) -> bool:
    return variable.aval.size <= _LARGEST


def _read(variables: Sequence[Any], values: dict[Any, Any]) -> list[Any]:
    return [each.val if isinstance(each, core.Literal) else values[each] for each in variables]


def _evaluate(equation: core.JaxprEqn, values: dict[Any, Any]) -> None:
    inputs = list(dict.fromkeys(each for each in equation.invars if not isinstance(each, core.Literal)))
    origin = debug_info("hoisting", _evaluate, (), {}).with_unknown_names()
    alone = core.Jaxpr((), inputs, equation.outvars, [equation], equation.effects, origin)
    results = core.jaxpr_as_fun(core.ClosedJaxpr(alone, ()))(*_read(inputs, values))
    values.update(zip(equation.outvars, results, strict=True))
