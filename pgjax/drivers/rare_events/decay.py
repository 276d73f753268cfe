"""The rate at which the survival of all runs together decays.

That is not the mean of the runs' own rates. A run that has been lucky, in its few walkers or in the
history of the flow that they share, stands for more survivors. So each stage counts by its run's survival
over the stages before it, as in the population control of diffusion Monte Carlo. A longer memory leaves less
bias and more noise.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

Hazards = Float[np.ndarray, "stage run"]

_CHEAP_SPREAD = 0.25  # the variance of the log of the weights
_MOST_SPREAD = 3.0


class Rate(NamedTuple):
    """Per stage."""

    log: float
    left_out: Float[np.ndarray, "run"]
    """The log without each run in turn, for the jackknife."""
    by_run: Float[np.ndarray, "run"]
    spread: float
    losses: float
    """How many equal stages would be as good a sample as those that carry the decay."""

    @classmethod
    def of(cls, hazard: Hazards, kept: slice, memory: int, random_flow: bool) -> "Rate":
        so_far = np.cumsum(hazard, axis=0) - hazard
        log_weight = (so_far[np.maximum(np.arange(len(hazard)) - memory, 0)] - so_far)[kept]
        # A random flow is stationary, so all stages compare. Any other may be a tide, which no run escapes.
        alike = (0, 1) if random_flow else (1,)
        weight = np.exp(log_weight - log_weight.max(axis=alike, keepdims=True))
        died, at_risk = -np.expm1(-hazard[kept]) * weight, weight
        losses = died.sum() ** 2 / np.sum(died**2) if died.any() else 0.0
        if random_flow:
            died, at_risk = died.sum(axis=0, keepdims=True), at_risk.sum(axis=0, keepdims=True)

        def rate(died: np.ndarray, at_risk: np.ndarray) -> np.ndarray:
            return -np.log1p(-died / at_risk).mean(axis=0)

        with np.errstate(divide="ignore", invalid="ignore"):
            log = np.log(rate(died.sum(axis=1), at_risk.sum(axis=1)))
            left_out = np.log(rate(*(each.sum(axis=1, keepdims=True) - each for each in (died, at_risk))))
            by_run = rate(died.sum(axis=0, keepdims=True), at_risk.sum(axis=0, keepdims=True))
        return cls(float(log), left_out, by_run, float(log_weight.var(axis=alike).mean()), float(losses))

    @property
    def error(self) -> float:
        """Of the log. Infinite if one run saw all the losses."""
        return _jackknife(self.left_out)

    def above(self, other: "Rate") -> tuple[float, float]:
        """The log of their ratio, and its error."""
        with np.errstate(invalid="ignore"):
            return self.log - other.log, _jackknife(self.left_out - other.left_out)


class Decay(NamedTuple):
    rate: Rate
    memory: int
    last_fall: float
    """Of the log of the rate, as the memory was last doubled. It stands for the bias that is left."""

    @classmethod
    def of(cls, hazard: Hazards, first: int, random_flow: bool) -> "Decay":
        """From stage `first` on. The memory grows while that costs little, or still lowers the rate."""
        found = cls(Rate.of(hazard, slice(first, None), 0, random_flow), 0, 0.0)
        while found.memory < first and math.isfinite(found.rate.log):
            memory = min(max(2 * found.memory, 1), first)
            longer = Rate.of(hazard, slice(first, None), memory, random_flow)
            falling = found.last_fall > found.rate.error / 2 or not found.memory
            if longer.spread > (_MOST_SPREAD if falling else _CHEAP_SPREAD) and found.memory:
                break
            half = Rate.of(hazard, slice(first, None), memory // 2, random_flow)
            found = cls(longer, memory, max(half.log - longer.log, 0))
        return found

    @property
    def only_a_bound(self) -> bool:
        """Whether a longer memory, which the runs cannot bear, would still lower the rate."""
        return self.last_fall > self.rate.error


def _jackknife(left_out: Float[np.ndarray, "run"]) -> float:
    return math.sqrt((len(left_out) - 1) * left_out.var()) if np.isfinite(left_out).all() else math.inf
