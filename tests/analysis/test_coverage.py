"""How often each 95% interval covers, in an ordinary case and in its hardest. docs/analysis.md has the figures.

An interval must cover 90% of the time. Where it does not, the trials that miss in silence must be under 10%.
"""

import numpy as np
import pytest
from scipy import signal

import pgjax
from pgjax import analysis, theory
from pgjax.analysis.sweeps import points_of
from tests.analysis.synthetic import runs

pytestmark = [
    pytest.mark.verify,
    pytest.mark.filterwarnings("ignore:Some replicas"),
]  # drawn with replacement

TRIALS = 400
TIME = np.arange(161.0)


def trial(found, name, truth, note):
    """Whether the interval covers, and whether the result warns. The fit has only errors."""
    value, error = found[name].values.flat[-1], found.get(f"{name}_error")
    low, high = (
        found[f"{name}_{end}"].values.flat[-1]
        if f"{name}_{end}" in found
        else value + 2 * sign * float(error)
        for end, sign in (("low", -1), ("high", 1))
    )
    return low <= truth <= high, "less than 90%" in found[note].item()


def check(case, trials):
    covered, warned = np.transpose(trials)
    silent = np.mean(~covered & ~warned)
    print(f"{case}: covers {covered.mean():.1%}, warns {warned.mean():.0%}, misses in silence {silent:.1%}")
    assert silent < 0.1
    assert covered.mean() > 0.9 - 2 * np.sqrt(0.09 / len(covered)) or warned.mean() > 0.75


@pytest.fixture(scope="module")
def times():
    """Pools of the Langevin pair's fixation times, so large that drawing from them is as good as simulating."""
    pools = {}
    for start, N, f0, replicas in (("half", 100, 0.5, 20_000), ("mutant", 1000, 1e-3, 200_000)):
        model = pgjax.Langevin(N=N, f0=f0)
        pools[start] = pgjax.simulate(
            model, replicas=replicas, t_max=20 * N, record_every=20 * N
        ).fixation_time.values
        assert pools[start].mean() == pytest.approx(theory.mean_field_time(N=N, f0=f0), rel=0.1)
    return pools


@pytest.mark.parametrize(("start", "n"), [("half", 1000), ("half", 10), ("mutant", 1000), ("mutant", 100)])
def test_fixation_time(times, start, n):
    random, pool, f0 = np.random.default_rng(n), times[start], 0.5 if start == "half" else 1e-3
    found = [analysis.fixation_time(runs(random.choice(pool, n), f0=f0, records=2)) for _ in range(TRIALS)]
    for name, truth in (("tau", pool.mean()), ("median", np.median(pool))):
        check(f"{name}, {start}, {n}", [trial(each, name, truth, "tau_note") for each in found])


@pytest.mark.parametrize(("p", "n"), [(0.3, 1000), (0.02, 20)])
def test_shares(p, n):
    """A wins, both die out, and both last, each with the chance p."""
    random, trials = np.random.default_rng(n), {}
    for _ in range(TRIALS):
        outcome = random.choice(4, n, p=[p, p, 1 - 3 * p, p])
        dataset = runs(np.where(outcome == 0, np.inf, 1), 10, outcome=outcome, records=2)
        decided = runs(np.ones(n), 10, outcome=np.where(outcome == 0, 2, outcome), records=2)
        shares = analysis.fixation_probability(dataset)
        results = [(shares, name, "P_A_note") for name in ("coexisting", "extinct")]
        results += [(analysis.fixation_probability(decided), "P_A", "P_A_note")]
        for found, name, note in [*results, (analysis.survival(dataset), "survival", "survival_note")]:
            trials.setdefault(name, []).append(trial(found, name, p, note))
    for name, found in trials.items():
        check(f"{name}, {p}, {n}", found)


def correlated(random, replicas):
    return signal.lfilter([0.01], [1, -0.9], random.normal(size=(replicas, 50 + len(TIME))))[:, 50:]


@pytest.mark.parametrize(
    ("case", "n"), [("steady", 32), ("stopping", 40), ("two states", 32), ("two states", 8)]
)
def test_population(case, n):
    """Replicas that stop have unequal weights. With two states, a tenth of the replicas are in the sparse one."""
    random, means, bands = np.random.default_rng(n), [], []
    truth = 0.4 * (1 - 0.1 * 0.9 * (case == "two states"))
    for _ in range(TRIALS):
        Z = (0.4 + correlated(random, n)) * (1 - 0.9 * (random.random((n, 1)) < 0.1 * (case == "two states")))
        ends = random.exponential(20, n) if case == "stopping" else np.full(n, np.inf)
        (point,) = points_of(runs(ends, TIME[-1], Z=Z))
        means.append(trial(analysis.carrying_capacity(point), "Z", truth, "Z_note"))
        bands.append(trial(analysis.mean_series(point, "Z").isel(time=[20]), "Z", truth, "mean_Z_note"))
    check(f"Z, {case}, {n}", means)
    check(f"mean_series of Z, {case}, {n}", bands)


