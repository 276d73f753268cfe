"""The steady sine wave."""

import math
from typing import ClassVar

from pgjax.flows.base import Flow, Positions, Scales, Time
from pgjax.geometry.domain import Domain
from pgjax.numerics.elementary import sin_turns
from pgjax.settings.checks import real
from pgjax.settings.fields import setting


class Sine(Flow):
    r"""A steady wave on the periodic unit interval, which carries everybody from $x = 0$ to $x = 1/2$.

    $$
    v = F \sin 2\pi x
    $$

    On the periodic unit square the velocity is $(F \sin 2\pi x, 0)$, which makes a straight front.

    Example:
        >>> runs = pgjax.simulate(pgjax.Particles(N=100), pgjax.Sine(F=0.1), replicas=20, t_max=5)
    """

    name: ClassVar[str] = "sine"
    steady: ClassVar[bool] = True
    _dimensions: ClassVar[tuple[int, ...]] = (1, 2)
    F: float = setting(0.05, real(), "amplitude")

    def velocity(self, x: Positions, t: Time) -> Positions:
        return self.F * sin_turns(x)

    def scales(self, domain: Domain, t_max: float) -> Scales:
        return Scales(speed=abs(self.F), strain=2 * math.pi * abs(self.F))
