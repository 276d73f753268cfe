"""The particles in the plane, against plain and tuned C, and up to a million of them."""

import itertools
from functools import partial

import pgjax
from benchmarks import trials
from benchmarks.sections import Findings, Target
from benchmarks.timing import Case, Trial, measure
from benchmarks.trials import built, ensemble, program

CELLULAR, Z = pgjax.Cellular(F=0.02, kappa=0.5), 0.984  # plain C's


def plane() -> Findings:
    def ours(neighbours: str, dt: float = 0.01, replicas: int = 32, t_max: float = 40) -> Trial:
        model = pgjax.Particles(N=4096, D=1e-3, neighbours=neighbours)
        return ensemble(model, CELLULAR, replicas, dt=dt, t_max=t_max)

    def theirs(name: str, dt: float, t_max: float) -> Trial:
        return program([built(name), CELLULAR.F, dt, t_max, 1])

    plain, default, tuned, cell, tuned_long, cell_long, _ = cases = [
        Case("plain C, dt = 0.01", partial(theirs, "plain_plane", 0.01, 50), Z),
        Case("pgjax, dt = 0.01", partial(ours, "auto"), Z),
        Case("tuned C, dt = 0.01", partial(theirs, "tuned_plane", 0.01, 1000), Z),
        Case("pgjax, cells, dt = 0.01", partial(ours, "cell"), Z),
        Case("tuned C, dt = 0.05", partial(theirs, "tuned_plane", 0.05, 5000), Z),
        Case("pgjax, cells, dt = 0.05", partial(ours, "cell", 0.05, t_max=150), Z),
        Case("pgjax, window rule, dt = 0.01", partial(ours, "window", replicas=8, t_max=12), Z),
    ]
    yield from measure(cases)
    yield Target("plane: times faster than plain C", plain.cost / default.cost, 6, 20, True)
    for dt, baseline, case in ((0.01, tuned, cell), (0.05, tuned_long, cell_long)):
        yield Target(
            f"plane: cells, times faster than tuned C, dt = {dt}", baseline.cost / case.cost, 1, 2, True
        )


def plane_scaling() -> Findings:
    """With D N fixed, every N has the same ⟨Z⟩."""

    def still(N: int) -> Trial:
        model = pgjax.Particles(N=N, D=1.024 / N, dimensions=2)
        return ensemble(model, pgjax.Still(), 8, wider=1, t_max=16)

    def peak() -> Trial:
        keys = "dimensions=2 flow=none N=1000000 D=1.024e-6 replicas=4 t_max=8"
        _, megabytes, runs = trials.command(keys, trials.SCRATCH / "cache-plane")
        return Trial(megabytes, float(runs.Z[:, -1].mean()))

    cases = [
        Case(f"plane, N = {10**power}", partial(still, 10**power), 0.9647, 0.03, repeats=2)
        for power in range(3, 7)
    ]
    yield from measure(cases)
    worst = max(10 * larger.cost / smaller.cost for smaller, larger in itertools.pairwise(cases))
    yield Target("plane: time a step for 10× N, at worst", worst, 12, None, False)
    (million,) = measure([Case("peak, a million in the plane", peak, 0.9647, 0.02, "MB", None, 1)])
    yield million
    yield Target("plane: peak MB for N = 10⁶", million.cost, 2000, None, False)


SECTIONS = (plane, plane_scaling)
