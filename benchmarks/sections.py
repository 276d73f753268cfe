"""The cases, and the targets that they are held to."""

import itertools
import math
import os
import shutil
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import apart, host, trials
from benchmarks.timing import Case, Trial, measure
from benchmarks.trials import SCRATCH, built, command, ensemble, program
from pgjax import SPDE, Gridded, Particles, Shell, Sine, Sink, Still

WEAK = Sine(F=0.02)
# Expected values are those of tests/reference.csv or of a baseline. Only SHELL_Z is pgjax's own, so it guards against change.
WEAK_Z, SHELL_Z, TAU = 0.988, 0.905, 52.3
CORES = len(os.sched_getaffinity(0))
PLAIN_REPLICAS = 200


class Target(NamedTuple):
    measure: str
    value: float
    required: float
    aim: float | None
    at_least: bool

    @property
    def met(self) -> bool:
        return self.value >= self.required if self.at_least else self.value <= self.required


Findings = Iterator[Case | Target]


def particles() -> Findings:
    x = np.linspace(0, 1, 257)
    np.savetxt(
        table := SCRATCH / "sine.csv",
        np.c_[x, 0.02 * np.sin(2 * np.pi * x)],
        delimiter=",",
        header="x,v",
        comments="",
    )

    def ours(
        flow: object, dt: float = 0.01, replicas: int = 128, t_max: float = 50, **model: object
    ) -> Trial:
        return ensemble(Particles(**model), flow, replicas, dt=dt, t_max=t_max)

    cases = [
        plain := Case("plain C, dt = 0.01", partial(program, [built("plain"), 0.02, 0.01, 60, 6, 1]), WEAK_Z),
        tuned := Case("tuned C, dt = 0.01", partial(program, [built("tuned"), 0.02, 0.01, 4000, 1]), WEAK_Z),
        sine := Case("pgjax, dt = 0.01", partial(ours, WEAK), WEAK_Z),
        shell := Case(
            "pgjax, shell flow, dt = 0.01", partial(ours, Shell(F=0.02), replicas=64), SHELL_Z, 0.04
        ),
        tuned_long := Case(
            "tuned C, dt = 0.05", partial(program, [built("tuned"), 0.02, 0.05, 20000, 1]), WEAK_Z
        ),
        sine_long := Case("pgjax, dt = 0.05", partial(ours, WEAK, 0.05, 256, 150), WEAK_Z),
        Case(
            "pgjax, window rule, dt = 0.01",
            partial(ours, WEAK, replicas=32, t_max=30, neighbours="window"),
            WEAK_Z,
        ),
        Case("pgjax, gridded flow, dt = 0.01", partial(ours, Gridded(table), replicas=64, t_max=30), WEAK_Z),
    ]
    if slim := shutil.which("slim"):
        cases.append(
            Case(
                "SLiM, dt = 0.01", partial(program, [slim, trials.BASELINES / "particles.slim"]), WEAK_Z, 0.2
            )
        )
    yield from measure(cases)
    yield Target("particle step, times faster than plain C", plain.cost / sine.cost, 4, None, True)
    yield Target("times faster than tuned C, dt = 0.01", tuned.cost / sine.cost, 1.2, 3, True)
    yield Target("times faster than tuned C, dt = 0.05", tuned_long.cost / sine_long.cost, 1.2, 3, True)
    yield Target("cost of a step in the shell flow over the sine flow", shell.cost / sine.cost, 3, 1.5, False)


def crowding() -> Findings:
    run = partial(ensemble, Particles(), dt=0.05)
    full, _, sparse, bimodal = cases = [
        Case("sine, F = 0.02, ⟨Z⟩ = 0.99", partial(run, WEAK, 256, t_max=100), WEAK_Z, repeats=5),
        Case("no flow, ⟨Z⟩ = 1", partial(run, Still(), 256, t_max=100), 1.0003),
        Case("sink, k = 1, ⟨Z⟩ = 0.04", partial(run, Sink(k=1), 2048, t_max=400), 0.04039, repeats=5),
        Case(
            "sink, k = 0.075, to fixation",
            partial(run, Sink(k=0.075), 256, t_max=500, stop_at_fixation=True),
            0.3794,
        ),
    ]
    yield from measure(cases)
    yield Target("cost of a live step at ⟨Z⟩ = 0.04 over ⟨Z⟩ = 1", sparse.cost / full.cost, 2, 1.2, False)
    yield Target(
        "cost of a live step in the bimodal sink over ⟨Z⟩ = 1", bimodal.cost / full.cost, 2, 1.2, False
    )


