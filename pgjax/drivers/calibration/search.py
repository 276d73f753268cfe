"""Finds the least squares: by SciPy's trust region, and by trying values where slopes are no guide."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from pgjax.drivers.calibration.differences import Residuals, Steps, moved
from pgjax.drivers.calibration.uncertainty import COLLINEAR
from pgjax.drivers.calibration.unknowns import Flags, Theta, indices

MOST_STEPS = 60
_MOST_ROUNDS = 8
_TRIED = np.append(2.0 ** np.arange(-9, 0), [0.75, 1, 1.5, 2, 3, 4, 8])  # distances, in units of the scale
_TRIED_WHOLE = np.arange(1, 9)
_ROUNDING = 1e-14  # of the cost


class Minimum(NamedTuple):
    theta: Theta
    converged: bool


def search(residuals: Residuals, theta: Theta, tick: Callable[[], None]) -> Minimum:
    """`tick` is called at each step."""
    unknowns, first = residuals.unknowns, _nearest(residuals, theta, tick)
    flipped = unknowns.own & (unknowns.values(first.theta) * unknowns.values(theta) < 0)
    poor = unknowns.own.any() and residuals.data.correlated(residuals(first.theta))
    if not (poor or flipped.any()):
        return first
    # This may be the wrong valley, as of a wave number, or the mirror image of the right one.
    second = _nearest(residuals, _best_tried(residuals, theta), tick)
    near, far = sorted([first, second], key=lambda minimum: float(np.linalg.norm(minimum.theta)))
    return far if _better(residuals, far.theta, near.theta, by=1) else near


def _nearest(residuals: Residuals, theta: Theta, tick: Callable[[], None]) -> Minimum:
    for _ in range(_MOST_ROUNDS):
        steps = residuals.steps(theta)
        minimum = _descend(residuals, theta, steps, ~residuals.unknowns.whole, tick)
        if steps.stairs.any():  # a step that stays on its stair gains nothing, and misleads the others
            minimum = _descend(residuals, minimum.theta, steps, ~steps.stairs, tick)
        theta = _best_tried(residuals, minimum.theta)
        if theta is minimum.theta and np.array_equal(residuals.steps(theta).stairs, steps.stairs):
            return minimum
    return Minimum(theta, False)


def _descend(
    residuals: Residuals, start: Theta, steps: Steps, free: Flags, tick: Callable[[], None]
) -> Minimum:
    if not free.any():
        return Minimum(start, True)
    axes = np.diag(residuals.unknowns.scale(start))[:, free]

    def jacobian(step: np.ndarray) -> np.ndarray:
        tick()
        slopes = residuals.jacobian(start + axes @ step, steps, free) @ axes[free]
        # Slight damping, or the search would wander along what the data leave open.
        return np.vstack([slopes, np.diag(COLLINEAR * np.linalg.norm(slopes, axis=0) + 1e-7)])

    found = optimize.least_squares(
        lambda step: np.append(residuals(start + axes @ step), 0 * step),
        np.zeros(free.sum()),
        jacobian,
        x_scale=1,
        ftol=max(1e-4 / len(residuals(start)), 1e-13),  # a hundredth of a standard error
        xtol=1e-7,
        gtol=1e-15,
        max_nfev=2 * MOST_STEPS,
    )
    return Minimum(start + axes @ found.x, found.success)


def _best_tried(residuals: Residuals, theta: Theta) -> Theta:
    """Tries near and far values of each parameter of a user's flow, and returns `theta` if none is better."""
    unknowns, tried = residuals.unknowns, []
    for i in indices(unknowns.own):
        distances = _TRIED_WHOLE if unknowns.whole[i] else _TRIED * unknowns.scale(theta)[i]
        for sign in (1, -1):
            for distance in distances:
                tried.append(moved(theta, i, sign * float(distance)))
                if np.isinf(residuals.cost(tried[-1])):
                    break
    best = min(tried, key=residuals.cost, default=theta)
    return best if _better(residuals, best, theta, by=0.1) else theta


def _better(residuals: Residuals, theta: Theta, than: Theta, by: float) -> bool:
    """`by` is a fall in χ², with the residuals' own variance."""
    cost = residuals.cost(theta)
    return residuals.cost(than) - cost > by * cost / len(residuals(than)) + _ROUNDING
