"""No flow."""

from typing import ClassVar

import jax.numpy as jnp

from pgjax.flows.base import Flow, Positions, Scales, Time
from pgjax.geometry.domain import Domain


class Still(Flow):
    """Still water, $v = 0$, on the periodic unit interval or square.

    Example:
        >>> runs = pgjax.simulate(pgjax.Particles(N=100), pgjax.Still(), replicas=20, t_max=5)
    """

    name: ClassVar[str] = "none"
    steady: ClassVar[bool] = True
    _dimensions: ClassVar[tuple[int, ...]] = (1, 2)

    def velocity(self, x: Positions, t: Time) -> Positions:
        return jnp.zeros_like(x)

    def scales(self, domain: Domain, t_max: float) -> Scales:
        return Scales(speed=0.0, strain=0.0)
