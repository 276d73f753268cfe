"""The parameters being fitted, and the coordinates θ in which the search moves."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from pgjax.drivers.calibration.equations import Equations
from pgjax.drivers.calibration.flow_numbers import FlowNumbers
from pgjax.drivers.calibration.observations import Profiles
from pgjax.errors import SettingError
from pgjax.flows.base import Flow
from pgjax.models.competitors import Competitors
from pgjax.settings.checks import suggestion

Theta = Float[np.ndarray, "parameter"]
Flags = Bool[np.ndarray, "parameter"]

_POSITIVE = ("model.D", "model.D_A", "model.D_B", "model.mu")
_UNIT_OF_S = 0.05


class Unknowns(NamedTuple):
    """θ = 0 is the first guess. A positive parameter moves by factors, and any other by steps of `unit`."""

    model: Competitors
    flow: FlowNumbers
    keys: tuple[str, ...]
    """Each starts with `model.` or `flow.`."""
    names: tuple[str, ...]
    guess: Theta
    unit: Theta
    """0 where the guess gives no scale, until one is found."""
    positive: Flags
    whole: Flags
    own: Flags
    """Whether it belongs to a user's flow, which may depend on it in any way."""

    @classmethod
    def of(cls, fit: str | Sequence[str], model: Competitors, flow: Flow) -> "Unknowns":
        numbers, (D_A, D_B) = FlowNumbers(flow), model.diffusivities()
        of_model = {"D": model.D, "D_A": D_A, "D_B": D_B, "mu": model.mu, "s": model.s}
        known = {f"flow.{name}": value for name, value in numbers.values.items()}
        known |= {f"model.{name}": value for name, value in of_model.items()}
        words = fit.replace(",", " ").split() if isinstance(fit, str) else [str(word).strip() for word in fit]
        keys = tuple(dict.fromkeys(_key(word, list(known), numbers) for word in words))
        if not keys:
            raise SettingError("fit: names no parameter; choose from " + ", ".join(map(_last, known)))
        names = tuple(
            key if key.startswith("flow.") and _last(key) in of_model else _last(key) for key in keys
        )
        if "model.D" in keys and all(
            getattr(model, each) is not None or f"model.{each}" in keys for each in ("D_A", "D_B")
        ):
            raise SettingError("fit=D: has no effect while each species has its own; fit D_A and D_B")

        guess = np.array([known[key] for key in keys], float)
        positive = np.isin(keys, _POSITIVE + ("flow.k",) * (flow.name == "sink"))
        for name in np.array(names)[positive & (guess == 0)]:
            raise SettingError(f"{name}=0: is the first guess of the fit, so it must not be 0")
        own = np.array([key.startswith("flow.") and flow.name == Flow.name for key in keys])
        whole = np.array([mine and numbers.is_whole(_last(key)) for key, mine in zip(keys, own, strict=True)])
        unit = np.maximum(np.abs(guess), _UNIT_OF_S * np.isin(keys, "model.s"))
        return cls(model, numbers, keys, names, guess, np.where(whole, 1, unit), positive, whole, own)

    def values(self, theta: Theta) -> Theta:
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.where(self.positive, self.guess * np.exp(theta), self.guess + self.unit * theta)
        return np.where(self.whole, np.round(values), values)

    def slopes(self, theta: Theta) -> Theta:
        return np.where(self.positive, self.values(theta), self.unit)

    def scale(self, theta: Theta) -> Theta:
        """The change of θ that is a large one, here."""
        return np.where(self.positive, 1, np.maximum(np.abs(self.values(theta)) / self.unit, 1))

    def applied(self, theta: Theta) -> tuple[Competitors, Flow]:
        return self._model(theta), self.flow.replaced(self._of("flow.", theta))

    def solved(self, equations: Equations, theta: Theta) -> Profiles:
        field, steady = self.flow.field(self._of("flow.", theta), resolution=1 / equations.grid.dx)
        return equations.solve(self._model(theta), field, steady)

    def _model(self, theta: Theta) -> Competitors:
        return dataclasses.replace(self.model, **self._of("model.", theta))

    def _of(self, part: str, theta: Theta) -> dict[str, Any]:
        rows = zip(self.keys, self.values(theta), self.whole, strict=True)
        return {_last(key): int(x) if whole else float(x) for key, x, whole in rows if key.startswith(part)}


def indices(flags: Flags) -> list[int]:
    return np.flatnonzero(flags).tolist()


def _last(key: str) -> str:
    return key.partition(".")[2]


def _key(word: str, known: list[str], numbers: FlowNumbers) -> str:
    matches = [key for key in known if word in (key, _last(key))]
    if len(matches) > 1:
        raise SettingError(f"fit={word}: the model and the flow both have one; write {' or '.join(matches)}")
    if matches:
        return matches[0]
    if word.removeprefix("flow.") in numbers.others:
        raise SettingError(f"fit={word}: needs one number as its first guess")
    if word.removeprefix("model.") == "N":
        raise SettingError(
            "fit=N: densities are in units of N, which sets only the noise that a fit leaves out"
        )
    hint = suggestion(word.rpartition(".")[2], map(_last, known))
    raise SettingError(f"fit={word}: this model and flow cannot fit it; {hint}")
