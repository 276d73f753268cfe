"""The settings that the particles and the SPDE share: who competes with whom, and where they start."""

import math
from typing import Any, ClassVar

import numpy as np
from jaxtyping import Float

from pgjax.errors import SettingError
from pgjax.flows.base import Flow, Spread
from pgjax.geometry.domain import Domain
from pgjax.models import starts
from pgjax.models.base import AUTO_RESOLUTION, Model, resolved
from pgjax.models.starts import PlaneStart, Start
from pgjax.settings import limits
from pgjax.settings.checks import Check, one_of, or_auto, or_none, real, several, whole
from pgjax.settings.fields import setting
from pgjax.settings.units import DIFFUSIVITY, LENGTH

Rows = tuple[tuple[float, ...], ...]

_KEYS_OF_STARTS = (
    ("profile", None, ["profile"]),
    ("mutants", 1, ["mutants"]),
    ("birthplace", None, ["mutants", "disc"]),
    ("radius", None, ["disc"]),
)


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


def _profile(value: Any) -> tuple[Any, ...]:
    allowed = "two rows of densities, equally long, like [[1,0],[0,1]], or in the plane two maps"
    try:
        maps = several(several(several(real(0, 1e3))))(value)
    except ValueError:
        return _two_rows(real(0, 1e3), allowed)(value)
    shapes = {(len(rows), len(row)) for rows in maps for row in rows or [()]}
    if len(maps) != 2 or len(shapes) != 1 or 0 in shapes.pop():
        raise ValueError(allowed)
    return maps


def _place(value: Any) -> float | tuple[float, ...]:
    try:
        place = several(real())(value)
    except ValueError:
        return real()(value)
    if len(place) not in (1, 2):
        raise ValueError("a number x, or a pair [x,y]")
    return place if len(place) == 2 else place[0]