@pytest.mark.parametrize(("t", "n"), [(20, 1000), (150, 50)])
def test_heterozygosity_and_fraction(t, n):
    """By t = 150 most replicas have fixed."""
    pool = pgjax.simulate(pgjax.Langevin(N=100, f0=0.3), replicas=20_000, t_max=t, record_every=t)
    random = np.random.default_rng(n)
    samples = [points_of(pool.isel(replica=random.integers(20_000, size=n)))[0] for _ in range(TRIALS)]
    for name in ("heterozygosity", "fraction"):
        truth = float(pool[name][:, -1].mean())
        found = [
            trial(analysis.mean_series(each, name), name, truth, f"mean_{name}_note") for each in samples
        ]
        check(f"mean_series of {name}, t = {t}, {n}", found)


@pytest.mark.parametrize(("f0", "n"), [(0.3, 200), (0.01, 200), (0.01, 20)])
def test_growth(f0, n):
    """A rare species seldom grows, and then it grows a hundredfold."""
    pool = pgjax.simulate(pgjax.WellMixed(N=100, f0=f0), replicas=20_000, t_max=100, record_every=5)
    random, truth = np.random.default_rng(n), analysis.growth(pool)
    found = [analysis.growth(pool.isel(replica=random.integers(20_000, size=n))) for _ in range(TRIALS)]
    for name in ("peak", "peak_time"):  # `growth` is a multiple of the peak
        check(f"{name}, {f0}, {n}", [trial(each, name, float(truth[name]), "peak_note") for each in found])


@pytest.mark.parametrize("n", [32, 4])
def test_boundary_length(n):
    model, keys = pgjax.Particles(N=64, D=2e-3, bins=12), {"replicas": 400, "snapshots": 400}
    pool = pgjax.simulate(model, pgjax.Cellular(), **keys, t_max=20, record_every=20).isel(time=[-1])
    random, truth = np.random.default_rng(n), analysis.boundary_length(pool).length.item()
    found = [analysis.boundary_length(pool.isel(snapshot=random.choice(400, n))) for _ in range(TRIALS // 2)]
    check(f"length, {n} snapshots", [trial(each, "length", truth, "length_note") for each in found])


@pytest.fixture(scope="module")
def filmed():
    """Particles in a sink and on a ring, late enough that many have fixed. The whole pool gives the truth."""
    model, keys = pgjax.Particles(N=64, D=1e-3, bins=16, s=0.05), {"replicas": 1000, "snapshots": 1000}
    return [
        pgjax.simulate(model, flow, **keys, t_max=40, record_every=10)
        for flow in (pgjax.Sink(0.1), pgjax.Still())
    ]


@pytest.mark.parametrize("n", [32, 4])
@pytest.mark.parametrize(
    ("estimator", "name", "note"),
    [
        (analysis.boundaries, "mean", "boundaries_note"),
        (analysis.demixed_fraction, "demixed", "demixed_note"),
        (analysis.interface, "shift", "shift_note"),
        (analysis.local_heterozygosity, "H", "H_note"),
        (analysis.density_spectrum, "power", "power_note"),
    ],
)
def test_space(filmed, estimator, name, note, n):
    pool, random = filmed[name == "power"], np.random.default_rng(n)
    truth = estimator(pool)[name].values.flat[-1]
    found = [estimator(pool.isel(snapshot=random.choice(1000, n))) for _ in range(TRIALS // 2)]
    given = [each for each in found if np.isfinite(each[f"{name}_low"].values.flat[-1])]
    check(
        f"{name}, {n} snapshots, {len(given)} intervals", [trial(each, name, truth, note) for each in given]
    )


@pytest.mark.parametrize(("shared", "n"), [(0, 1000), (0.8, 100), (0, 20)])
def test_fit(times, shared, n):
    """Each point takes the share `shared` of its replicas from a common draw."""
    random, pool, F = (
        np.random.default_rng(n),
        times["half"] / times["half"].mean(),
        np.array([0.02, 0.05, 0.1, 0.3, 1]),
    )
    template, found = runs(np.ones(n), records=2)[["outcome", "fixation_time"]].expand_dims(F=F), []
    for _ in range(TRIALS):
        draws = np.where(
            random.random((5, n)) < shared**0.5, random.choice(pool, n), random.choice(pool, (5, n))
        )
        found.append(
            analysis.fit_boundary_drift(
                template.assign(fixation_time=(("F", "replica"), (16 + 1.4 / F[:, None]) * draws))
            )
        )
    for name, truth in (("tau0", 16), ("c", 1.4)):
        check(f"{name}, correlation {shared}, {n}", [trial(each, name, truth, "fit_note") for each in found])
    print(f"mean chi2 {np.mean([each.chi2 for each in found]):.2f} on 3 degrees of freedom")
