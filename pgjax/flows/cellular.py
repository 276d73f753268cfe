"""A steady flow in the plane, with any compressibility."""

import math
from typing import ClassVar

from pgjax.flows.base import Flow, Positions, Scales, Time
from pgjax.geometry.domain import Domain
from pgjax.numerics.elementary import sin_turns
from pgjax.numerics.fusion import materialise
from pgjax.settings.checks import real
from pgjax.settings.fields import setting


class Cellular(Flow):
    r"""A steady flow on the periodic unit square, with any compressibility $\kappa$.

    $$
    u = F (\sqrt{\kappa} \sin 2\pi x + \sqrt{1 - \kappa} \sin 2\pi y), \qquad
    v = F (\sqrt{\kappa} \sin 2\pi y + \sqrt{1 - \kappa} \sin 2\pi x)
    $$

    Its orbits are closed for $\kappa < 1/2$. For $\kappa > 1/2$ it has a point sink at the middle of the square.

    Example:
        >>> runs = pgjax.simulate(pgjax.Particles(N=256, D=1e-3), pgjax.Cellular(F=0.1, kappa=1), t_max=5)
    """

    name: ClassVar[str] = "cellular"
    steady: ClassVar[bool] = True
    _dimensions: ClassVar[tuple[int, ...]] = (2,)
    _stores_its_parts: ClassVar[bool] = True
    F: float = setting(0.05, real(), "amplitude")
    kappa: float = setting(0.75, real(0, 1), "compressibility: 0 is incompressible, and 1 a potential flow")

    def velocity(self, x: Positions, y: Positions, t: Time) -> tuple[Positions, Positions]:  # type: ignore[override]
        along, across = self.F * self.kappa**0.5, self.F * (1 - self.kappa) ** 0.5
        sin_x, sin_y = materialise((sin_turns(x), sin_turns(y)))  # each serves both components
        return along * sin_x + across * sin_y, along * sin_y + across * sin_x

    def scales(self, domain: Domain, t_max: float) -> Scales:
        along, across = abs(self.F) * math.sqrt(self.kappa), abs(self.F) * math.sqrt(1 - self.kappa)
        return Scales(
            speed=along + across,
            strain=2 * math.pi * (along + across),
            compression=2 * math.pi * (along + min(along, across)),
        )
