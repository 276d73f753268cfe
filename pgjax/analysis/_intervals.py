"""Standard errors and 95% intervals. scipy.stats would add a second to every start."""

from typing import Any

import numpy as np
from jaxtyping import Float
from scipy import special

TAIL = 0.025


def proportion(hits: Any, trials: Any) -> tuple[Any, Any, Any, Any]:
    """The estimate, its standard error, and Clopper and Pearson's interval, which never undercovers."""
    hits, trials = np.asarray(hits, float), np.where(trials, trials, np.nan)
    share = hits / trials
    low = np.where(share == 0, 0.0, special.betaincinv(hits, trials - hits + 1, TAIL))
    high = np.where(share == 1, 1.0, special.betaincinv(hits + 1, trials - hits, 1 - TAIL))
    padded = (hits + 0.5) / (trials + 1)  # so that 0 of 10 does not read as exact
    return share, np.sqrt(padded * (1 - padded) / trials), low, high


def student(samples: Any, tail: float = TAIL) -> Any:
    """How many standard errors leave `tail` on each side."""
    return special.stdtrit(np.asarray(samples, float) - 1, 1 - tail)


def named(name: str, estimate: tuple[Any, ...], dims: tuple[str, ...] = ()) -> dict[str, Any]:
    """Variables for a Dataset, from the estimate, its error and, if given, its interval."""
    suffixes = ("", "_error", "_low", "_high")
    return {name + suffix: (dims, value) for suffix, value in zip(suffixes, estimate, strict=False)}


class RunningMean:
    """The mean over replicas of each column, skipping NaN, a block of replicas at a time."""

    def __init__(self, columns: int) -> None:
        self.count, self._sum, self._squares = np.zeros((3, columns))

    def add(self, block: Float[np.ndarray, "replica column"]) -> None:
        known = np.isfinite(block)
        values = np.where(known, block, 0.0)
        self.count += known.sum(0)
        self._sum += values.sum(0)
        self._squares += (values**2).sum(0)

    def estimate(self) -> tuple[Float[np.ndarray, "column"], Float[np.ndarray, "column"]]:
        mean = self._sum / np.where(self.count > 0, self.count, np.nan)
        scatter = np.maximum(self._squares - self._sum * mean, 0)
        return mean, np.sqrt(scatter / np.where(self.count > 1, self.count * (self.count - 1), np.nan))


def mean_and_error(samples: Float[np.ndarray, "replica"]) -> tuple[float, float]:
    n = len(samples)
    return samples.mean() if n else np.nan, samples.std(ddof=1) / np.sqrt(n) if n > 1 else np.nan
