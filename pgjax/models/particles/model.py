"""The particles' settings, and the system that they make."""

import math
from typing import ClassVar

import numpy as np

from pgjax.errors import SettingError
from pgjax.flows.base import Flow, Scales
from pgjax.geometry.domain import Domain
from pgjax.geometry.grid import Grid
from pgjax.models.base import AUTO_RESOLUTION, resolution
from pgjax.models.competitors import Competitors
from pgjax.models.particles import time_step
from pgjax.models.particles.fates import Rates
from pgjax.models.particles.motion import Motion
from pgjax.models.particles.neighbours import Cells, Rule, Window
from pgjax.models.particles.start import Founders
from pgjax.models.particles.system import ParticleSystem
from pgjax.numerics.bitmasks import whole_groups
from pgjax.settings import limits
from pgjax.settings.checks import one_of, or_auto, real, whole
from pgjax.settings.fields import setting

_LARGEST_CHANCE = 0.5
_NARROWEST_WINDOW = 1e-8  # of the domain: a few of the places that a position can take


class Particles(Competitors):
    """Individuals that drift, diffuse, divide, and die at a rate proportional to their neighbours.

    Each moves by dx = v(x, t) dt + √(2D) dW. B divides at rate μ and A at μ(1 + s), and a child starts at
    its parent's place. Each dies at rate μ n̂ / (N δ), where n̂ counts the others in a window of width δ.

    Example:
        >>> runs = pgjax.simulate(pgjax.Particles(N=200, s=0.05), pgjax.Sine(F=0.1), replicas=100)
    """

    name: ClassVar[str] = "particles"
    speed_keys: ClassVar[tuple[str, ...]] = ("model.capacity",)
    resolution_key: ClassVar[str] = "bins"
    rare_event_substeps: ClassVar[int] = 4

    neighbours: str = setting(
        "auto",
        one_of("auto", "cell", "window"),
        "window is the paper's rule; auto takes the faster cell wherever the two agree",
    )
    delta: float | str = setting("auto", or_auto(real(0, above=True)), "width of the window; auto is 1/N")
    capacity: int | str = setting(
        "auto", or_auto(whole(1, limits.SLOTS)), "slots that a replica starts with; it grows as needed"
    )
    bins: float = setting(
        AUTO_RESOLUTION, resolution, "bins along a unit length in the snapshots; 64 in the plane"
    )

    def space(self, flow: Flow, t_max: float) -> Domain:
        return self.domain(flow, t_max, margin=self._window())

    def cautions(self, flow: Flow, t_max: float) -> list[str]:
        return self.resolution_in_other_units(self.space(flow, t_max))

    def longest_step(self, flow: Flow, t_max: float) -> float:
        domain = self.space(flow, t_max)
        scales, diffusivities = self._scales(flow, domain, t_max), self.diffusivities()
        bounds = [
            time_step.for_growth(self._fastest_rate(domain), self.s),
            time_step.for_the_flow(scales),
            time_step.for_walls(scales.into_walls, diffusivities),
        ]
        if self.starting(domain).mass.sum(axis=1).all():  # one species alone has no fixation to time
            size = domain.inhabited_size
            bounds.append(
                time_step.for_genetic_drift(self.mu, self.N, size, diffusivities.min(), scales.strain)
            )
        return min(bounds)

    def discretise(self, flow: Flow, dt: float, t_max: float) -> ParticleSystem:
        domain = self.space(flow, t_max)
        if (fastest := self._fastest_rate(domain)) * dt > _LARGEST_CHANCE:
            largest = _LARGEST_CHANCE / fastest
            raise SettingError(f"dt={dt:g}: must be at most {largest:.3g}, or chances would add up past 1")
        self.require_countable(domain)
        start = self.starting(domain)
        if not 1 <= (n := round(self.N * start.mass.sum())) <= limits.SLOTS // 2:
            raise SettingError(f"N={self.N}: starts {n:,} individuals, not 1 to {limits.SLOTS // 2:,}")
        rule, width = self._rule(flow, domain, t_max)
        death = np.array(self.competition) * self.mu / (self.N * width)
        chance = self.birth_rates().max() * self.helped() * dt
        slots = n + 4 * math.sqrt(n) if self.capacity == "auto" else max(int(self.capacity), n)
        return ParticleSystem(
            motion=Motion.of(flow.field(dt, math.inf), domain, self.diffusivities(), dt, t_max),
            rule=rule,
            rates=Rates.of(self.birth_rates(), death, self.diffusivities() / width**2, type(rule), dt),
            founders=Founders.of(start, self.N, domain),
            N=float(self.N),
            # In coarse steps, so that a sweep shares compilations.
            birth_bound=0.11 / 2 ** math.floor(math.log2(0.11 / max(chance, 1e-4))),
            first_capacity=int(whole_groups(slots)),
            bins=tuple(Grid.of_bins(axis, self.resolution_in(domain)) for axis in domain.axes),
        )

    def _window(self) -> float:
        return 1 / self.N if self.delta == "auto" else float(self.delta)

    def _scales(self, flow: Flow, domain: Domain, t_max: float) -> Scales:
        return flow.scales(domain, t_max).felt(self.diffusivities().min())

    def _fastest_rate(self, domain: Domain) -> float:
        width = min(self._window(), domain.x.length)
        one_neighbour = self.mu * np.abs(self.competition).max() / (self.N * width)
        return float(max(self.birth_rates().max() * self.helped(), one_neighbour))

    def _rule(self, flow: Flow, domain: Domain, t_max: float) -> tuple[Rule, float]:
        """The rule, and the width that it counts over."""
        length = domain.x.length
        if (delta := min(self._window(), length)) < _NARROWEST_WINDOW * length:
            raise SettingError(
                f"model.delta={delta:g}: must be at least {_NARROWEST_WINDOW * length:.3g} in a domain {length:g} long"
            )
        cells = round(length / delta)
        # Density varies over √(D / rate). Cells much narrower than that agree with the window.
        scales = self._scales(flow, domain, t_max)
        D = self.diffusivities().min()
        in_the_layer = scales.into_walls**2 / D if D else 0.0
        rate = max(self.mu, scales.strain, scales.gradient / 10, in_the_layer)
        smooth = delta**2 * rate <= 0.4**2 * D * (1 + 1e-9)
        if self.neighbours == "window" or (
            self.neighbours == "auto" and not (smooth and cells <= limits.CELLS)
        ):
            return Window.of(delta, domain), delta
        if cells > limits.CELLS:
            raise SettingError(f"model.delta={delta:g}: needs {cells:,} cells; the limit is {limits.CELLS:,}")
        return Cells.of(cells), length / cells
