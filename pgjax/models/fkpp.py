"""The paper's Eq. (1): the stochastic Fisher–Kolmogorov–Petrovsky–Piskunov equation."""

from typing import Any, ClassVar

import numpy as np

from pgjax.flows.base import Flow
from pgjax.geometry.domain import Axis, Domain
from pgjax.models.base import AUTO_RESOLUTION, Model, resolution, resolved
from pgjax.models.continuum.cells import Cells
from pgjax.models.continuum.fluxes import emptying_rate
from pgjax.models.continuum.lattice import Lattice, transport_for
from pgjax.models.continuum.reactions import SelectionAndDrift
from pgjax.models.continuum.steps import STABLE_OUTFLOW, require_at_most, rounding_would_bend, step_for
from pgjax.settings import limits
from pgjax.settings.checks import or_auto, whole
from pgjax.settings.fields import setting


def _cells(value: Any) -> int:
    return AUTO_RESOLUTION if resolution(value) is AUTO_RESOLUTION else whole(2, limits.CELLS)(value)


class FKPP(Model):
    r"""A's fraction $f$ in still water whose total density is 1, on the periodic unit interval or square.

    $$
    \partial_t f = D \nabla^2 f + \mu s f (1 - f) + \sqrt{2 \mu f (1 - f) / N}\, \xi
    $$

    This is the stochastic Fisher–Kolmogorov–Petrovsky–Piskunov equation, and $\xi$ is Itô's white noise in
    space and time. In the plane `cells` is part of the model, as it is for the `SPDE`.

    Example:
        >>> runs = pgjax.simulate(pgjax.FKPP(N=500, s=0.01), replicas=20, t_max=5)
    """

    name: ClassVar[str] = "fkpp"
    no_flow_because: ClassVar[str | None] = (
        "it holds the total density at 1, which a compressible flow does not; use model=spde"
    )
    cells: int = setting(AUTO_RESOLUTION, _cells, "cells along a unit length; in the plane the default is 64")
    dimensions: int | str = setting(
        "auto", or_auto(whole(1, 2)), "1 or 2; auto is 1", shared=True, later=True
    )

    def space(self, flow: Flow, t_max: float) -> Domain:
        return self._layout().domain

    def config_in(self, flow: Flow) -> dict[str, Any]:
        grids = self._layout().grids
        return self.config() | {"dimensions": len(grids), "model.cells": grids[0].cells}

    def longest_step(self, flow: Flow, t_max: float) -> float:
        emptying, drift, selection = self._rates()
        return step_for(emptying / 0.5, drift / 0.025, abs(selection) / 0.05)

    def discretise(self, flow: Flow, dt: float, t_max: float) -> Lattice:
        emptying, drift, selection = self._rates()
        # With more drift in a step, the minority would often be drawn above 1.
        require_at_most(dt, step_for(emptying / STABLE_OUTFLOW, drift / 0.1, abs(selection)))
        cells = self._layout()
        self.require_countable(cells.domain)
        return Lattice(
            start=np.outer([self.f0, 1 - self.f0], np.ones(cells.count)),
            reaction=SelectionAndDrift.of(selection, drift, dt),
            transport=transport_for(flow, cells, np.full(2, self.D), dt, t_max),
            cells=cells,
            dithers=rounding_would_bend(dt, self.mu, self.s, [self.D]),
        )

    def _layout(self) -> Cells:
        dimensions = 2 if self.dimensions == 2 else 1
        return Cells.over(Domain((Axis(),) * dimensions), resolved(self.cells, dimensions))

    def _rates(self) -> tuple[float, float, float]:
        """Of diffusion out of a cell, of genetic drift in it, and of selection."""
        cells = self._layout()
        emptying = sum(emptying_rate(0, self.D, grid.dx) for grid in cells.grids)
        return emptying, 2 * self.mu * cells.count / self.N, self.mu * self.s
