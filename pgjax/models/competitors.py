"""The settings that the particles and the SPDE share: who competes with whom, and where they start."""

import math
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from pgjax.errors import SettingError
from pgjax.flows.base import Flow, Spread
from pgjax.geometry.domain import Domain
from pgjax.models.base import Model
from pgjax.settings import limits
from pgjax.settings.checks import Check, one_of, or_none, real, several, whole
from pgjax.settings.fields import setting

Rows = tuple[tuple[float, ...], ...]


def _two_rows(entry: Check, allowed: str, columns: int | None = None) -> Check:
    def check(value: Any) -> Rows:
        try:
            rows = several(several(entry))(value)
        except ValueError:
            raise ValueError(allowed) from None
        if len(rows) != 2 or not rows[0] or {len(row) for row in rows} != {columns or len(rows[0])}:
            raise ValueError(allowed)
        return rows

    return check


class Start(NamedTuple):
    """A piecewise uniform start. A segment of no width is a point."""

    edges: Float[np.ndarray, "species segments+1"]
    mass: Float[np.ndarray, "species segments"]
    """Individuals in each segment, over N."""


class Competitors(Model):
    """Base of the models that take a flow."""

    D_A: float | None = setting(None, or_none(real(0)), "A's own diffusivity; null means D")
    D_B: float | None = setting(None, or_none(real(0)), "B's own diffusivity; null means D")
    competition: Rows = setting(
        ((1.0, 1.0), (1.0, 1.0)),
        _two_rows(real(-1e3, 1e3), "a matrix like [[1,0.5],[0.5,1]]", columns=2),
        "[[AA,AB],[BA,BB]], where AB weighs B in A's death rate; below 1 is mutualism",
    )
    start: str = setting(
        "uniform", one_of("uniform", "halves", "mutants", "profile"), "uniform, halves, mutants or profile"
    )
    mutants: int = setting(1, whole(1, limits.PARTICLES), "start=mutants: how many are A")
    birthplace: float | None = setting(None, or_none(real()), "start=mutants: their x; null is the middle")
    profile: Rows | None = setting(
        None,
        or_none(_two_rows(real(0, 1e3), "two rows of densities, equally long, like [[1,0],[0,1]]")),
        "start=profile: [[c_A...],[c_B...]] in equal bins",
    )

    def __check_init__(self) -> None:
        (aa, ab), (ba, bb) = self.competition
        if min(aa, bb) <= 0 or (max(ab, ba) < 0 and ab * ba >= aa * bb):
            raise SettingError(f"model.competition={self.competition}: the population would grow without end")
        if self.start == "profile" and not np.any(self.profile or 0):
            raise SettingError("model.start=profile: needs a model.profile with somebody in it")
        for name, default, start in (("profile", None, "profile"), ("mutants", 1, "mutants"),
                                     ("birthplace", None, "mutants")):  # fmt: skip
            if getattr(self, name) != default and self.start != start:
                raise SettingError(f"model.{name}: has no effect without model.start={start}")

    def diffusivities(self) -> Float[np.ndarray, "species"]:
        return np.array([self.D if own is None else own for own in (self.D_A, self.D_B)])

    def birth_rates(self) -> Float[np.ndarray, "species"]:
        return self.mu * np.array([1 + self.s, 1.0])

    def domain(self, flow: Flow, t_max: float, margin: float) -> Domain:
        """`margin` is the distance that must stay empty at an edge which is not real."""
        D = float(self.diffusivities().max())
        front_speed = 2 * math.sqrt(D * self.birth_rates().max() * self.helped())
        return flow.domain(Spread(D, front_speed, t_max, margin))

    def resolution_in_other_units(self, name: str, domain: Domain) -> list[str]:
        """The default of `cells` or `bins` suits a domain about 1 long."""
        default: Any = self.declared()[f"model.{name}"].default
        length = domain.x.inhabited[1]
        if getattr(self, name) != default or 2 / 3 <= length <= 3 / 2:
            return []
        return [
            f"model.{name}={default} counts per unit length, so this domain, {length:g} long, gets "
            f"{max(default * length, 1):,.0f}; set model.{name}={default / length:.12g} for the {default} of a unit domain"
        ]

    def helped(self) -> float:
        """The factor by which a mutualist can speed up division."""
        return 1 + max(0.0, -float(np.min(self.competition))) * self.peak_density()

    def peak_density(self) -> float:
        """The largest total density of a steady state in still water."""
        matrix, growth = np.array(self.competition), np.array([1 + self.s, 1.0])
        together = np.linalg.solve(matrix, growth).sum() if np.linalg.det(matrix) > 1e-9 else 0.0
        coexist = together and np.all(np.linalg.solve(matrix, growth) > 0)
        return float(max(*(growth / matrix.diagonal()), together if coexist else 0.0))

    def starting(self, domain: Domain) -> Start:
        left, length = domain.x.inhabited
        right = left + length
        if self.profile is not None:
            bins = len(self.profile[0])
            edges = np.linspace(left, right, bins + 1)
            return Start(np.stack([edges, edges]), np.array(self.profile) * length / bins)
        share, spans = self.f0 * length, [[left, right], [left, right]]
        if self.start == "halves":
            spans = [[left, left + share], [left + share, right]]
        if self.start == "mutants":
            x = left + length / 2 if self.birthplace is None else self.birthplace
            if not left <= x <= right:
                raise SettingError(f"model.birthplace={x:g}: must be a number from {left:g} to {right:g}")
            if self.mutants > round(self.N * length):
                raise SettingError(
                    f"model.mutants={self.mutants}: must be at most the {round(self.N * length)} that N starts"
                )
            share, spans[0] = min(self.mutants / self.N, length), [x, x]
        return Start(np.array(spans), np.array([[share], [length - share]]))
