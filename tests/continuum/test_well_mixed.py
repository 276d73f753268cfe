import numpy as np
import pytest
from scipy import sparse, stats
from scipy.sparse import linalg

import pgjax
from tests.statistics import agrees, assert_agrees, mean_and_error

N, S, MU, START, MOST = 10, 0.3, 1.5, (3, 7), 50


def master_equation(counts_itself=False):
    """The generator among the states with both species, each one's rate of losing B, and the start."""
    a, b = np.indices((MOST, MOST)).reshape(2, -1) + 1
    death = MU * (a + b - 1 + counts_itself) / N
    moves = {MOST: MU * (1 + S) * a * (a < MOST), 1: MU * b * (b < MOST), -MOST: death * a, -1: death * b}
    leaving = sum(moves.values())
    loses_B = moves[-1] * (b == 1)
    moves[-1] = moves[-1] - loses_B
    bands = [rate[:-by] if by > 0 else rate[-by:] for by, rate in moves.items()]
    generator = sparse.diags([-leaving, *bands], [0, *moves], format="csc")
    return generator, loses_B, (START[0] - 1) * MOST + START[1] - 1


@pytest.fixture(scope="module", params=["auto", 50])
def runs(request):
    model = pgjax.WellMixed(N=N, s=S, mu=MU, f0=START[0] / N)
    return pgjax.simulate(model, replicas=20000, t_max=200, record_every=50, dt=request.param)


def test_the_mean_time_and_the_winner_are_those_of_the_master_equation(runs):
    generator, loses_B, start = master_equation()
    time = mean_and_error(runs.fixation_time)
    assert_agrees(*time, linalg.spsolve(-generator, np.ones(MOST**2))[start])
    assert_agrees(*mean_and_error(runs.outcome == 1), linalg.spsolve(-generator, loses_B)[start])
    assert not agrees(*time, linalg.spsolve(-master_equation(counts_itself=True)[0], np.ones(MOST**2))[start])


def test_survival_is_exact_between_steps(runs):
    generator, _, start = master_equation()
    survival = linalg.expm_multiply(generator, np.ones(MOST**2), 0, 2, 5)[1:, start]
    for t, exact in zip((0.5, 1, 1.5, 2), survival, strict=True):
        assert_agrees(*mean_and_error(runs.fixation_time > t), exact)


def test_the_neutral_total_is_poisson_without_its_zero():
    runs = pgjax.simulate(pgjax.WellMixed(N=3), replicas=10000, t_max=15, stop_at_fixation=False)
    n = np.round(3 * runs.Z[:, -1].values)
    assert n.min() == 1
    for count in range(1, 8):
        assert_agrees(*mean_and_error(n == count), stats.poisson.pmf(count, 3) / stats.poisson.sf(0, 3))


def test_langevin_drifts_as_the_master_equation_does():
    langevin, exact = (
        pgjax.simulate(model(N=60, s=0.02, f0=0.3), replicas=3000, t_max=1000, record_every=10)
        for model in (pgjax.Langevin, pgjax.WellMixed)
    )
    for quantity in (lambda r: r.fixation_time, lambda r: r.outcome == 1, lambda r: r.heterozygosity[:, 2]):
        assert_agrees(*mean_and_error(quantity(langevin)), *mean_and_error(quantity(exact)), slack=1 / 60)
    spread = mean_and_error((langevin.Z[:, 1] - langevin.Z[:, 1].mean()).dropna("replica") ** 2)
    assert_agrees(*spread, 1 / 60, slack=0.03)
    assert not agrees(*spread, 0.5 / 60, slack=0.03)
