"""Finds the numbers of a flow that a fit may vary, and gives the flow other values of them."""

import dataclasses
import functools
import inspect
import numbers
from typing import Any

import jax
import numpy as np

from pgjax.errors import SettingError
from pgjax.flows.base import Field, Flow
from pgjax.flows.custom import Custom
from pgjax.flows.user import Traced


class FlowNumbers:
    def __init__(self, flow: Flow) -> None:
        self.flow = flow
        self._made = functools.lru_cache(64)(self._make)
        fields = {field.name: field.type for field in dataclasses.fields(flow) if field.init}
        if type(flow) is Custom:
            arguments = list(inspect.signature(flow.function).parameters.values())[2:]
            self._types = {each.name: each.annotation for each in arguments}
            found: dict[str, Any] = dict.fromkeys(self._types) | flow.parameters
        else:
            self._types = fields
            found = {_name(path): leaf for path, leaf in jax.tree.leaves_with_path(flow) if len(path) > 1}
            found |= {name: getattr(flow, name) for name in fields}
        self.values: dict[str, float] = {
            name: float(each) for name, each in found.items() if _is_number(each)
        }
        self.others = [name for name in found if name not in self.values]

        self._remade = set(inspect.signature(type(flow).__init__).parameters) == {"self", *fields}
        derives = self._remade and len(fields) < len(dataclasses.fields(flow))
        field = flow.field(1.0, 1.0)
        self._inputs = set(field.parameters) if isinstance(field, Traced) and not derives else set()
        """Those that may change without tracing the flow again."""

    def is_whole(self, name: str) -> bool:
        """Whether it is declared an int, or works only as one, as a count of terms does."""
        value = self.values[name]
        if value.is_integer() and self._types.get(name) in (int, "int"):
            return True
        try:
            fields = [self.field({name: each}, 1.0)[0] for each in (value, value + 1e-6 * (abs(value) or 1))]
        except Exception:  # the user's code may raise anything
            return value.is_integer()
        if len(set(map(jax.tree.structure, fields))) > 1 and not self.flow.steady:
            raise SettingError(
                f"fit={name}: v uses it as a Python number, so each value would be compiled anew; "
                "use jnp in place of math, jnp.where in place of if, and no static field"
            )
        return False

    def replaced(self, values: dict[str, Any]) -> Flow:
        if not values:
            return self.flow
        if type(self.flow) is Custom:
            return Custom(self.flow.function, **self.flow.parameters | values)
        if self._remade and values.keys() <= self._types.keys():
            return dataclasses.replace(self.flow, **values)  # which works out any derived fields again
        return jax.tree.map_with_path(lambda path, leaf: values.get(_name(path), leaf), self.flow)

    def field(self, values: dict[str, Any], resolution: float) -> tuple[Field, bool]:
        """Of the flow with these values, and whether it is steady."""
        inputs = {name: value for name, value in values.items() if name in self._inputs}
        field, steady = self._made(
            tuple(each for each in values.items() if each[0] not in inputs), resolution
        )
        if isinstance(field, Traced):
            field = dataclasses.replace(
                field, parameters={k: inputs.get(k, v) for k, v in field.parameters.items()}
            )
        return jax.tree.map(lambda leaf: np.asarray(leaf) if _is_number(leaf) else leaf, field), steady

    def _make(self, values: tuple[tuple[str, Any], ...], resolution: float) -> tuple[Field, bool]:
        flow = self.replaced(dict(values))
        return flow.field(1.0, resolution), flow.steady


def _is_number(value: Any) -> bool:
    if isinstance(value, np.ndarray | jax.Array) and value.shape == ():
        value = value.item()
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _name(path: tuple[Any, ...]) -> str:
    """An entry of a dict, or a field of a field, goes by its own name."""
    return jax.tree_util.keystr(path[-1:], simple=True)
