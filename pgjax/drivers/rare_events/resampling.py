"""Splits and merges walkers so that every stage on the way to a loss is sampled, however unlikely."""

import numpy as np
from jaxtyping import Float, Int

_WALKERS_A_BIN = 6
_SAFE_SHARE = 0.25
_DOOMED = -8.0  # log-odds


def resample(
    progress: Float[np.ndarray, "walker"], weight: Float[np.ndarray, "walker"], rng: np.random.Generator
) -> tuple[Int[np.ndarray, "walker"], Float[np.ndarray, "walker"]]:
    """As many new walkers as old: the parent and the weight of each. A weight of 0 marks the dead.

    Every occupied bin keeps its weight and gets an equal share of the walkers, so no average is biased.
    """
    walkers, (living,) = len(weight), np.nonzero(weight)
    living = living[np.argsort(-progress[living], kind="stable")]
    # The safest part of the weight shares a bin. Equal bins span the rest, down to the boldest walker.
    safe = progress[living[np.searchsorted(np.cumsum(weight[living]), _SAFE_SHARE * weight.sum())]]
    danger = np.maximum(safe - np.maximum(progress[living], _DOOMED), 0)
    stage = np.ceil(danger / (danger[-1] or 1) * (walkers // _WALKERS_A_BIN - 1))
    first, within = np.unique(stage, return_index=True, return_inverse=True)[1:]
    mass = np.add.reduceat(weight[living], first)
    offspring = np.diff(np.linspace(0, walkers, len(mass) + 1).round().astype(int))

    # Systematic sampling, on an axis where bin b spans b to b + 1.
    cumulative = np.cumsum(weight[living] / mass[within])
    own_bin = np.repeat(np.arange(len(mass)), offspring)
    rank = np.arange(walkers) - (np.cumsum(offspring) - offspring)[own_bin]
    chosen = np.searchsorted(
        cumulative, own_bin + (rank + rng.random(len(mass))[own_bin]) / offspring[own_bin]
    )
    last = np.append(first[1:], len(living)) - 1
    return living[np.clip(chosen, first[own_bin], last[own_bin])], (mass / offspring)[own_bin]
