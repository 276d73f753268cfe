"""The linear sink."""

import math
from typing import ClassVar

from pgjax.flows.base import Flow, Positions, Scales, Spread, Time
from pgjax.geometry.domain import Axis, Domain
from pgjax.settings.checks import real
from pgjax.settings.fields import setting

_E_FOLDINGS = 35  # of the density, between the population and the edge


class Sink(Flow):
    """v = −kx on the unbounded line."""

    name: ClassVar[str] = "sink"
    steady: ClassVar[bool] = True
    k: float = setting(0.075, real(0, 1e6), "strain rate")

    def velocity(self, x: Positions, t: Time) -> Positions:
        return -self.k * x

    def domain(self, spread: Spread) -> Domain:
        """A box so wide that nothing reaches its edge."""
        D, speed, t_max, margin = spread
        reach = 0.5 + speed * t_max + math.sqrt(4 * _E_FOLDINGS * D * t_max)
        if self.k > 0:
            # The flow stalls a front. Beyond it, density falls faster than exp(−kx²/4D).
            stall = max(0.5, speed / self.k)
            reach = min(reach, math.sqrt(stall**2 + 4 * _E_FOLDINGS * D / self.k))
        reach = math.ceil(8 * (reach + margin)) / 8  # so that nearby k share an array size
        return Domain((Axis(-reach, 2 * reach, "unbounded", inhabited=(-0.5, 1.0)),))

    def scales(self, domain: Domain, t_max: float) -> Scales:
        return Scales(speed=self.k * domain.x.length / 2, strain=self.k)
