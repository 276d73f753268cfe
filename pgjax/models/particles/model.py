"""The particles' settings, and the system that they make."""

import math
from typing import ClassVar

import numpy as np

from pgjax.errors import SettingError
from pgjax.flows.base import Flow, Scales
from pgjax.geometry.domain import Domain
from pgjax.geometry.grid import Grid, water_in
from pgjax.models.base import AUTO_RESOLUTION, resolution
from pgjax.models.competitors import Competitors
from pgjax.models.particles import time_step
from pgjax.models.particles.fates import Rates
from pgjax.models.particles.individuals import B
from pgjax.models.particles.inflow import Inflow
from pgjax.models.particles.lineages import Lineages
from pgjax.models.particles.motion import Motion
from pgjax.models.particles.neighbourhood import Lengths, Neighbourhood
from pgjax.models.particles.start import Founders, PlaneFounders
from pgjax.models.particles.system import ParticleSystem
from pgjax.numerics.bitmasks import whole_groups
from pgjax.settings import limits
from pgjax.settings.checks import flag, one_of, or_auto, real, whole
from pgjax.settings.fields import setting
from pgjax.settings.units import LENGTH

_LARGEST_CHANCE = 0.5
_PATTERNS = 84


class Particles(Competitors):
    r"""Individuals that drift, diffuse, divide, and die at a rate proportional to their neighbours.

    Each moves by $dx = v(x, t)\,dt + \sqrt{2D}\,dW$. B divides at rate $\mu$ and A at $\mu(1 + s)$, and a
    child starts at its parent's place. Each dies at rate $\mu \hat n / (N \delta)$, where $\hat n$ counts the
    others in a window of width $\delta$. In the plane the window is a square, $N$ is the capacity of a unit
    area, and the rate is $\mu \hat n / (N \delta^2)$.

    Example:
        >>> runs = pgjax.simulate(pgjax.Particles(N=200, s=0.05), pgjax.Sine(F=0.1), replicas=20)
        >>> runs = pgjax.simulate(pgjax.Particles(N=1024, D=1e-3), pgjax.Cellular(F=0.2), replicas=20)
    """

    name: ClassVar[str] = "particles"
    speed_keys: ClassVar[tuple[str, ...]] = ("model.capacity",)
    resolution_key: ClassVar[str] = "bins"
    rare_event_substeps: ClassVar[int] = 4

    neighbours: str = setting(
        "auto",
        one_of("auto", "cell", "window"),
        "window is the paper's rule; auto takes a faster lattice that gives the same answer",
    )
    delta: float | str = setting(
        "auto",
        or_auto(real(0, above=True)),
        "width of the window; auto holds one individual at capacity",
        unit=LENGTH,
    )
    capacity: int | str = setting(
        "auto", or_auto(whole(1, limits.SLOTS)), "slots that a replica starts with; it grows as needed"
    )
    bins: float = setting(
        AUTO_RESOLUTION, resolution, "bins along a unit length in the snapshots; 64 in the plane"
    )
    lineages: bool = setting(False, flag, "each individual remembers its founder", later=True)

    def space(self, flow: Flow, t_max: float) -> Domain:
        return self.domain(flow, t_max, margin=self._window(self.dimensions_in(flow)))

    def cautions(self, flow: Flow, t_max: float) -> list[str]:
        domain = self.space(flow, t_max)
        return self.resolution_in_other_units(domain) + self._patterns(domain) + self._empty_disc(domain)

    def longest_step(self, flow: Flow, t_max: float) -> float:
        domain = self.space(flow, t_max)
        scales, diffusivities = self._scales(flow, domain, t_max), self.diffusivities()
        to_cross_the_window = (
            self._window_in(domain) ** 2 / (2 * D) if (D := diffusivities.max()) else math.inf
        )
        fastest = self._fastest_rate(domain)
        bounds = [
            time_step.for_growth(fastest, self.s),
            time_step.for_crowds(fastest, self.N * self.starting_masses(domain).sum()),
            time_step.for_the_flow(scales),
            time_step.for_walls(scales.into_walls, diffusivities),
            time_step.for_lone_clusters(self._one_neighbour(domain), min(to_cross_the_window, t_max)),
        ]
        if self.starting_masses(domain).all():  # one species alone has no fixation to time
            fewest = self.N * time_step.least_inhabited(
                domain, self.mu, diffusivities.min(), scales.compression
            )
            bounds.append(time_step.for_genetic_drift(self.mu, fewest))
        return min(bounds)

    def discretise(self, flow: Flow, dt: float, t_max: float) -> ParticleSystem | Lineages:
        domain, diffusivities = self.space(flow, t_max), self.diffusivities()
        if (fastest := self._fastest_rate(domain)) * dt > _LARGEST_CHANCE:
            largest = _LARGEST_CHANCE / fastest
            raise SettingError(f"dt={dt:g}: must be at most {largest:.3g}, or chances would add up past 1")
        self.require_countable(domain)
        if not 1 <= (n := round(self.N * self.starting_masses(domain).sum())) <= limits.SLOTS // 2:
            raise SettingError(f"N={self.N}: starts {n:,} individuals, not 1 to {limits.SLOTS // 2:,}")
        scales, dimensions = self._scales(flow, domain, t_max), len(domain.axes)
        near = Neighbourhood.of(self.neighbours, self._window_in(domain), domain, self._lengths(scales))
        death = np.array(self.competition) * self.mu * domain.unit_size / (self.N * near.size)
        mixing = diffusivities / near.size ** (2 / dimensions)
        slots = n + 4 * math.sqrt(n) if self.capacity == "auto" else max(int(self.capacity), n)
        bins = tuple(Grid.of_bins(axis, self.resolution_in(domain)) for axis in domain.axes)
        system = ParticleSystem(
            motion=Motion.of(flow.field(dt, math.inf), domain, diffusivities, dt, t_max),
            rule=near.rule,
            wetness=near.wetness(domain),
            rates=Rates.of(self.birth_rates(), death, mixing, near.blur, dimensions, dt),
            founders=(
                Founders.of(self.starting(domain), self.N, domain)
                if dimensions == 1
                else PlaneFounders.of(self.starting_in_the_plane(domain), self.N, domain)
            ),
            inflow=Inflow.of(domain, self.N, scales.speed, diffusivities[B], dt) if domain.is_open else None,
            crowd=self._crowd(domain) * dt,
            N=float(self.N),
            full_bin=self.N * water_in(domain, bins),
            first_capacity=int(whole_groups(slots)),
            bins=bins,
            is_open=domain.is_open,
        )
        return Lineages(system, domain.is_open) if self.lineages else system

    def _empty_disc(self, domain: Domain) -> list[str]:
        counts = np.round(self.N * self.starting_masses(domain)) if self.radius is not None else ()
        return [
            f"model.radius={self.radius:g}: starts no {name} at N={self.N:g}, so every replica is fixed at t = 0"
            for name, count in zip("AB", counts, strict=False)
            if not count and not (name == "B" and domain.is_open)
        ]

    def _window(self, dimensions: int, unit_size: float = 1.0) -> float:
        return (unit_size / self.N) ** (1 / dimensions) if self.delta == "auto" else float(self.delta)

    def _window_in(self, domain: Domain) -> float:
        return self._window(len(domain.axes), domain.unit_size)

    def _scales(self, flow: Flow, domain: Domain, t_max: float) -> Scales:
        return flow.scales(domain, t_max).felt(self.diffusivities().min())

    def _one_neighbour(self, domain: Domain) -> float:
        """The largest rate of death that it causes."""
        size = math.prod(min(self._window_in(domain), axis.length) for axis in domain.axes) / domain.unit_size
        return float(self.mu * np.abs(self.competition).max() / (self.N * size))

    def _crowd(self, domain: Domain) -> float:
        """The rate of death in the start's densest place, beyond that at capacity."""
        if self.start == "profile":
            return self.mu * float(
                np.abs(self.competition).max() * max(np.sum(self.profile or 0, axis=0).max() - 1, 0)
            )
        return self._one_neighbour(domain) * (self.mutants - 1)

    def _fastest_rate(self, domain: Domain) -> float:
        return float(max(self.birth_rates().max() * self.helped(), self._one_neighbour(domain)))

    def _lengths(self, scales: Scales) -> Lengths:
        D = self.diffusivities().min()
        in_the_layer = scales.into_walls**2 / D if D else 0.0
        rates = self.mu, max(scales.compression, scales.gradient / 10, in_the_layer)
        return Lengths(*(math.sqrt(D / rate) if rate and self.mu else math.inf for rate in rates))

    def _patterns(self, domain: Domain) -> list[str]:
        """A uniform density is unstable where D q² + μ sinc(qδ/2) < 0 for some wavenumber q."""
        delta, D = self._window_in(domain), self.diffusivities().min()
        in_the_plane = len(domain.axes) > 1 and delta < max(axis.length for axis in domain.axes)
        if not in_the_plane or self.neighbours == "cell" or self.mu * (delta / 2) ** 2 <= _PATTERNS * D:
            return []
        return [
            f"model.delta={delta:.3g} with D={D:g}: the window makes patterns by itself, since μ(δ/2)²/D is "
            f"past {_PATTERNS}; raise D or N, or lower model.delta, if that is not meant"
        ]
