"""The parameters being fitted, and the coordinates θ in which the search moves."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from pgjax.errors import SettingError
from pgjax.flows.base import Flow
from pgjax.models.competitors import Competitors
from pgjax.settings.checks import suggestion

Theta = Float[Array, "parameter"]

_OF_THE_MODEL = ("D", "D_A", "D_B", "mu", "s")
_POSITIVE = ("D", "D_A", "D_B", "mu", "k")
_SMALLEST_UNIT = 0.05


class Unknowns(eqx.Module):
    """θ = 0 is the first guess. A positive parameter moves by factors, and any other by steps of `unit`."""

    names: tuple[str, ...] = eqx.field(static=True)
    guess: Float[np.ndarray, "parameter"]
    unit: Float[np.ndarray, "parameter"]
    positive: Bool[np.ndarray, "parameter"]

    @classmethod
    def of(cls, fit: str | Sequence[str], model: Competitors, flow: Flow) -> "Unknowns":
        D_A, D_B = model.diffusivities()
        known = flow_parameters(flow) | {"D": model.D, "D_A": D_A, "D_B": D_B, "mu": model.mu, "s": model.s}
        words = fit.split(",") if isinstance(fit, str) else fit
        names = tuple(
            dict.fromkeys(str(w).strip().removeprefix("flow.").removeprefix("model.") for w in words)
        )
        if not names:
            raise SettingError("fit: names no parameter; choose from " + ", ".join(known))
        for name in names:
            if name not in known:
                raise SettingError(
                    f"fit={name}: this model and flow cannot fit it; {suggestion(name, known)}"
                )
            if name in _OF_THE_MODEL and name in flow_parameters(flow):
                raise SettingError(f"fit={name}: the model and the flow both have one; rename the flow's")
        guess = np.array([known[name] for name in names], float)
        for name, value in zip(names, guess, strict=True):
            if name in _POSITIVE and value == 0:
                raise SettingError(f"{name}=0: is the first guess of the fit, so it must not be 0")
        return cls(names, guess, np.maximum(np.abs(guess), _SMALLEST_UNIT), np.isin(names, _POSITIVE))

    def values(self, theta: Theta) -> Float[Array, "parameter"]:
        by_factors = self.guess * jnp.exp(jnp.where(self.positive, theta, 0))
        return jnp.where(self.positive, by_factors, self.guess + self.unit * theta)

    def slopes(self, theta: Theta) -> Float[Array, "parameter"]:
        return jnp.where(self.positive, self.values(theta), self.unit)

    def by_name(self, theta: Theta) -> dict[str, Any]:
        return dict(zip(self.names, self.values(theta), strict=True))

    def applied(self, theta: Theta, model: Competitors, flow: Flow) -> tuple[Competitors, Flow]:
        values = {name: float(value) for name, value in self.by_name(theta).items()}
        changes: dict[str, Any] = {name: values.pop(name) for name in _OF_THE_MODEL if name in values}
        return dataclasses.replace(model, **changes), with_parameters(flow, values)


def flow_parameters(flow: Flow) -> dict[str, float]:
    return {
        _name(path): leaf for path, leaf in jax.tree.leaves_with_path(flow) if isinstance(leaf, int | float)
    }


def with_parameters(flow: Flow, values: dict[str, Any]) -> Flow:
    """Skips the flow's checks, so the values may be traced."""
    own = {name: value for name, value in values.items() if name not in _OF_THE_MODEL}
    return jax.tree.map_with_path(lambda path, leaf: own.get(_name(path), leaf), flow)


def _name(path: tuple[Any, ...]) -> str:
    return jax.tree_util.keystr(path[-1:], simple=True)
