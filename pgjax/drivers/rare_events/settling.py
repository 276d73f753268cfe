"""Whether the survivors have forgotten their start, and how soon they forget their past."""

import math

import numpy as np
from jaxtyping import Float
from scipy import special

from pgjax.drivers.rare_events.decay import Rate
from pgjax.drivers.rare_events.walkers import Stages

_END_POINTS = 16
_SHIFT = 0.25  # of the survivors' own spread


def relaxation(history: Stages) -> float:
    """The intervals over which A's fraction decorrelates by 1/e along a lineage, in the later half.

    Infinite if that takes more than a quarter of the history.
    """
    stages = len(history.hazard)
    ends = np.unique(np.linspace(stages * 3 // 4, stages - 1, _END_POINTS).astype(int))
    final, weight = history.fraction[ends], history.weight[ends]
    variance = np.average((final - np.average(final, weights=weight)) ** 2, weights=weight)
    ancestors = np.broadcast_to(np.arange(final.shape[-1]), final.shape)
    for lag in range(1, stages // 4 + 1):
        ancestors = np.take_along_axis(history.parent[ends - lag + 1], ancestors, axis=-1)
        earlier = np.take_along_axis(history.fraction[ends - lag], ancestors, axis=-1)
        if np.average((final - earlier) ** 2, weights=weight) >= 2 * variance * (1 - 1 / math.e):
            return lag
    return math.inf


def drifts(history: Stages, first: int, memory: int, random_flow: bool, level: float) -> bool:
    """Whether the rate, or the balance of the species, differs between the halves of the stages from `first` on.

    `level` bounds the chance of a false alarm from the rate, from the mean balance, and from its quartiles.
    """
    stages, runs = history.hazard.shape
    halves = slice(first, (first + stages) // 2), slice((first + stages) // 2, None)

    def student(level: float) -> float:
        return float(special.stdtrit(runs - 1, 1 - level / 2))

    early, late = (Rate.of(history.hazard, half, memory, random_flow) for half in halves)
    change, error = early.above(late)
    if abs(change) > student(level) * error:
        return True
    seen, unseen = sorted([early, late], key=lambda rate: -rate.log)
    if (
        math.isinf(change)
        and math.isfinite(seen.error)
        and seen.losses > -math.log2(level)
        and not unseen.losses
    ):
        return True

    fraction = np.clip(history.fraction.astype(float), 1e-12, 1 - 1e-7)
    imbalance = np.abs(special.logit(fraction))
    mean = np.sum(history.weight * imbalance, axis=-1)
    spread = np.sqrt(np.sum(history.weight * (imbalance - mean[..., None]) ** 2, axis=-1)[first:].mean())

    def shifted(statistic: Float[np.ndarray, "stage run"], level: float) -> bool:
        shifts = statistic[halves[0]].mean(axis=0) - statistic[halves[1]].mean(axis=0)
        by_chance = student(level) * shifts.std(ddof=1) / math.sqrt(runs)
        return bool(abs(shifts.mean()) > max(by_chance, _SHIFT * spread, 1e-5))

    # The mean can stand still while one start's walkers die out, and the other's follow the same path.
    quartiles = np.quantile(imbalance, [0.25, 0.75], axis=-1, weights=history.weight, method="inverted_cdf")
    return shifted(mean, level) or any(shifted(each, level / 4) for each in quartiles)
