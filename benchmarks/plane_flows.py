"""What the eddies add to a particle's step, and what the plane adds to a cell's."""

from functools import partial
from typing import Any

import numpy as np

import pgjax
from benchmarks import trials
from benchmarks.sections import WEAK, Findings, Target
from benchmarks.timing import Case, Trial, measure, stopwatch

CELLULAR, EDDIES = pgjax.Cellular(F=0.02, kappa=0.5), pgjax.Eddies(F=0.02, kappa=0.5)
DT = 0.01
# Each ⟨Z⟩ in the plane is pgjax's own, so it guards against change.


def eddies() -> Findings:
    """Cells are the quickest rule for neighbours, so they leave the flow the largest share of a step."""
    run = partial(trials.ensemble, pgjax.Particles(N=4096, D=1e-3, neighbours="cell"), dt=DT, t_max=12)
    steady, random = cases = [
        Case("particles, cellular", partial(run, CELLULAR, 32), 0.984),
        Case("particles, eddies", partial(run, EDDIES, 32), 0.973),
    ]
    yield from measure(cases)
    yield Target("eddies vs cellular, cost of a particle step", random.cost / steady.cost, 3, 1.5, False)


def cell_step(model: pgjax.SPDE, flow: Any, replicas: int, t_max: float) -> Trial:
    keys = {"dt": DT, "t_max": t_max, "stop_at_fixation": False, "out": trials.new_store()}
    with stopwatch() as seconds:
        runs = pgjax.simulate(model, flow, replicas=replicas * trials.WIDER, **keys)
    cells = runs.sizes["replica"] * runs.sizes["x"] * runs.sizes.get("y", 1)
    Z = runs.Z.sel(time=slice(t_max / 2, None)).values
    return Trial(seconds() / (cells * t_max / DT) * 1e9, float(np.mean(Z, dtype=float)))


def continuum_in_the_plane() -> Findings:
    """A cell holds as many individuals in the plane as on the line. A flow that changes needs new fluxes at each step."""
    model = pgjax.SPDE(N=16_000, D=1e-3)
    line, plane, _ = cases = [
        Case("SPDE on a line, sine", partial(cell_step, pgjax.SPDE(), WEAK, 512, 30), 0.94),
        Case("SPDE in the plane, cellular", partial(cell_step, model, CELLULAR, 32, 30), 0.969),
        Case("SPDE in the plane, eddies", partial(cell_step, model, EDDIES, 32, 12), 0.962),
    ]
    yield from measure(cases)
    yield Target("SPDE plane vs line, cost of a cell-step", plane.cost / line.cost, 1.5, 1.2, False)


SECTIONS = (eddies, continuum_in_the_plane)
