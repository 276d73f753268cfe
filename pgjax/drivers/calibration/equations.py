"""Eq. (2) without noise, as a differentiable function of the unknowns.

It has the SPDE's grid and fluxes. Its steps are not split, so a stationary profile does not depend on
them, and they adapt, so the search cannot make them unstable.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from pgjax.drivers.calibration.unknowns import Theta, Unknowns, with_parameters
from pgjax.errors import SettingError
from pgjax.flows.base import Flow, Prescribed, Time
from pgjax.geometry.domain import Domain
from pgjax.geometry.grid import Grid
from pgjax.models.competitors import Competitors
from pgjax.models.continuum.start import starting_densities
from pgjax.models.continuum.transport import Hops, Stirred, emptying_rate
from pgjax.models.species import SPECIES

Densities = Float[Array, "2 cells"]

_OUTFLOW_STEP = 0.7
_GROWTH_STEP = 0.03
_SETTLING = 30  # generations before a profile may count as stationary
_SETTLED = 1e-8  # its largest change in a generation, over its peak
_MOST_CELL_STEPS = 3 * 10**8  # of one solution


class _Run(NamedTuple):
    c: Densities
    t: Time
    steps: Int[Array, ""]
    change: Float[Array, ""]
    """The fastest change of the total density, over its peak."""


class Equations(eqx.Module):
    unknowns: Unknowns
    flow: Flow
    fixed: dict[str, Float[np.ndarray, ""]]
    competition: Float[np.ndarray, "2 2"]
    start: Float[np.ndarray, "2 cells"]
    times: Float[np.ndarray, "time"] | None
    """None asks for the stationary profile."""
    seen: Float[np.ndarray, "row 2"]
    """What each species adds to each row of an observation."""
    x: Float[np.ndarray, "x"]
    frequency: Float[np.ndarray, ""]
    grid: Grid = eqx.field(static=True)

    @classmethod
    def of(
        cls,
        unknowns: Unknowns,
        model: Competitors,
        flow: Flow,
        domain: Domain,
        cells: float,
        coords: dict[str, Any],
    ) -> "Equations":
        grid, times = Grid.over(domain.x, cells), coords.get("time")
        lasts = duration(model, coords)
        scales = flow.scales(domain, lasts)
        rate = (
            emptying_rate(scales.speed, model.diffusivities().max(), grid.dx) / _OUTFLOW_STEP
            + model.mu / _GROWTH_STEP
        )
        if lasts * rate * grid.cells > _MOST_CELL_STEPS:
            raise SettingError(
                f"model.cells={cells}: one solution would take {lasts * rate * grid.cells:.2g} cell-steps, and "
                f"the limit is {_MOST_CELL_STEPS:.0g}; use fewer cells, earlier times or other first guesses"
            )
        fixed = {name: getattr(model, name) for name in ("D", "D_A", "D_B", "mu", "s")}
        rows = [np.eye(2)[SPECIES.index(name)] for name in coords.get("species", ())]
        return cls(
            unknowns=unknowns,
            flow=jax.tree.map(np.asarray, flow),
            fixed={name: np.asarray(value) for name, value in fixed.items() if value is not None},
            competition=np.array(model.competition),
            start=starting_densities(grid, model.starting(domain)),
            times=None if times is None else np.asarray(times, float),
            seen=np.array(rows or [np.ones(2)]),
            x=np.asarray(coords["x"], float),
            frequency=np.asarray(scales.frequency),
            grid=grid,
        )

    def __call__(self, theta: Theta) -> Float[Array, "time row x"]:
        """NaN if the solution takes too many steps."""
        values = self.unknowns.by_name(theta)
        values, flow = self.fixed | values, with_parameters(self.flow, values)
        step = self._stepper(values, flow)
        start = _Run(jnp.asarray(self.start), jnp.zeros(()), jnp.zeros((), int), jnp.ones(()))

        def run_while(
            unfinished: Callable[[_Run], Bool[Array, ""]], run: _Run, end: Any
        ) -> tuple[_Run, Array]:
            affordable = _MOST_CELL_STEPS // self.grid.cells
            run = lax.while_loop(
                lambda r: unfinished(r) & (r.steps < affordable), lambda r: step(r, end), run
            )
            return run, jnp.where(unfinished(run), jnp.nan, self._sampled(run.c))

        if self.times is not None:
            return lax.scan(lambda run, end: run_while(lambda r: r.t < end, run, end), start, self.times)[1]
        mu = values["mu"]
        return run_while(lambda r: (mu * r.t < _SETTLING) | (r.change > _SETTLED * mu), start, 1e30)[1][None]

    def _stepper(self, values: dict[str, Any], flow: Flow) -> Callable[[_Run, Time], _Run]:
        diffusivities = jnp.stack([values.get(own, values["D"]) for own in ("D_A", "D_B")])
        stirred = Stirred.of(Prescribed(flow), self.grid, diffusivities, dt=1.0)  # so hops are rates
        birth = values["mu"] * jnp.stack([1 + values["s"], 1.0])[:, None]
        crowding = values["mu"] * self.competition

        def rates_at(t: Time) -> tuple[Hops, Array]:
            both = jax.tree.map(lambda *parts: jnp.stack(parts)[:, 1:-1], *stirred.unlimited_hops((), t))
            return both, jnp.max(both.left + both.right)

        steady = rates_at(jnp.zeros(())) if flow.steady else None
        for_accuracy = (
            jnp.max(birth) if self.times is None else (jnp.max(birth) + self.frequency) / _GROWTH_STEP
        )

        def slope(c: Densities, hops: Hops) -> Densities:
            moved = jax.vmap(Hops.euler)(hops, jnp.concatenate([c[:, -1:], c, c[:, :1]], axis=1))
            return moved - c + c * (birth - crowding[:, :1] * c[0] - crowding[:, 1:] * c[1])

        def step(run: _Run, end: Time) -> _Run:
            hops, emptying = steady or rates_at(run.t)
            peak = jnp.max(run.c[0] + run.c[1])
            per_time = (emptying + 2 * jnp.max(jnp.abs(crowding)) * peak) / _OUTFLOW_STEP + for_accuracy
            t = jnp.minimum(run.t + 1 / (per_time + 1e-9), end)
            first = slope(run.c, hops)
            second = slope(run.c + (t - run.t) * first, (steady or rates_at(t))[0])
            change = jnp.max(jnp.abs(first[0] + first[1])) / peak
            return _Run(run.c + (t - run.t) * (first + second) / 2, t, run.steps + 1, change)

        return step

    def _sampled(self, c: Densities) -> Float[Array, "row x"]:
        ends = c[:, np.array([0, -1] if self.grid.walls else [-1, 0])]
        padded = jnp.concatenate([ends[:, :1], c, ends[:, 1:]], axis=1)
        centres = self.grid.left + self.grid.dx * (np.arange(-1, self.grid.cells + 1) + 0.5)
        return jax.vmap(lambda row: jnp.interp(self.x, centres, row))(self.seen @ padded)


def duration(model: Competitors, coords: dict[str, Any]) -> float:
    """Of a solution, or roughly so if it runs until it settles."""
    return float(coords["time"].max()) if "time" in coords else 4 * _SETTLING / model.mu
