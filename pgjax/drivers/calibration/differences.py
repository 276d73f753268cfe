"""How the densities change with each parameter, by finite differences.

Automatic differentiation would see no jump in a user's flow, and gives NaN for sqrt at 0 or for the
unused branch of a `where`. Differences need only the values.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from pgjax.drivers.calibration.equations import Equations
from pgjax.drivers.calibration.observations import Observations
from pgjax.drivers.calibration.unknowns import Flags, Theta, Unknowns, indices

Vector = Float[np.ndarray, "value"]

NO_CHANGE = 1e-10  # of the densities, over their size
_FINE = 1e-4
_COARSE = 2.0 ** np.arange(-7, 1)
_CLEAR_CHANGE = 1e-3
_CACHED_VALUES = 10**7


class Steps(NamedTuple):
    """Over which to take differences, in units of `Unknowns.scale`."""

    size: Theta
    stairs: Flags
    """Whether the densities change in jumps, so that only a difference across several shows the trend."""


class Residuals:
    """The weighted residuals as a function of θ, over the size of the data. NaN where there is no solution."""

    def __init__(self, equations: Equations, unknowns: Unknowns, data: Observations) -> None:
        self.equations, self.unknowns, self.data = equations, unknowns, data
        self.size = float(np.sqrt(np.sum(data.weight * data.mean**2)))
        self._at = functools.lru_cache(max(_CACHED_VALUES // data.mean.size, 4))(self._computed)

    def __call__(self, theta: Theta) -> Vector:
        return self._at(tuple(np.where(self.unknowns.whole, np.round(theta), theta)))

    def _computed(self, theta: tuple[float, ...]) -> Vector:
        try:
            profiles = self.unknowns.solved(self.equations, np.array(theta))
        except Exception:  # a user's flow may raise anything at a value that it was not meant for
            profiles = np.full_like(self.data.mean, np.nan)
        return self.data.whitened(profiles - self.data.mean) / self.size

    def cost(self, theta: Theta) -> float:
        return float(np.nan_to_num(np.sum(self(theta) ** 2), nan=np.inf))

    def change(self, theta: Theta, i: int, by: float) -> Vector:
        return self(moved(theta, i, by)) - self(theta)

    def secant(self, theta: Theta, i: int, size: float) -> Vector:
        """Central, but one-sided at the edge of what is allowed, or where both sides change alike."""
        by = 1 if self.unknowns.whole[i] else size * self.unknowns.scale(theta)[i]
        sides = [self.change(theta, i, side) / side for side in (by, -by)]
        sides = [side for side in sides if np.isfinite(side).all()] or [np.zeros_like(sides[0])]
        central = np.mean(sides, axis=0)
        return central if _norm(central) >= _norm(sides[0]) / 10 else sides[0]

    def jacobian(self, theta: Theta, steps: Steps, which: Flags) -> Float[np.ndarray, "value which"]:
        return np.stack([self.secant(theta, i, steps.size[i]) for i in indices(which)], axis=1)

    def steps(self, theta: Theta) -> Steps:
        size = np.full(len(theta), _FINE)
        for i in indices(self.unknowns.own & ~self.unknowns.whole):
            size[i] = self._step(theta, i)
        return Steps(size, (size > _FINE) | self.unknowns.whole)

    def _step(self, theta: Theta, i: int) -> float:
        """A coarse step if two such agree on a slope that the fine one misses."""
        fine, changing = self.secant(theta, i, _FINE), []
        for size, double in itertools.pairwise(_COARSE):
            slope, wider = self.secant(theta, i, size), self.secant(theta, i, double)
            doubt, missed = _norm(wider - slope), _norm(slope - fine)
            if _norm(wider) * double > NO_CHANGE:
                changing.append(double)
                if doubt < 0.3 * _norm(wider) and missed > max(2 * doubt, 0.05 * _norm(wider)):
                    return double
        return _FINE if _norm(fine) * _FINE > NO_CHANGE else min(changing, default=_COARSE[-1])


def with_units(equations: Equations, unknowns: Unknowns, data: Observations) -> Unknowns:
    """A guess of 0, or one too small to matter, gives no scale. The change that the densities feel does."""
    unit = np.where(unknowns.unit > 0, unknowns.unit, 1)
    residuals, guess = Residuals(equations, unknowns._replace(unit=np.ones_like(unit)), data), 0 * unit
    for i in indices(~unknowns.positive & ~unknowns.whole & np.char.startswith(unknowns.keys, "flow.")):
        for size in (unknowns.unit[i] or 1e-18) * 10.0 ** np.arange(25):
            felt = np.array([_norm(residuals.change(guess, i, by)) for by in (size, -size)])
            if (felt > _CLEAR_CHANGE).any():
                unit[i] = size
            if (felt > _CLEAR_CHANGE).any() or np.isnan(felt).all():
                break
    return unknowns._replace(unit=unit)


def moved(theta: Theta, i: int, by: float) -> Theta:
    return theta + by * (np.arange(len(theta)) == i)


def _norm(vector: Vector) -> float:
    return float(np.linalg.norm(vector))
