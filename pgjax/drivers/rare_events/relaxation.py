"""How soon survivors forget their past. A state is long-lived if that is far sooner than they die."""

import math
from collections.abc import Sequence

import numpy as np

from pgjax.drivers.rare_events.walkers import Stage

_END_POINTS = 16


def relaxation(history: Sequence[Stage]) -> float:
    """The intervals over which A's fraction decorrelates by 1/e along a lineage, in the later half.

    Infinite if that takes more than a quarter of the history.
    """
    ends = np.unique(np.linspace(len(history) * 3 // 4, len(history) - 1, _END_POINTS).astype(int))
    final = np.stack([history[end].fraction for end in ends])
    weight = np.stack([history[end].weight for end in ends])
    variance = np.average((final - np.average(final, weights=weight)) ** 2, weights=weight)
    ancestors = np.broadcast_to(np.arange(final.shape[1]), final.shape)
    for lag in range(1, len(history) // 4 + 1):
        ancestors = np.stack(
            [history[end - lag + 1].parent[own] for end, own in zip(ends, ancestors, strict=True)]
        )
        earlier = np.stack(
            [history[end - lag].fraction[own] for end, own in zip(ends, ancestors, strict=True)]
        )
        if np.average((final - earlier) ** 2, weights=weight) >= 2 * variance * (1 - 1 / math.e):
            return lag
    return math.inf
