"""The particles' settings, and how they turn into the chances of one time step."""

import math
from typing import ClassVar

import numpy as np

from pgjax.errors import SettingError
from pgjax.flows.base import Flow
from pgjax.geometry.domain import Domain
from pgjax.models.competitors import Competitors
from pgjax.models.particles.bins import Bins
from pgjax.models.particles.neighbours import Cells, Rule, Window
from pgjax.models.particles.system import Founders, ParticleSystem
from pgjax.numerics.bitmasks import whole_groups
from pgjax.settings import limits
from pgjax.settings.checks import one_of, or_auto, real, whole
from pgjax.settings.fields import setting

# Each is the largest rate × dt that keeps the bias of τ and ⟨Z⟩ under 1%; see docs/model.md.
_GROWTH_STEP = 0.1
_DRIFT_STEP = 0.001
_STRAIN_STEP = 0.2
_GRADIENT_STEP = 0.15
_FREQUENCY_STEP = 0.2
_WALL_STEP = 0.02
_LARGEST_CHANCE = 0.5


class Particles(Competitors):
    """Individuals that drift, diffuse, divide, and die at a rate proportional to their neighbours."""

    name: ClassVar[str] = "particles"
    speed_keys: ClassVar[tuple[str, ...]] = ("model.capacity",)

    neighbours: str = setting(
        "auto",
        one_of("auto", "cell", "window"),
        "window is the paper's rule; auto takes the faster cell wherever the two agree",
    )
    delta: float | str = setting("auto", or_auto(real(1e-8, 1e6)), "width of the window; auto is 1/N")
    capacity: int | str = setting(
        "auto", or_auto(whole(1, limits.SLOTS)), "slots that a replica starts with; it grows as needed"
    )
    bins: int = setting(256, whole(1, 2**20), "bins a unit length in the snapshots")

    def longest_step(self, flow: Flow, t_max: float) -> float:
        scales = flow.scales(self._domain(flow, t_max), t_max)
        per_time = max(
            self._fastest_rate() * (1 + 2 * min(abs(self.s), 1)) / _GROWTH_STEP,
            self._drift_rate(scales.strain) / _DRIFT_STEP,
            scales.strain / _STRAIN_STEP,
            scales.gradient / _GRADIENT_STEP,
            scales.into_walls**2 / (self.diffusivities().min() or math.inf) / _WALL_STEP,
            scales.frequency / _FREQUENCY_STEP,
        )
        return 1 / per_time if per_time else math.inf

    def discretise(self, flow: Flow, dt: float, t_max: float) -> ParticleSystem:
        if self._fastest_rate() * dt > _LARGEST_CHANCE:
            largest = _LARGEST_CHANCE / self._fastest_rate()
            raise SettingError(f"dt={dt:g}: must be at most {largest:.3g}, or chances would add up past 1")
        domain = self._domain(flow, t_max)
        rule, width = self._rule(flow, domain, t_max)
        effective_dt = dt * self._survival_of_newborns(rule, width, dt)
        competition = np.array(self.competition)
        founders = self._founders(domain)
        n = int(founders.counts.sum())
        steady_room = int(whole_groups(n + 4 * math.sqrt(n)))
        chance = self.birth_rates().max() * self.helped() * dt
        return ParticleSystem(
            field=flow.field(dt, math.inf),
            rule=rule,
            founders=founders,
            N=float(self.N),
            dt=dt,
            dt_over_length=dt / domain.x.length,
            middle=domain.x.left + domain.x.length / 2,
            length=domain.x.length,
            kick=np.sqrt(2 * np.array(list(dict.fromkeys(self.diffusivities()))) * dt) / domain.x.length,
            birth=self.birth_rates() * effective_dt,
            death=competition * self.mu / (self.N * width) * effective_dt,
            walls=domain.x.walls,
            alike=bool(np.all(competition == competition[0, 0])),
            # In coarse steps, so that a sweep shares compilations.
            birth_bound=0.11 / 2 ** math.floor(math.log2(0.11 / max(chance, 1e-4))),
            first_room=steady_room
            if self.capacity == "auto"
            else int(whole_groups(max(int(self.capacity), n))),
            steady_room=steady_room,
            bins=Bins.of(domain, self.bins),
        )

    def _window(self) -> float:
        return 1 / self.N if self.delta == "auto" else float(self.delta)

    def _domain(self, flow: Flow, t_max: float) -> Domain:
        return self.domain(flow, t_max, margin=self._window())

    def _fastest_rate(self) -> float:
        one_neighbour = self.mu * np.abs(self.competition).max() / (self.N * self._window())
        return float(max(self.birth_rates().max() * self.helped(), one_neighbour))

    def _drift_rate(self, strain: float) -> float:
        """μ/n for the fewest that the flow can leave. Steps end a fixation a few dt early, which matters if it is quick."""
        if self.start != "profile" and self.f0 in (0, 1):
            return 0.0
        # A clump is as wide as diffusion makes it, or as the distance between the two stalled fronts.
        D = self.diffusivities().mean()
        clump = max(3.6 * math.sqrt(D / strain), 4 * math.sqrt(D * self.mu) / strain) if strain else 1.0
        return self.mu / max(self.N * min(clump, 1.0), 8)

    def _rule(self, flow: Flow, domain: Domain, t_max: float) -> tuple[Rule, float]:
        """The rule, and the width that it counts over."""
        delta = min(self._window(), domain.x.length)
        cells = round(domain.x.length / delta)
        # Density varies over √(D / rate). Cells much narrower than that agree with the window.
        scales = flow.scales(domain, t_max)
        rate = max(self.mu, scales.strain, scales.gradient / 10)
        smooth = delta**2 * rate <= 0.4**2 * self.diffusivities().min()
        if self.neighbours == "window" or (
            self.neighbours == "auto" and not (smooth and cells <= limits.CELLS)
        ):
            return Window.of(delta, domain), delta
        if cells > limits.CELLS:
            raise SettingError(f"model.delta={delta:g}: needs {cells:,} cells; the limit is {limits.CELLS:,}")
        return Cells.of(cells), domain.x.length / cells

    def _survival_of_newborns(self, rule: Rule, width: float, dt: float) -> float:
        """A child starts beside its parent, and one may kill the other before a step would count them.

        Such a birth changes nothing. Leaving that share of events out removes a bias of order √dt.
        """
        D = self.diffusivities().mean()
        if D == 0:
            return 1.0
        steps = np.arange(1, 65)
        root_time = (np.arange(1024) + 0.5) / 1024 * math.sqrt(steps[-1] + 0.5)
        together = rule.still_together(np.sqrt(4 * D * dt) / width * np.concatenate([root_time, steps**0.5]))
        really = np.mean(2 * root_time * together[: len(root_time)]) * math.sqrt(steps[-1] + 0.5)
        unseen = (really - together[len(root_time) :].sum()) * dt
        one_neighbour = self.mu * np.trace(self.competition) / 2 / (self.N * width)
        return 1 / (1 + 2 * one_neighbour * unseen)

    def _founders(self, domain: Domain) -> Founders:
        edges, mass = self.starting(domain)
        total, n_A = round(self.N * mass.sum()), round(self.N * mass[0].sum())
        if not 1 <= total <= limits.SLOTS // 2:
            raise SettingError(f"N={self.N}: starts {total:,} individuals, not 1 to {limits.SLOTS // 2:,}")
        cumulative = np.pad(np.cumsum(mass + 1e-30, axis=1), ((0, 0), (1, 0)))
        offsets = (edges - domain.x.left) / domain.x.length - 0.5
        return Founders(np.array([n_A, total - n_A]), cumulative / cumulative[:, -1:], offsets)
