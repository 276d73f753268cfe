"""The linear sink."""

import math
from typing import ClassVar

import numpy as np

from pgjax.errors import SettingError
from pgjax.flows import survey
from pgjax.flows.base import Flow, Positions, Scales, Spread, Time
from pgjax.flows.user import Traced
from pgjax.geometry.domain import Axis, Domain
from pgjax.settings.checks import real
from pgjax.settings.fields import setting

_E_FOLDINGS = 35  # of the density, between the population and the edge
_FARTHEST = 1000  # times what the population would reach without a flow


class Sink(Flow):
    r"""A steady flow towards the origin of the unbounded line or plane.

    $$
    v = -kx, \qquad \text{or} \qquad (u, v) = (-kx, -ky)
    $$

    The population starts on the unit interval, or square, about the origin.

    Example:
        >>> runs = pgjax.simulate(pgjax.Particles(N=100), pgjax.Sink(k=0.25), replicas=20, t_max=5)
    """

    name: ClassVar[str] = "sink"
    steady: ClassVar[bool] = True
    _dimensions: ClassVar[tuple[int, ...]] = (1, 2)
    k: float = setting(0.075, real(0), "strain rate")

    def velocity(self, x: Positions, t: Time) -> Positions:
        return -self.k * x

    def domain(self, spread: Spread) -> Domain:
        """A box so wide that nothing reaches its edge. Each axis of the plane spreads as the line does."""
        D, speed, t_max, margin, dimensions = spread
        self.require_dimensions(dimensions)
        reach = 0.5 + speed * t_max + math.sqrt(4 * _E_FOLDINGS * D * t_max)
        if type(self).velocity is not Sink.velocity:
            reach = self._measured_reach(spread, reach) if t_max else reach
        elif self.k > 0:
            # The flow stalls a front. Beyond it, density falls faster than exp(−kx²/4D).
            stall = max(0.5, speed / self.k)
            reach = min(reach, math.sqrt(stall**2 + 4 * _E_FOLDINGS * D / self.k))
        reach = math.ceil(8 * (reach + margin)) / 8  # so that nearby k share an array size
        return Domain((Axis(-reach, 2 * reach, "unbounded", inhabited=(-0.5, 1.0)),) * dimensions)

    def scales(self, domain: Domain, t_max: float) -> Scales:
        return Scales(speed=self.k * domain.x.length / 2, strain=self.k)

    def convergence(self) -> float | None:
        return 0.0

    def _in_the_plane(self, x: Positions, y: Positions, t: Time) -> tuple[Positions, Positions]:
        return self.velocity(x, t), self.velocity(y, t)

    def _measured_reach(self, spread: Spread, unhindered: float) -> float:
        """The same rule for a subclass's own v, from its weakest inward speed at each distance."""
        if spread.dimensions > 1:
            raise SettingError(
                f"flow: {type(self).__name__} changes the velocity of Sink, so the extent of its plane is "
                "unknown; subclass Flow, and define domain"
            )
        field = Traced.of(self._formula(), self._parameters(), [Axis(edges="unbounded")])
        distance, times = np.geomspace(0.5, _FARTHEST * unhindered, 4096), survey.survey_times(spread.t_max)
        reach = 0.5
        for side in (-1, 1):
            weakest = (-side * survey.values(field, [side * distance], times)[:, 0]).min(axis=0)
            lost = gained = 0.0  # of the density's exponent, times D; and of distance, by being carried out
            for near, far, speed in zip(distance, distance[1:], weakest, strict=False):
                gained = max(gained, -speed * spread.t_max)
                lost = lost + speed * (far - near) / 2 if speed >= spread.front_speed else 0.0
                if lost > _E_FOLDINGS * spread.diffusivity or far > unhindered + gained:
                    reach = max(reach, far)
                    break
            else:
                raise SettingError(f"flow: {type(self).__name__} carries the population away without bound")
        return reach
