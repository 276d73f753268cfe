"""Standard errors and 95% intervals. scipy.stats would add a second to every start."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import special

TAIL = 0.025
FEW_REPLICAS = 8  # too few to compare two means by, or to draw a band for
ROUGH_COUNT = 24  # fewer may well miss a tenth of the distribution altogether
_ROUGH_SKEWNESS = 0.3  # of the mean; docs/analysis.md has the coverage on both sides of it


class Estimate(NamedTuple):
    value: Any
    error: Any
    low: Any
    high: Any

    def named(self, name: str, *dims: str) -> dict[str, Any]:
        """As variables for a Dataset."""
        suffixes = ("", "_error", "_low", "_high")
        return {name + suffix: (dims, value) for suffix, value in zip(suffixes, self, strict=True)}


def proportion(hits: Any, trials: Any) -> Estimate:
    """With Clopper and Pearson's interval, which never undercovers."""
    hits, trials = np.asarray(hits, float), np.where(trials, trials, np.nan)
    share = hits / trials
    low = np.where(share == 0, 0.0, special.betaincinv(hits, trials - hits + 1, TAIL))
    high = np.where(share == 1, 1.0, special.betaincinv(hits + 1, trials - hits, 1 - TAIL))
    padded = (hits + 0.5) / (trials + 1)  # so that 0 of 10 does not read as exact
    return Estimate(share, np.sqrt(padded * (1 - padded) / trials), low, high)


def student(samples: Any, tail: float = TAIL) -> Any:
    """How many standard errors leave `tail` on each side."""
    return special.stdtrit(np.asarray(samples, float) - 1, 1 - tail)


class Mean(NamedTuple):
    """A mean over independent replicas. Each field is a number, or has an entry for each column."""

    value: Any
    error: Any
    skewness: Any
    """Of the mean: that of the samples, over √count."""
    count: Any  # type: ignore[assignment]

    @classmethod
    def of(cls, samples: Float[np.ndarray, "replica"]) -> "Mean":
        running = RunningMean(1)
        running.add(samples[:, None])
        return cls(*(field[0] for field in running.mean()))

    def estimate(self) -> Estimate:
        """Student's interval, after the cubic that removes skewness (Hall 1992, J. R. Stat. Soc. B 54, 221)."""

        def bound(quantile: Any) -> Any:
            shifted = quantile - self.skewness / 6
            root = np.cbrt(1 + self.skewness * shifted)
            return self.value - self.error * 3 * shifted / (root**2 + root + 1)

        quantile = student(self.count)
        return Estimate(self.value, self.error, bound(quantile), bound(-quantile))

    def positive(self) -> Estimate:
        """For samples above 0. A few may hide their skewness, so this reaches as high as an interval of logs."""
        value, error, low, high = self.estimate()
        spread = student(self.count) * error / np.where(value > 0, value, np.inf)
        return Estimate(
            value, error, np.maximum(low, 0), np.maximum(high, value * np.exp(np.minimum(spread, 50)))
        )

    def bounded(self, top: float) -> Estimate:
        """For samples from 0 to `top`: Clopper and Pearson's interval, for the trials that give this error.

        Unlike `estimate`, it holds when all but a few replicas are at one end (Korn and Graubard 1998).
        """
        share = np.clip(self.value / top, 0, 1)
        variance = (self.error / top * student(self.count) / special.ndtri(1 - TAIL)) ** 2
        inside = (share > 0) & (share < 1)
        trials = np.where(inside, share * (1 - share) / np.maximum(variance, 1e-14), self.count)
        *_, low, high = proportion(share * trials, trials)
        return Estimate(
            self.value, self.error, np.minimum(top * low, self.value), np.maximum(top * high, self.value)
        )

    def is_rough(self) -> Any:
        """Whether the interval may cover less than 90%."""
        return (self.count > 0) & (
            (self.count < ROUGH_COUNT - 1e-6) | (np.abs(self.skewness) > _ROUGH_SKEWNESS)
        )


class RunningMean:
    """The mean over replicas of each column, skipping NaN, a block of replicas at a time."""

    def __init__(self, columns: int) -> None:
        self._origin = np.full(columns, np.nan)  # a sample, so that the powers do not cancel
        self._sums = np.zeros((4, columns))

    def add(self, block: Float[np.ndarray, "replica column"]) -> None:
        self._origin = np.where(np.isnan(self._origin), np.fmin.reduce(block, initial=np.nan), self._origin)
        known = np.isfinite(block)
        values = np.where(known, block - self._origin, 0.0)
        squares = values * values
        self._sums += [known.sum(0), values.sum(0), squares.sum(0), (squares * values).sum(0)]

    def mean(self) -> Mean:
        count = self._sums[0]
        first, second, third = self._sums[1:] / np.where(count > 0, count, np.nan)
        freedom = np.where(count > 1, count - 1, np.nan)
        error = np.sqrt(np.maximum(second - first**2, 0) / freedom)
        cubes = third - 3 * first * second + 2 * first**3
        skewness = cubes / np.where(error > 0, error**3 * count**2, np.inf)
        return Mean(self._origin + first, error, np.clip(skewness, -1, 1), count.astype(int))