def small_populations() -> Findings:
    """At default settings. ⟨Z⟩ at N = 100 is that of plain.c with its N changed, to 1%."""
    usual, small = cases = [
        Case("N = 1000, default step", partial(ensemble, Particles(), WEAK, 256, t_max=200), WEAK_Z),
        Case(
            "N = 100, default step", partial(ensemble, Particles(N=100), WEAK, 2048, t_max=200), 0.775, 0.04
        ),
    ]
    yield from measure(cases)
    yield Target("cost of a live step at N = 100 over N = 1000", small.cost / usual.cost, 2, 1.2, False)


def continuum() -> Findings:
    def ours(cells: int) -> Trial:
        # A lattice's ⟨Z⟩ depends on N dx and D/dx² alone, so the same value checks each size.
        return ensemble(
            SPDE(cells=cells, N=1000 * cells // 256, D=1e-4 * (256 / cells) ** 2),
            Still(),
            64,
            dt=0.01,
            t_max=40,
        )

    spde, diffrax, *_ = cases = [
        Case("pgjax SPDE", partial(ensemble, SPDE(), WEAK, 480, dt=0.01, t_max=40), 0.94),
        Case("diffrax", partial(trials.library, "diffrax"), 0.94, 0.05, repeats=2),
        Case("py-pde", partial(trials.library, "py-pde"), 0.99, 0.05, repeats=1),
        *(Case(f"cells = {cells}", partial(ours, cells), 0.9537) for cells in (64, 256, 1024)),
    ]
    yield from measure(cases)
    yield Target("SPDE step, times faster than diffrax", diffrax.cost / spde.cost, 2, 4, True)


def whole_job() -> Findings:
    def ours() -> Trial:
        seconds, _, runs = command("flow=sine flow.F=0.05 replicas=4000", Path(tempfile.mkdtemp(dir=SCRATCH)))
        return Trial(seconds, float(runs.fixation_time.mean()))

    def plain() -> Trial:
        each = math.ceil(PLAIN_REPLICAS / CORES)
        seconds, rows = trials.side_by_side(
            *([built("plain"), 0.05, 0.01, 2000, each, seed] for seed in range(CORES))
        )
        # Scaled by work, so that the luck of a small sample does not count.
        return Trial(seconds * 4000 / len(rows) * TAU / rows[:, 0].mean(), rows[:, 0].mean())

    pgjax, baseline = cases = [
        Case("4000 replicas to fixation, with compiling", ours, TAU, 0.04, "s", None),
        Case(f"the same in plain C, scaled from {PLAIN_REPLICAS}", plain, TAU, 0.15, "s", None, repeats=2),
    ]
    yield from measure(cases)
    yield Target(
        "4000 replicas to fixation, times sooner than plain C", baseline.cost / pgjax.cost, 30, 100, True
    )


def scaling() -> Findings:
    def still(N: int, replicas: int) -> Trial:
        # With D N² fixed, every N has the same ⟨Z⟩.
        return ensemble(Particles(N=N, D=100 / N**2), Still(), replicas, wider=1, dt=0.1, t_max=16)

    powers = [10**power for power in range(1, 6)]
    by_replicas = [
        Case(f"replicas = {n}", partial(still, 100, n), 1, 0.02 + 0.4 / n**0.5, cores=None, repeats=2)
        for n in powers
    ]
    by_N = [Case(f"N = {N}", partial(still, N, 48), 1, 0.04, cores=None, repeats=2) for N in powers[1:]]
    for name, cases in (("replicas", by_replicas), ("N", by_N)):
        yield from measure(cases)
        worst = max(10 * larger.cost / smaller.cost for smaller, larger in itertools.pairwise(cases))
        yield Target(f"time a step for 10× {name}, at worst", worst, 12, None, False)


def cores() -> Findings:
    counts = sorted({1, min(2, CORES), CORES})
    run = partial(ensemble, Particles(), WEAK, 512, dt=0.05, t_max=100)
    ours = [Case(f"cores = {count}", run, WEAK_Z, cores=count) for count in counts]
    copies = [[built("tuned"), 0.02, 0.05, 10000, seed] for seed in range(CORES)]
    ceiling = [
        Case(f"tuned C, cores = {count}", partial(program, *copies[:count]), WEAK_Z, cores=count)
        for count in counts[:2]
    ]
    yield from measure(ours + ceiling)
    if CORES > 1 and trials.WIDER == 1:
        yield Target("speed-up on 2 cores", ours[0].cost / ours[1].cost, 1.7, 1.95, True)


def memory() -> Findings:
    def peak(keys: str) -> Trial:
        _, megabytes, runs = command(keys, SCRATCH / "cache")
        return Trial(megabytes, float(runs.Z[:1000].sel(time=slice(10, 20)).mean()))

    small = "flow=none N=100 D=0.01 t_max=20 replicas="
    peak(small + "100000")  # the compiler's own peak would hide any growth
    usual, few, many = cases = [
        Case("peak, 10,000 replicas", partial(peak, "replicas=10000"), 0.9404, 0.03, "MB", None, 1),
        *(
            Case(f"peak, N = 100, {n:,} replicas", partial(peak, f"{small}{n}"), 1, 0.03, "MB", None, 2)
            for n in (10**4, 10**5)
        ),
    ]
    yield from measure(cases)
    yield Target("peak MB for 10,000 replicas", usual.cost, 1000, None, False)
    yield Target("peak memory for 10× replicas", many.cost / few.cost, 1.3, None, False)


def start_up() -> Findings:
    cache = Path(tempfile.mkdtemp(dir=SCRATCH))

    def small(keys: str = "") -> Trial:
        seconds, _, runs = command(f"replicas=24 t_max=20 {keys}", cache)
        return Trial(seconds, float(runs.Z.isel(time=-1).mean()))

    def programs() -> int:
        return len([path for path in cache.glob("jit_pgjax_advance-*") if not path.name.endswith("-atime")])

    yield from measure([Case("first run of a small ensemble", small, 0.9404, 0.04, "s", None, 1)])
    one_point = programs()
    second, bare = cases = [
        Case("second run of a small ensemble", small, 0.9404, 0.04, "s", None, 5),
        Case(
            "import jax, xarray",
            lambda: Trial(trials.process("-c", "import jax, xarray", cache=cache)[0], 1),
            1,
            0,
            "s",
            None,
            5,
        ),
    ]
    yield from measure(cases)
    yield Target("second run over a bare import", second.cost / bare.cost, 2, 1.5, False)
    yield Target("programs compiled by a second run", programs() - one_point, 0, None, False)
    small("flow.F=" + ",".join(f"{0.005 * n:g}" for n in range(1, 11)))
    yield Target(
        f"programs compiled by 10 points, over the {one_point} of one", programs() - one_point, 2, 0, False
    )


def release() -> Findings:
    """Each version runs in a process of its own."""
    for name, model, replicas, t_max, Z in (
        ("particle", "Particles", 128, 30, WEAK_Z),
        ("SPDE", "SPDE", 480, 20, 0.94),
    ):
        run = partial(apart.ensemble, model=model, F=0.02, replicas=replicas, dt=0.01, t_max=t_max)
        then, now = cases = [
            Case(f"{name} step, {label}", partial(run, tree), Z, repeats=5)
            for label, tree in ((apart.RELEASE, apart.released()), ("now", apart.ROOT))
        ]
        yield from measure(cases)
        yield Target(
            f"{name} step, times the speed of {apart.RELEASE}", then.cost / now.cost, 0.95, 1.5, True
        )


def the_host() -> Findings:
    share, tau = host.lock_share()
    yield from measure(
        [Case("Python's lock, default runs", lambda: Trial(100 * share, tau), TAU, 0.04, "%", repeats=1)]
    )
    yield Target("% of the CPU time for which Python's lock is held", 100 * share, 3, 1, False)
    found = host.ceiling()
    rate, tau = found.pop("steps a second"), found.pop("tau")
    yield from measure(
        [
            Case(f"a GPU's schedule: {name}", partial(Trial, value, tau), TAU, 0.04, "", repeats=1)
            for name, value in found.items()
        ]
    )
    yield Target("steps a second that the host could feed", rate, 1e11, 1e12, True)


SECTIONS = (
    particles,
    release,
    the_host,
    crowding,
    small_populations,
    continuum,
    whole_job,
    cores,
    scaling,
    memory,
    start_up,
)