class Competitors(Model):
    """Base of the models that take a flow."""

    resolution_key: ClassVar[str]
    """The field that gives the cells or bins along a unit length."""

    D_A: float | None = setting(None, or_none(real(0)), "A's own diffusivity; null means D", unit=DIFFUSIVITY)
    D_B: float | None = setting(None, or_none(real(0)), "B's own diffusivity; null means D", unit=DIFFUSIVITY)
    competition: Rows = setting(
        ((1.0, 1.0), (1.0, 1.0)),
        _two_rows(real(-1e3, 1e3), "a matrix like [[1,0.5],[0.5,1]]", columns=2),
        "[[AA,AB],[BA,BB]], where AB weighs B in A's death rate; below 1 is mutualism",
    )
    start: str = setting(
        "uniform",
        one_of("uniform", "halves", "mutants", "disc", "profile"),
        "uniform, halves, mutants, disc or profile",
    )
    mutants: int = setting(1, whole(1, limits.PARTICLES), "start=mutants: how many are A")
    birthplace: float | tuple[float, ...] | None = setting(
        None, or_none(_place), "start=mutants or disc: x, [x,y] or in the ocean [lon,lat]; null is the middle"
    )
    profile: tuple[Any, ...] | None = setting(
        None,
        or_none(_profile),
        "start=profile: [[c_A...],[c_B...]] in equal bins along x, or two maps [y][x]",
    )
    dimensions: int | str = setting(
        "auto", or_auto(whole(1, 2)), "1 or 2; auto is 2 if the flow needs it", shared=True, later=True
    )
    radius: float | None = setting(
        None, or_none(real(0, above=True)), "start=disc: its radius", later=True, unit=LENGTH
    )

    def __check_init__(self) -> None:
        (aa, ab), (ba, bb) = self.competition
        if min(aa, bb) <= 0 or (max(ab, ba) < 0 and ab * ba >= aa * bb):
            raise SettingError(f"model.competition={self.competition}: the population would grow without end")
        if self.start == "profile" and not np.any(self.profile or 0):
            raise SettingError("model.start=profile: needs a model.profile with somebody in it")
        if self.start == "disc" and self.radius is None:
            raise SettingError("model.start=disc: needs a model.radius")
        for name, default, users in _KEYS_OF_STARTS:
            if getattr(self, name) != default and self.start not in users:
                raise SettingError(f"model.{name}: has no effect without model.start={' or '.join(users)}")

    def dimensions_in(self, flow: Flow) -> int:
        dimensions = flow.dimensions()[0] if self.dimensions == "auto" else int(self.dimensions)
        flow.require_dimensions(dimensions)
        return dimensions

    def resolution_in(self, domain: Domain) -> float:
        """The cells or bins along a length of 1."""
        return resolved(getattr(self, self.resolution_key), len(domain.axes)) / domain.unit_length

    def config_in(self, flow: Flow) -> dict[str, Any]:
        dimensions, key = self.dimensions_in(flow), self.resolution_key
        return self.config() | {
            "dimensions": dimensions,
            f"model.{key}": resolved(getattr(self, key), dimensions),
        }

    def diffusivities(self) -> Float[np.ndarray, "species"]:
        return np.array([self.D if own is None else own for own in (self.D_A, self.D_B)])

    def birth_rates(self) -> Float[np.ndarray, "species"]:
        return self.mu * np.array([1 + self.s, 1.0])

    def domain(self, flow: Flow, t_max: float, margin: float) -> Domain:
        """`margin` is the distance that must stay empty at an edge which is not real."""
        D = float(self.diffusivities().max())
        front_speed = 2 * math.sqrt(D * self.birth_rates().max() * self.helped())
        return flow.domain(Spread(D, front_speed, t_max, margin, self.dimensions_in(flow)))

    def resolution_in_other_units(self, domain: Domain) -> list[str]:
        """The default of `cells` or `bins` suits a domain about 1 long."""
        name, default = self.resolution_key, resolved(AUTO_RESOLUTION, len(domain.axes))
        length = max(axis.inhabited[1] for axis in domain.axes) / domain.unit_length
        if resolved(getattr(self, name), len(domain.axes)) != default or 2 / 3 <= length <= 3 / 2:
            return []
        return [
            f"model.{name}={default} counts per unit length, so this domain, {length:g} long, gets "
            f"{max(default * length, 1):,.0f}; set model.{name}={default / length:.12g} for the {default} of a unit domain"
        ]

    def helped(self) -> float:
        """The factor by which a mutualist can speed up division."""
        strongest_help = -min(map(min, self.competition))
        return 1 + strongest_help * self.peak_density() if strongest_help > 0 else 1.0

    def peak_density(self) -> float:
        """The largest total density of a steady state in still water."""
        matrix, growth = np.array(self.competition), np.array([1 + self.s, 1.0])
        together = np.linalg.solve(matrix, growth).sum() if np.linalg.det(matrix) > 1e-9 else 0.0
        coexist = together and np.all(np.linalg.solve(matrix, growth) > 0)
        return float(max(*(growth / matrix.diagonal()), together if coexist else 0.0))

    def starting_masses(self, domain: Domain) -> Float[np.ndarray, "species"]:
        """Each species' individuals at t = 0, over N."""
        start = self.starting(domain) if len(domain.axes) == 1 else self.starting_in_the_plane(domain)
        return start.mass.sum(axis=1)

    def starting(self, domain: Domain) -> Start:
        """On a line."""
        left, length = domain.x.inhabited
        right = left + length
        if self.profile is not None:
            if np.ndim(self.profile) > 2:
                raise SettingError("model.profile: two maps need dimensions=2; on a line give two rows")
            bins = len(self.profile[0])
            edges = np.linspace(left, right, bins + 1)
            return Start(np.stack([edges, edges]), np.array(self.profile) * length / bins)
        if self.radius is not None:
            return starts.segment(domain.x, self._birthplace(domain)[0], self.radius)
        share, spans = self.f0 * length, [[left, right], [left, right]]
        if self.start == "halves":
            spans = [[left, left + share], [left + share, right]]
        if self.start == "mutants":
            spans[0], share = [*self._birthplace(domain)] * 2, self._mass_of_mutants(domain)
        return Start(np.array(spans), np.array([[share], [length - share]]))

    def starting_in_the_plane(self, domain: Domain) -> PlaneStart:
        whole = starts.everywhere(domain)
        if self.profile is not None:
            A, B = (starts.everywhere(domain, density) for density in self.profile)
            return starts.mapped(domain, (A, B))
        if self.start == "halves":
            return starts.halves(domain, self.f0)
        if self.start == "uniform":
            return starts.shared(domain, (whole, whole), self.f0 * domain.inhabited_size)
        x, y = self._birthplace(domain)
        if self.radius is not None:
            return starts.disc(domain, (x, y), self.radius)
        point = whole._replace(corner=(x, y), size=(0.0, 0.0))
        return starts.shared(domain, (point, whole), self._mass_of_mutants(domain))

    def _mass_of_mutants(self, domain: Domain) -> float:
        if self.mutants > (everybody := round(self.N * domain.inhabited_size)):
            raise SettingError(f"model.mutants={self.mutants}: must be at most the {everybody} that N starts")
        return min(self.mutants / self.N, domain.inhabited_size)

    def _birthplace(self, domain: Domain) -> tuple[float, ...]:
        spans = [(left, left + length) for left, length in (axis.inhabited for axis in domain.axes)]
        if self.birthplace is None:
            place, shown = tuple((low + high) / 2 for low, high in spans), "null"
        else:
            place = tuple(np.atleast_1d(self.birthplace).tolist())
            shown = f"{place[0]:g}" if len(place) == 1 else f"[{place[0]:g},{place[1]:g}]"
            if len(place) != len(spans):
                form = (
                    "a number x on a line" if len(spans) == 1 else "a pair, such as [0.5,0.5], in the plane"
                )
                raise SettingError(f"model.birthplace={shown}: must be {form}")
            if domain.sea is not None and domain.sea.projection:
                place = domain.sea.to_map(*place)
        in_the_box = all(low <= each <= high for each, (low, high) in zip(place, spans, strict=True))
        if domain.sea is not None:
            which = "the middle of the region is" if self.birthplace is None else "is"
            if not in_the_box or domain.is_outside(*place):
                raise SettingError(
                    f"model.birthplace={shown}: {which} outside the region; give a [lon,lat] in it"
                )
            if not domain.is_wet(*place):
                raise SettingError(f"model.birthplace={shown}: {which} on land; give a [lon,lat] at sea")
        elif not in_the_box:
            ranges = [f"from {low:g} to {high:g}" for low, high in spans]
            allowed = (
                f"a number {ranges[0]}"
                if len(spans) == 1
                else f"[x,y], with x {ranges[0]} and y {ranges[-1]}"
            )
            raise SettingError(f"model.birthplace={shown}: must be {allowed}")
        return place
