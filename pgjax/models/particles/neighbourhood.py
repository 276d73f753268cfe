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
_COARSEST_CELL = (0.4, 0.4)  # of the length over which density varies, on a line and in the plane
_LONGEST_REACH = 4


class Neighbourhood(NamedTuple):
    rule: Rule
    widths: Float[np.ndarray, "axis"]
    blur: float
    """The share of its width over which the window's edge is blurred."""

    @classmethod
    def of(cls, name: str, delta: float, domain: Domain, smooth_over: float) -> "Neighbourhood":
        """`auto` takes the coarsest lattice whose cells are much narrower than `smooth_over`, or the window."""
        lengths = np.array([axis.length for axis in domain.axes])
        if delta < _NARROWEST_WINDOW * lengths.max():
            raise SettingError(
                f"model.delta={delta:g}: must be at least {_NARROWEST_WINDOW * lengths.max():.3g} "
                f"in a domain {lengths.max():g} long"
            )
        widths, coarsest = np.minimum(delta, lengths), _COARSEST_CELL[len(lengths) - 1] * smooth_over
        for reach in {"cell": [0], "auto": range(_LONGEST_REACH + 1), "window": []}[name]:
            side = 2 * reach + 1
            cells = tuple(round(each) for each in side * lengths / widths)
            if name == "cell" and math.prod(cells) > limits.CELLS:
                raise SettingError(
                    f"model.delta={delta:g}: needs {math.prod(cells):,} cells; the limit is {limits.CELLS:,}"
                )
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
