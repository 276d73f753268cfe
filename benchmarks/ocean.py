"""A step in the example's sea against Parcels, and memory as the record gets longer."""

import os
import subprocess
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import pgjax
from benchmarks import trials
from benchmarks.sections import Findings, Target
from benchmarks.timing import Case, Trial, measure
from examples.ocean import ISLAND, KM_A_DEGREE, current, km_from, made_up_sea

PARCELS = os.environ.get("PARCELS_PYTHON", Path(__file__).parents[1] / ".venv-parcels/bin/python")
"""Parcels 3 needs zarr 2, and so an environment of its own. `make bench` builds it."""
INDIVIDUALS, SECONDS_A_STEP, DAYS = 50_000, 600, 2
D, MU = "50m2/s", "0.7/day"


def tracers() -> np.ndarray:
    """All over the sea, but too far from its edges to leave it."""
    starts = np.random.default_rng(0).uniform([-21.6, 38.9], [-18.6, 41.1], (2 * INDIVIDUALS, 2)).T
    return starts[:, np.hypot(*km_from(*starts, ISLAND)) > 30][:, :INDIVIDUALS]


def longitude_gained(starts: np.ndarray) -> float:
    """On average, by SciPy, in the current itself."""

    def degrees_a_day(day: float, flat: np.ndarray) -> np.ndarray:
        lon, lat = flat.reshape(2, -1)
        east, north = current(lon, lat, day)
        return np.concatenate([east / np.cos(np.radians(lat)), north]) * 86.4 / KM_A_DEGREE

    ends = solve_ivp(degrees_a_day, (0, DAYS), starts.ravel(), t_eval=[DAYS], rtol=1e-5).y.reshape(2, -1)
    return float(np.mean(ends[0] - starts[0]))


def parcels(sea: Path, starts: Path) -> Trial:
    program = trials.BASELINES / "parcels_midpoint.py"
    words = [PARCELS, program, sea, starts, SECONDS_A_STEP, DAYS * 86400 // SECONDS_A_STEP]
    printed = subprocess.check_output(list(map(str, words)), text=True)
    return Trial(*map(float, printed.split()[-2:]))


def noiseless_Z(sea: pgjax.Ocean, t_max: float) -> float:
    with warnings.catch_warnings(action="ignore"):  # of cells that spread A; Z does not feel it
        runs = pgjax.simulate(pgjax.SPDE(D=D, mu=MU, scheme="none", cells=256), sea, replicas=1, t_max=t_max)
    return float(runs.Z[0, runs.sizes["time"] // 2 :].mean())


def ocean() -> Findings:
    path = made_up_sea(trials.SCRATCH / "sea.nc", np.arange(DAYS + 1.0))
    np.save(starts := trials.SCRATCH / "starts.npy", tracers())
    sea, model = pgjax.Ocean(path), pgjax.Particles(N=INDIVIDUALS, D=D, mu=MU)
    run = partial(trials.ensemble, model, sea, 8, dt=f"{SECONDS_A_STEP}s")
    theirs, ours = cases = [
        Case("Parcels, midpoint advection", partial(parcels, path, starts), longitude_gained(tracers())),
        # Kin cluster within a window, which the SPDE without noise does not see.
        Case("pgjax, with births and deaths", run, noiseless_Z(sea, DAYS), 0.04),
    ]
    yield from measure(cases)
    yield Target("ocean step, times faster than Parcels", theirs.cost / ours.cost, 5, 15, True)


def peak_memory(path: Path) -> Trial:
    """The physics is the days that the run lasted."""
    keys = f"flow=ocean flow.path={path} D={D} mu={MU} N=2000 replicas=4 devices=1 stop_at_fixation=false"
    _, megabytes, runs = trials.command(keys, trials.SCRATCH / "cache-ocean")
    return Trial(megabytes, float(runs.time.where(runs.Z.notnull().all("replica")).max()))


def ocean_memory() -> Findings:
    """Every three hours. The longer record would take 0.8 GB if it were all on the map at once."""
    seas = {
        days: made_up_sea(trials.SCRATCH / f"{days}.nc", np.arange(8 * days + 1) / 8) for days in (12, 120)
    }
    for path in seas.values():  # fills the compile cache, since the compiler's memory would flatter the ratio
        peak_memory(path)
    short, long = cases = [
        Case(f"a record of {days} days", partial(peak_memory, path), days, unit="MB", repeats=1)
        for days, path in seas.items()
    ]
    yield from measure(cases)
    yield Target("memory for a record ten times as long", long.cost / short.cost, 1.3, None, False)


SECTIONS = (ocean, ocean_memory)
