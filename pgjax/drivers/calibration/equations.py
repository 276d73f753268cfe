"""Eq. (2) without noise, solved at the observed places and times.

It has the SPDE's grid and fluxes. Its steps are not split, so a stationary profile does not depend on
them, and they adapt, so the search cannot make them unstable.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from pgjax.drivers.calibration.observations import Observations, Profiles
from pgjax.errors import SettingError, SimulationError
from pgjax.flows.base import Field, Flow, Time
from pgjax.geometry.grid import Grid
from pgjax.models.competitors import Competitors
from pgjax.models.continuum.fluxes import emptying_rate
from pgjax.models.continuum.line_hops import Hops
from pgjax.models.continuum.start import starting_densities
from pgjax.models.continuum.transport import Stirred
from pgjax.models.species import SPECIES

Densities = Float[Array, "2 cells"]

_OUTFLOW_STEP = 0.7
_GROWTH_STEP = 0.03
_FEWEST_STEPS = 200  # in a flow that may change
_HEADROOM = 1.25
_SETTLING = 30  # generations before a profile may count as stationary
_SETTLED = 1e-8  # its largest change in a generation, over its peak
_MOST_CELL_STEPS = 3 * 10**8  # of one solution
_FASTEST = 100  # times the usual rate: a trial beyond that is given up, since it could take minutes
_FEWEST_CELLS = 8


class _Run(NamedTuple):
    c: Densities
    t: Time
    steps: Int[Array, ""]
    """Past the limit if the solution was given up."""
    change: Float[Array, ""]
    """The fastest change of the total density, over its peak. It is not finite after a breakdown."""


class Equations(eqx.Module):
    """All that stays the same while the parameters vary."""

    start: Float[np.ndarray, "2 cells"]
    times: Float[np.ndarray, "time"] | None
    """None asks for the stationary profile."""
    seen: Float[np.ndarray, "row 2"]
    """What each species adds to each row of an observation."""
    x: Float[np.ndarray, "x"]
    rate: Float[np.ndarray, ""]
    """The steps per unit time that the parameters called for when these equations were laid out."""
    pace: Float[np.ndarray, ""]
    """The fewest steps per unit time. Steps that stay put keep the densities smooth though v jumps in time."""
    grid: Grid = eqx.field(static=True)

    @classmethod
    def of(cls, model: Competitors, flow: Flow, data: Observations, cells: float) -> "Equations":
        """`cells` are per unit length."""
        lasts, times = duration(model, data), data.times()
        domain = model.domain(flow, lasts, margin=4 / cells)
        grid, scales = Grid.over(domain.x, cells), flow.scales(domain, lasts)
        if grid.cells < _FEWEST_CELLS:
            raise SettingError(
                f"model.cells={cells:g}: counts along a unit length, which leaves {grid.cells} cells in a domain "
                f"{domain.x.length:.3g} long; raise it, or leave it unset"
            )
        if times is None and scales.frequency > 0:
            raise SettingError(f"flow={flow.name}: changes in time, so it has no stationary profile")
        rate = (
            emptying_rate(scales.speed, model.diffusivities().max(), grid.dx) / _OUTFLOW_STEP
            + (model.birth_rates().max() + scales.frequency) / _GROWTH_STEP
        )
        if lasts * rate * grid.cells > _MOST_CELL_STEPS:
            raise SettingError(
                f"model.cells={cells:g}: one solution would take {lasts * rate * grid.cells:.2g} cell-steps, and "
                f"the limit is {_MOST_CELL_STEPS:.0g}; use fewer cells, earlier times or other first guesses"
            )
        rate = max(rate, _FEWEST_STEPS / lasts)
        rows = [np.eye(2)[SPECIES.index(name)] for name in data.coords.get("species", ())]
        return cls(
            start=starting_densities(grid, model.starting(domain)),
            times=times,
            seen=np.array(rows or [np.ones(2)]),
            x=np.asarray(data.coords["x"], float),
            rate=np.asarray(rate),
            pace=np.asarray(0.0 if flow.steady or times is None else _HEADROOM * rate),
            grid=grid,
        )

    def serve_for(self, needed: "Equations") -> bool:
        """Whether these are as wide as `needed`, and take steps about as short."""
        in_step = needed.pace <= _HEADROOM * self.pace and needed.rate < _FASTEST / 4 * self.rate
        return bool(in_step) and self.grid.cells >= needed.grid.cells

    def with_steps_below_half_of(self, other: "Equations") -> "Equations":
        pace = 0.0 if self.times is None else max(self.pace, 2 * other.pace, 2 * other.rate)
        return dataclasses.replace(self, pace=np.asarray(pace))

    def solve(self, model: Competitors, field: Field, steady: bool) -> Profiles:
        """Raises an error that names the cause if there is no finite solution."""
        # Hops are for a usual step, so that no unit of time rounds them away.
        stirred = Stirred.of(field, self.grid, model.diffusivities(), dt=np.asarray(1 / self.rate))
        transport = _hops_at(stirred, np.zeros(())) if steady or self.times is None else stirred
        run, profiles = _solve(self, transport, model.birth_rates(), model.mu * np.array(model.competition))
        if np.isfinite(profiles).all():
            return np.asarray(profiles)
        x = self.grid.left + self.grid.dx * np.arange(self.grid.cells)
        v = np.asarray(field.velocity((), (jnp.asarray(x),), run.t)[0])
        if not np.isfinite(v).all():
            at = np.argmin(np.isfinite(v))
            raise SettingError(f"flow: v is {v[at]} at x = {x[at]:.4g}, t = {run.t:.4g}")
        if np.abs(v).max() > _FASTEST / 2 * self.rate * self.grid.dx:
            at = np.abs(v).argmax()
            raise SettingError(f"flow: v leaps to {v[at]:.3g} at x = {x[at]:.4g}, t = {run.t:.4g}")
        if not np.isfinite(run.change):
            raise SimulationError(f"the densities overflow at t = {run.t:.3g}")
        goal = "a stationary profile" if self.times is None else f"t = {self.times.max():g}"
        raise SimulationError(f"the equations do not reach {goal} in {_MOST_CELL_STEPS:.0g} cell-steps")


def duration(model: Competitors, data: Observations) -> float:
    """Of a solution, or roughly so if it runs until it settles."""
    times = data.times()
    return 4 * _SETTLING / model.mu if times is None else float(times.max())


@eqx.filter_jit
def _hops_at(stirred: Stirred, steps: Any) -> Hops:
    return jax.tree.map(lambda *parts: jnp.stack(parts)[:, 1:-1], *stirred.unlimited_hops((), steps))


@eqx.filter_jit
def _solve(
    equations: Equations, transport: Hops | Stirred, birth: Float[Any, "2"], crowding: Float[Any, "2 2"]
) -> tuple[_Run, Float[Array, "time row x"]]:
    """The profiles are NaN from where the solution breaks down, or takes too many steps."""
    grid, times, rate = equations.grid, equations.times, equations.rate

    def hops_at(t: Time) -> Hops:
        return transport if isinstance(transport, Hops) else _hops_at(transport, t * rate)

    def slope(c: Densities, hops: Hops) -> Densities:
        moved = jax.vmap(Hops.euler)(hops, jnp.concatenate([c[:, -1:], c, c[:, :1]], axis=1))
        return (moved - c) * rate + c * (birth[:, None] - crowding[:, :1] * c[0] - crowding[:, 1:] * c[1])

    for_accuracy = jnp.max(birth) / (1 if times is None else _GROWTH_STEP)

    def step(run: _Run, end: Any) -> _Run:
        hops, peak = hops_at(run.t), jnp.max(run.c[0] + run.c[1])
        emptying, dying = jnp.max(hops.left + hops.right) * rate, 2 * jnp.max(jnp.abs(crowding)) * peak
        steps = jnp.where(emptying > _FASTEST * rate, _MOST_CELL_STEPS, run.steps + 1)
        dt = 1 / jnp.maximum((emptying + dying) / _OUTFLOW_STEP + for_accuracy, equations.pace)
        t = jnp.minimum(run.t + jnp.where(jnp.isnan(dt), 0, dt), end)
        first = slope(run.c, hops)
        mean = (first + slope(run.c + (t - run.t) * first, hops_at(t))) / 2
        return _Run(run.c + (t - run.t) * mean, t, steps, jnp.max(jnp.abs(mean[0] + mean[1])) / peak)

    def run_while(unfinished: Callable[[_Run], Bool[Array, ""]], run: _Run, end: Any) -> tuple[_Run, Array]:
        run = lax.while_loop(
            lambda r: unfinished(r) & jnp.isfinite(r.change) & (r.steps < _MOST_CELL_STEPS // grid.cells),
            lambda r: step(r, end),
            run,
        )
        return run, jnp.where(unfinished(run), jnp.nan, _sampled(equations, run.c))

    start = _Run(jnp.asarray(equations.start), jnp.zeros(()), jnp.zeros((), int), jnp.zeros(()))
    if times is not None:
        return lax.scan(lambda run, end: run_while(lambda r: r.t < end, run, end), start, times)
    mu = birth[1]
    run, profile = run_while(lambda r: (mu * r.t < _SETTLING) | (r.change > _SETTLED * mu), start, np.inf)
    return run, profile[None]


def _sampled(equations: Equations, c: Densities) -> Float[Array, "row x"]:
    grid = equations.grid
    ends = c[:, np.array([0, -1] if grid.walls else [-1, 0])]
    padded = equations.seen @ jnp.concatenate([ends[:, :1], c, ends[:, 1:]], axis=1)
    in_cells, centres = (equations.x - grid.left) / grid.dx, np.arange(-1, grid.cells + 1) + 0.5
    return jax.vmap(lambda row: jnp.interp(in_cells, centres, row))(padded)
