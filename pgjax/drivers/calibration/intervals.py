"""The 95% interval of each parameter, also where the densities are far from linear in it."""

from typing import NamedTuple

import numpy as np
from scipy import special

from pgjax.drivers.calibration.differences import NO_CHANGE, Residuals, Steps
from pgjax.drivers.calibration.uncertainty import Uncertainty
from pgjax.drivers.calibration.unknowns import Flags, Theta, indices

_LINEAR = 0.25  # how far a change may be from what the slope predicts
_FARTHEST = 16  # in units of the scale
_BISECTIONS = 12


class Intervals(NamedTuple):
    """In θ."""

    estimate: Theta
    error: Theta
    low: Theta
    high: Theta
    bent: Flags
    """Whether the slope at the best fit does not hold across the interval."""

    @classmethod
    def at(cls, residuals: Residuals, theta: Theta, steps: Steps, uncertainty: Uncertainty) -> "Intervals":
        unknowns, student = residuals.unknowns, special.stdtrit(np.minimum(uncertainty.freedom, 1e9), 0.975)
        fixed = ~uncertainty.idle & ~uncertainty.tangled()
        reach = student * np.where(fixed, np.sqrt(uncertainty.covariance.diagonal()), np.inf)
        below, above, estimate = reach.copy(), reach.copy(), theta.copy()
        for i in indices(fixed & unknowns.own & ~unknowns.whole):
            change = max(uncertainty.effect[i] * reach[i], NO_CHANGE)
            below[i], above[i] = (_distance(residuals, theta, i, by, change) for by in (-reach[i], reach[i]))
            if steps.stairs[i]:
                to_middle = (above[i] - below[i]) / 2
                if (
                    np.isfinite(to_middle)
                    and np.linalg.norm(residuals.change(theta, i, to_middle)) < NO_CHANGE
                ):
                    estimate[i] += to_middle
                # The truth may be near the end of a stair, and noise then picks the next one.
                below[i], above[i] = below[i] + reach[i], above[i] + reach[i]
        bent = (below != reach) | (above != reach) | (unknowns.positive & (reach > 1))
        return cls(estimate, (below + above) / (2 * student), theta - below, theta + above, bent)


def _distance(residuals: Residuals, theta: Theta, i: int, by: float, change: float) -> float:
    """How far θ goes in the direction of `by` until the densities `change` by that much, or cease to exist."""
    sign, scale = np.copysign(1, by), residuals.unknowns.scale(theta)[i]

    def ratio(distance: float) -> float:
        return float(np.linalg.norm(residuals.change(theta, i, sign * distance))) / change

    if abs(by) < _FARTHEST * scale and abs(ratio(abs(by)) - 1) < _LINEAR:
        return abs(by)
    far = float(np.clip(abs(by), 1e-9 * scale, scale))
    while not ratio(far) < 1 and far > 1e-9 * scale:
        far /= 2
    while ratio(far) < 1:
        if (far := 2 * far) > _FARTHEST * scale:
            return np.inf
    near = far / 2
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        near, far = (middle, far) if ratio(middle) < 1 else (near, middle)
    return near
