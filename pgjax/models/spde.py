"""The paper's Eq. (2): two densities that are carried, diffuse, compete and fluctuate."""

from typing import ClassVar

import numpy as np

from pgjax.flows.base import Flow
from pgjax.geometry.domain import Domain
from pgjax.geometry.grid import Grid
from pgjax.models.base import AUTO_RESOLUTION, resolution, resolved
from pgjax.models.competitors import Competitors
from pgjax.models.continuum.lattice import Lattice
from pgjax.models.continuum.reactions import BirthsAndDeaths
from pgjax.models.continuum.start import starting_densities
from pgjax.models.continuum.steps import STABLE_OUTFLOW, require_at_most, rounding_would_bend, step_for
from pgjax.models.continuum.transport import emptying_rate, transport_for
from pgjax.settings.checks import one_of
from pgjax.settings.fields import setting

_EMPTY_CELLS = 4  # kept between the population and an edge that is not real


class SPDE(Competitors):
    """∂c_A/∂t = −∂(v c_A)/∂x + D ∂²c_A/∂x² + μ c_A (1 + s − c_A − c_B) + σ_A ξ, and likewise for B.

    The noise is Itô's, with σ_A² = μ c_A (1 + s + c_A + c_B) / N.
    """

    name: ClassVar[str] = "spde"
    resolution_key: ClassVar[str] = "cells"
    cells: float = setting(AUTO_RESOLUTION, resolution, "cells along a unit length; 64 in the plane")
    scheme: str = setting(
        "qe", one_of("qe", "doering", "none"), "the noise: qe, doering (the paper's rule) or none"
    )

    def space(self, flow: Flow, t_max: float) -> Domain:
        return self.domain(flow, t_max, margin=_EMPTY_CELLS / resolved(self.cells, self.dimensions_in(flow)))

    def cautions(self, flow: Flow, t_max: float) -> list[str]:
        return self.resolution_in_other_units(self.space(flow, t_max))

    def longest_step(self, flow: Flow, t_max: float) -> float:
        domain, grid = self.layout(flow, t_max)
        scales = flow.scales(domain, t_max).felt(self.diffusivities().min(), grid.dx)
        D = float(self.diffusivities().max())
        noise = 0 if self.scheme == "none" else self._turnover() / (self.N * grid.dx)
        longest = step_for(
            emptying_rate(scales.speed, D, grid.dx) / 0.75,
            emptying_rate(0, D, grid.dx) / 0.5,
            self._turnover() / 0.05,
            noise / 0.025,
            scales.strain / 0.05,
            scales.frequency / 0.25,
        )
        return longest / 4 if self.scheme == "doering" else longest  # its Euler noise is cruder

    def discretise(self, flow: Flow, dt: float, t_max: float) -> Lattice:
        domain, grid = self.layout(flow, t_max)
        if self.scheme != "none":
            self.require_countable(domain)
        speed, length = flow.scales(domain, t_max).speed, domain.x.length
        emptying = emptying_rate(speed, self.diffusivities().max(), grid.dx)
        require_at_most(dt, step_for(emptying / STABLE_OUTFLOW, self._turnover()))
        crowding = self.mu * np.array(self.competition)
        return Lattice(
            start=starting_densities(grid, self.starting(domain)),
            reaction=BirthsAndDeaths.of(self.birth_rates(), crowding, self.N * grid.dx, dt, self.scheme),
            transport=transport_for(flow, grid, self.diffusivities(), dt, t_max),
            cells=grid,
            dithers=rounding_would_bend(
                dt, self.mu, self.s, self.diffusivities(), length, speed, noisy=self.scheme != "none"
            ),
            advice=(
                "model.scheme=doering diverges where cells are empty; use model.scheme=qe"
                if self.scheme == "doering"
                else "check that the flow is finite, and try a smaller dt"
            ),
        )

    def layout(self, flow: Flow, t_max: float) -> tuple[Domain, Grid]:
        domain = self.space(flow, t_max)
        return domain, Grid.over(domain.x, self.resolution_in(domain))

    def _turnover(self) -> float:
        """The fastest rate of birth or death near a steady state."""
        crowded = np.abs(self.competition).max() * self.peak_density()
        return self.mu * float(max(1, 1 + self.s, crowded))
