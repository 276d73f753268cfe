"""The paper's Eq. (1): the stochastic Fisher–Kolmogorov–Petrovsky–Piskunov equation."""

from typing import ClassVar

import numpy as np

from pgjax.flows.base import Flow
from pgjax.geometry.domain import Domain
from pgjax.models.base import Model
from pgjax.models.continuum.cells import Cells
from pgjax.models.continuum.fluxes import emptying_rate
from pgjax.models.continuum.lattice import Lattice, transport_for
from pgjax.models.continuum.reactions import SelectionAndDrift
from pgjax.models.continuum.steps import STABLE_OUTFLOW, require_at_most, rounding_would_bend, step_for
from pgjax.settings import limits
from pgjax.settings.checks import whole
from pgjax.settings.fields import setting


class FKPP(Model):
    """∂f/∂t = D ∂²f/∂x² + μ s f (1 − f) + √(D_g f (1 − f)) ξ, with D_g = 2μ/N, on the periodic unit interval."""

    name: ClassVar[str] = "fkpp"
    no_flow_because: ClassVar[str | None] = (
        "it holds the total density at 1, which a compressible flow does not; use model=spde"
    )
    cells: int = setting(256, whole(2, limits.CELLS), "cells per unit length")

    def space(self, flow: Flow, t_max: float) -> Domain:
        return Domain()

    def longest_step(self, flow: Flow, t_max: float) -> float:
        emptying, drift, selection = self._rates()
        return step_for(emptying / 0.5, drift / 0.025, abs(selection) / 0.05)

    def discretise(self, flow: Flow, dt: float, t_max: float) -> Lattice:
        emptying, drift, selection = self._rates()
        # With more drift in a step, the minority would often be drawn above 1.
        require_at_most(dt, step_for(emptying / STABLE_OUTFLOW, drift / 0.1, abs(selection)))
        self.require_countable(Domain())
        cells = Cells.over(Domain(), self.cells)
        return Lattice(
            start=np.outer([self.f0, 1 - self.f0], np.ones(self.cells)),
            reaction=SelectionAndDrift.of(selection, drift, dt),
            transport=transport_for(flow, cells, np.full(2, self.D), dt, t_max),
            cells=cells,
            dithers=rounding_would_bend(dt, self.mu, self.s, [self.D]),
        )

    def _rates(self) -> tuple[float, float, float]:
        """Of diffusion out of a cell, of genetic drift in it, and of selection."""
        return emptying_rate(0, self.D, 1 / self.cells), 2 * self.mu * self.cells / self.N, self.mu * self.s
