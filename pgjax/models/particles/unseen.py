"""The newborn correction: what happens between two neighbours while no step is looking."""

import functools
import math
from collections.abc import Callable

import numpy as np
from jaxtyping import Float

Spreads = Float[np.ndarray, "*shape"]
"""Deviations of a pair's distance along one axis, in widths of the window."""

_erf = np.vectorize(math.erf)


def effective_steps(
    steps: Float[np.ndarray, "step"],
    death: Float[np.ndarray, "2 2"],
    mixing: Float[np.ndarray, "2"],
    blur: float,
    dimensions: int,
) -> list[Float[np.ndarray, "step 2 2"]]:
    """What to multiply the rates of birth by, and those of death, in place of the step.

    A child starts on top of its parent. Let P(t) be the chance that the two are still neighbours after t.
    Each kills the other at rate a, so a share 2a ∫P dt of births is undone, while steps that look only at
    t = dt, 2dt, … undo 2a dt ΣP(k dt). The difference is 2aU, with the unseen time

        U = ∫P dt − dt ΣP(k dt).

    U is dt/2 for those that stay together, and of order δ √(dt/D) for those that soon part, so it would be
    the step's largest error. A birth that is undone changes nothing, and is simply left out: births are
    divided by 1 + 2aU.

    Deaths have such a factor too. A pair that a step finds together was together for U longer than steps
    can see, and the one would have killed the other at most once. That pair starts anywhere in the window,
    and so has a P of its own.

    For two species, 2a is a_AB + a_BA, and their distance diffuses with D_A + D_B. In the plane P is the
    product of a chance for each axis. Its integral then diverges, as its sum does, but U is finite.
    """
    steps = steps[:, None, None]
    spread = np.log(np.sqrt(2 * (mixing + mixing[:, None]) * steps) + 1e-300)
    undone = (
        (death + death.T) * steps * np.exp(np.interp(spread, *_unseen(together, blur, dimensions)))
        for together in (_newborns_together, _neighbours_together)
    )
    return [
        steps * (1 - np.minimum(each, 0)) / (1 + np.maximum(each, 0)) for each in undone
    ]  # helpers add births


@functools.cache
def _unseen(
    together: Callable[[Spreads, float], Spreads], blur: float, dimensions: int
) -> tuple[Spreads, Spreads]:
    """The logarithms of the spread in a step, and of U/dt."""
    spread, steps = np.geomspace(1e-4, 1e3, 71)[:, None], np.arange(1, 33)
    known = np.geomspace(1e-9, 1e4, 1200)
    logarithms = np.log(known), dimensions * np.log(together(known, blur))

    def chance(root_time: Float[np.ndarray, "time"]) -> Float[np.ndarray, "spread time"]:
        return np.exp(np.interp(np.log(spread * root_time), *logarithms))

    # Beyond the last step the sum and the integral agree. The integral is taken over √t, where it is smooth.
    root_time = np.append(0, np.geomspace(1e-5, math.sqrt(steps[-1] + 0.5), 400))
    really = chance((root_time[1:] + root_time[:-1]) / 2) @ np.diff(root_time**2)
    return np.log(spread[:, 0]), np.log(really - chance(np.sqrt(steps)).sum(axis=1))


def _newborns_together(spread: Spreads, blur: float) -> Spreads:
    """For two that start at one place, in a window whose edge falls evenly from 1 to 0 over `blur`."""
    if not blur:
        return _erf(0.5 / (spread * 2**0.5))
    return (_within((1 + blur) / 2, spread) - _within((1 - blur) / 2, spread)) / blur


def _neighbours_together(spread: Spreads, blur: float) -> Spreads:
    """For two that start anywhere in each other's window. In plain cells both must move by as many cells."""
    if blur < 1:
        return _within(1.0, spread)
    cells = np.arange(-12, 13)[:, None]
    moves = np.diff(_within(np.abs(cells), spread / 2**0.5), 2, axis=0) / 2
    moves[len(moves) // 2] = _within(1.0, spread / 2**0.5)
    return np.where(spread < 3, np.sum(moves**2, axis=0), (2 * np.pi * (spread**2 + 1 / 6)) ** -0.5)


def _within(edge: Spreads | float, spread: Spreads) -> Spreads:
    """The mean of max(edge − |distance|, 0)."""
    scaled = edge / (spread * 2**0.5)
    return edge * _erf(scaled) + spread * (2 / np.pi) ** 0.5 * np.expm1(-(scaled**2))
