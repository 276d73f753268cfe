"""Chooses the rule that counts neighbours."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from pgjax.errors import SettingError
from pgjax.geometry.domain import Domain
from pgjax.models.particles.neighbours import Cells, Rule, Window
from pgjax.models.particles.wetness import Wetness
from pgjax.settings import limits

_NARROWEST_WINDOW = 1e-8  # of the domain: a few of the places that a position can take
_LONGEST_REACH = 4


class Lengths(NamedTuple):
    """Over which the density varies."""

    of_kin: float
    """√(D/μ): how far relatives part in a generation."""
    of_clumps: float
    """√(D/k), where the flow converges at the rate k."""

    def coarsest_cell(self, dimensions: int, reach: int) -> float:
        """Of a lattice that moves ⟨Z⟩ by under 0.5%.

        Cells of width h add h²/12 to the variance of a neighbour's distance, which raises a clump's ⟨Z⟩ by
        h²/48σ² along each axis, where σ is `of_clumps`. The bounds for kin were measured against finer lattices.
        """
        among_kin = 1.0 if dimensions == 1 else 0.8 if reach else 0.5
        return min(among_kin * self.of_kin, (0.42 if dimensions == 1 else 0.34) * self.of_clumps)


class Neighbourhood(NamedTuple):
    rule: Rule
    widths: Float[np.ndarray, "axis"]
    blur: float
    """The share of its width over which the window's edge is blurred."""

    @classmethod
    def of(cls, name: str, delta: float, domain: Domain, varies_over: Lengths) -> "Neighbourhood":
        """`auto` takes the coarsest lattice that gives the window's answer, or else the window."""
        lengths = np.array([axis.length for axis in domain.axes])
        if delta < _NARROWEST_WINDOW * lengths.max():
            raise SettingError(
                f"model.delta={delta:g}: must be at least {_NARROWEST_WINDOW * lengths.max():.3g} "
                f"in a domain {lengths.max():g} long"
            )
        widths = np.minimum(delta, lengths)
        for reach in {"cell": [0], "auto": range(_LONGEST_REACH + 1), "window": []}[name]:
            side = 2 * reach + 1
            cells = tuple(round(each) for each in side * lengths / widths)
            if name == "cell" and math.prod(cells) > limits.CELLS:
                raise SettingError(
                    f"model.delta={delta:g}: needs {math.prod(cells):,} cells; the limit is {limits.CELLS:,}"
                )
            coarsest = varies_over.coarsest_cell(len(lengths), reach)
            fine = widths.max() / side <= coarsest * (1 + 1e-9) and min(cells) > 6 * reach
            if name == "cell" or (fine and math.prod(cells) <= limits.CELLS):
                return cls(Cells.of(cells, reach, domain), Cells.widths(cells, reach, domain), 1 / side)
        return cls(Window.of(widths, domain), widths, 0.0)

    @property
    def size(self) -> float:
        return float(self.widths.prod())

    def wetness(self, domain: Domain) -> Wetness | None:
        """None if every window is whole."""
        if domain.sea is None and (self.blur == 1 or not any(axis.has_ends for axis in domain.axes)):
            return None
        return Wetness.of(self.widths, self.rule.cells if isinstance(self.rule, Cells) else None, domain)
