"""The paper's Eq. (2): two densities that are carried, diffuse, compete and fluctuate."""

import math
from typing import ClassVar

import numpy as np

from pgjax.flows.base import Flow
from pgjax.geometry.domain import Domain
from pgjax.models.base import AUTO_RESOLUTION, resolution, resolved
from pgjax.models.competitors import Competitors
from pgjax.models.continuum.cells import Cells
from pgjax.models.continuum.fluxes import emptying_rate, felt_diffusivity
from pgjax.models.continuum.lattice import Lattice, transport_for
from pgjax.models.continuum.reactions import BirthsAndDeaths
from pgjax.models.continuum.start import starting_densities, starting_maps
from pgjax.models.continuum.steps import STABLE_OUTFLOW, require_at_most, rounding_would_bend, step_for
from pgjax.settings.checks import one_of
from pgjax.settings.fields import setting

_EMPTY_CELLS = 4  # kept between the population and an edge that is not real
_NOTABLE_SPREADING = 2  # times D
_PRACTICAL_CELLS = 2**22
_NOTABLE_VARIANCE = 0.25


class SPDE(Competitors):
    r"""The densities of two species on a line or in the plane, with the noise of births and deaths.

    $$
    \partial_t c_A = -\nabla \cdot (\mathbf{v} c_A) + D \nabla^2 c_A + \mu c_A (1 + s - c_A - c_B)
    + \sqrt{\mu c_A (1 + s + c_A + c_B) / N}\, \xi_A
    $$

    A density is 1 at capacity, and $\xi$ is Itô's white noise in space and time. B obeys the same equation with
    A and B exchanged and $s = 0$. In the plane the noise has no limit as the cells shrink, so `cells` is part
    of the model there.

    Example:
        >>> model = pgjax.SPDE(N=100_000, D=1e-3, start="disc", radius=0.2)
        >>> runs = pgjax.simulate(model, pgjax.Eddies(F=0.05), replicas=4, t_max=5)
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
        cells = self.layout(flow, t_max)
        cautions = self.resolution_in_other_units(cells.domain)
        if len(cells.grids) == 1:
            return cautions
        return cautions + self._too_coarse(flow, cells, t_max) + self._too_noisy(cells)

    def longest_step(self, flow: Flow, t_max: float) -> float:
        cells = self.layout(flow, t_max)
        spacing = min(grid.dx for grid in cells.grids)
        scales = flow.scales(cells.domain, t_max).felt(self.diffusivities().min(), spacing)
        noise = 0 if self.scheme == "none" else self._turnover() / (self.N * cells.size)
        longest = step_for(
            self._emptying(cells, scales.speed) / 0.75,
            self._emptying(cells, 0) / 0.5,
            self._turnover() / 0.05,
            noise / 0.025,
            scales.strain / 0.05,
            scales.frequency / 0.25,
        )
        return longest / 4 if self.scheme == "doering" else longest  # its Euler noise is cruder

    def discretise(self, flow: Flow, dt: float, t_max: float) -> Lattice:
        cells = self.layout(flow, t_max)
        domain = cells.domain
        if self.scheme != "none":
            self.require_countable(domain)
        speed, length = flow.scales(domain, t_max).speed, max(axis.length for axis in domain.axes)
        require_at_most(dt, step_for(self._emptying(cells, speed) / STABLE_OUTFLOW, self._turnover()))
        crowding = self.mu * np.array(self.competition)
        return Lattice(
            start=(
                starting_densities(cells.grids[0], self.starting(domain))
                if len(domain.axes) == 1
                else starting_maps(cells, self.starting_in_the_plane(domain))
            ),
            reaction=BirthsAndDeaths.of(self.birth_rates(), crowding, self.N * cells.size, dt, self.scheme),
            transport=transport_for(flow, cells, self.diffusivities(), dt, t_max),
            cells=cells,
            dithers=rounding_would_bend(
                dt, self.mu, self.s, self.diffusivities(), length, speed, noisy=self.scheme != "none"
            ),
            advice=(
                "model.scheme=doering diverges where cells are empty; use model.scheme=qe"
                if self.scheme == "doering"
                else "check that the flow is finite, and try a smaller dt"
            ),
        )

    def layout(self, flow: Flow, t_max: float) -> Cells:
        domain = self.space(flow, t_max)
        return Cells.over(domain, self.resolution_in(domain))

    def _emptying(self, cells: Cells, speed: float) -> float:
        """The fastest that a cell loses its contents. An open edge is half as far as a neighbour."""
        D = float(self.diffusivities().max())
        at_an_edge = 2 * D if cells.domain.is_open else D
        return (
            sum(emptying_rate(speed, each, grid.dx) for grid in cells.grids for each in (D, at_an_edge)) / 2
        )

    def _too_coarse(self, flow: Flow, cells: Cells, t_max: float) -> list[str]:
        asked, D, dx = resolved(self.cells, 2), float(self.diffusivities().min()), cells.grids[0].dx
        speed = flow.scales(cells.domain, t_max).speed
        if cells.domain.x.edges == "unbounded":  # nobody lives where the flow outruns a front
            speed = min(speed, 2 * math.sqrt(D * self.birth_rates().max()))
        cautions = []
        if (felt := felt_diffusivity(speed, D, dx)) > _NOTABLE_SPREADING * D:
            finer = speed * dx / (2 * D) if D else math.inf
            advice = (
                f"model.cells={math.ceil(asked * finer)} would resolve it"
                if finer < math.sqrt(_PRACTICAL_CELLS / cells.count)
                else "more cells lessen that, and model=particles is free of it"
            )
            cautions.append(
                f"model.cells={asked:g}: where the flow is fastest, cells this large spread the population "
                f"along it as if D={D:.3g} were {felt:.3g}; {advice}"
            )
        if cells.water.is_cut:
            cautions.append(
                f"model.cells={asked:g}: a strait is narrower than a cell, and is closed; raise it"
            )
        return cautions

    def _too_noisy(self, cells: Cells) -> list[str]:
        """Since ⟨c⟩ = ⟨c²⟩, the variance of the density is also the share of the capacity that it costs."""
        from scipy.special import agm

        if self.scheme == "none" or not self.mu:
            return []
        # The spectrum μ / N(μ + Dk²), summed over the waves of the lattice, is an elliptic integral.
        held, mixing = self.N * cells.size, self.diffusivities().min() / (self.mu * cells.grids[0].dx ** 2)
        variance = 1 / (held * agm(1 + 4 * mixing, math.sqrt(1 + 8 * mixing)))
        if variance < _NOTABLE_VARIANCE:
            return []
        effect = f"lowers Z by about {variance:.0%}" if variance < 0.6 else "may wipe the population out"
        return [
            f"N={self.N:g}: a cell holds only {held:.2g} individuals, and in the plane the SPDE's noise then "
            f"{effect}; raise N, lower model.cells, or use model=particles"
        ]

    def _turnover(self) -> float:
        """The fastest rate of birth or death near a steady state."""
        crowded = np.abs(self.competition).max() * self.peak_density()
        return self.mu * float(max(1, 1 + self.s, crowded))
