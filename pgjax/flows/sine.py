"""The steady sine wave."""

import math
from typing import ClassVar

from pgjax.flows.base import Flow, Positions, Scales, Time
from pgjax.geometry.domain import Domain
from pgjax.numerics.elementary import sin_turns
from pgjax.settings.checks import real
from pgjax.settings.fields import setting


class Sine(Flow):
    """v = F sin(2πx) on the periodic unit interval. It converges on x = ½.

    On the periodic unit square the velocity is (F sin 2πx, 0).
    """

    name: ClassVar[str] = "sine"
    steady: ClassVar[bool] = True
    _dimensions: ClassVar[tuple[int, ...]] = (1, 2)
    F: float = setting(0.05, real(), "amplitude")

    def velocity(self, x: Positions, t: Time) -> Positions:
        return self.F * sin_turns(x)

    def scales(self, domain: Domain, t_max: float) -> Scales:
        return Scales(speed=abs(self.F), strain=2 * math.pi * abs(self.F))
