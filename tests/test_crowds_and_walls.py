"""The step at the edges of what is allowed. Tolerances are 4 standard errors, plus the slack that a test names."""

import math

import numpy as np
import pytest
from scipy import linalg

import pgjax
from tests.statistics import agrees, assert_agrees, mean_and_error

ON_AND_ON = {"stop_at_fixation": False, "snapshots": 0}


def logistic(start, t):
    return 1 / (1 - (1 - 1 / start) * np.exp(-t))


@pytest.mark.parametrize("start", [5, pytest.param(300, marks=pytest.mark.verify)])
def test_a_bloom_decays_by_the_logistic_law(start):
    model = pgjax.Particles(N=400, delta=1, neighbours="cell", start="profile", profile=[[start / 2]] * 2)
    runs = pgjax.simulate(
        model, pgjax.Still(), replicas=32, t_max=0.5, record_every=0.5, dt=0.25, **ON_AND_ON
    )
    found = mean_and_error(runs.Z[:, -1])
    assert_agrees(*found, logistic(start, 0.5), slack=0.015)
    assert not agrees(*found, logistic(start, 0.4), slack=0.015)


def test_a_point_release_is_thinned_before_it_spreads():
    def survivors(dt, seed, mutants=40):
        model = pgjax.Particles(N=50, D=4e-3, start="mutants", mutants=mutants)
        runs = pgjax.simulate(model, pgjax.Sine(F=0.2), replicas=1000, t_max=1, dt=dt, seed=seed, **ON_AND_ON)
        return mean_and_error((runs.Z * runs.fraction)[:, -1])

    converged = survivors(0.1 / 16, seed=1)
    assert_agrees(*survivors(0.1, seed=2), *converged, slack=0.01)
    assert not agrees(*survivors(0.1, seed=2, mutants=25), *converged, slack=0.01)


@pytest.mark.parametrize("matrix", [[[1, 0.2], [3, 1]], [[1, -0.5], [-0.5, 1]]], ids=["unequal", "helping"])
def test_a_dense_spde_with_its_own_competition_follows_its_equations(matrix):
    from scipy.integrate import solve_ivp

    model = pgjax.SPDE(cells=4, scheme="none", competition=matrix, start="profile", profile=[[600], [200]])
    end = pgjax.simulate(model, pgjax.Still(), replicas=1, t_max=1, **ON_AND_ON).isel(replica=0, time=-1)
    c = solve_ivp(
        lambda t, c: c * (1 - np.array(matrix) @ c), (0, 1), [600, 200], "LSODA", rtol=1e-9, atol=1e-12
    ).y[:, -1]
    np.testing.assert_allclose([end.Z * end.fraction, end.Z * (1 - end.fraction)], c, rtol=0.02, atol=1e-5)


def exact_mean_time(N):
    """Of a well-mixed population, in continuous time."""
    most = N + round(5.5 * math.sqrt(N))
    a, b = np.array([(a, b) for a in range(1, most) for b in range(1, most + 1 - a)]).T
    start, total = np.flatnonzero((a == N // 2) & (b == N // 2))[0], a + b
    da, db, births, deaths = a - a[:, None], b - b[:, None], total < most, (total - 1) / N
    moves = [(1, 0, a * births), (0, 1, b * births), (-1, 0, a * deaths), (0, -1, b * deaths)]
    generator = sum((((da == i) & (db == j)) - np.eye(len(a))) * rate[:, None] for i, j, rate in moves)
    return linalg.solve(-generator, np.ones(len(a)))[start]


@pytest.mark.verify
def test_steps_move_a_fixation_by_less_than_one_step():
    """First-order chances would bring it 3 to 7 steps early."""
    model = pgjax.Particles(N=12, delta=1, neighbours="cell", capacity=40)
    runs = pgjax.simulate(
        model, pgjax.Still(), replicas=40000, dt=0.1, t_max=200, record_every=200, snapshots=0
    )
    found, exact = mean_and_error(runs.fixation_time), exact_mean_time(12)
    assert_agrees(*found, exact, slack=0.05 / exact)
    assert not agrees(*found, exact - 0.3, slack=0.05 / exact)


def test_neighbours_who_cannot_part_never_all_die():
    """Without motion each cell holds a Poisson number, from the start and for ever, so ⟨Z⟩ stays 1."""

    def late_Z(**keys):
        model = pgjax.Particles(N=100, D=0, f0=1, neighbours="cell")
        runs = pgjax.simulate(model, pgjax.Still(), replicas=400, t_max=40, **ON_AND_ON, **keys)
        return mean_and_error(runs.Z.sel(time=slice(30, None)).mean("time"))

    occupied = 1 - 0.99**100
    assert_agrees(*late_Z(), occupied / -np.expm1(-1), slack=0.01)
    assert not agrees(*late_Z(dt=0.25), occupied / -np.expm1(-1), slack=0.01)


@pytest.fixture
def channel(tmp_path):
    (tmp_path / "channel.csv").write_text("x,v\n0,0.1\n0.5,0.1\n1,0.1\n")
    return pgjax.Gridded(tmp_path / "channel.csv", boundary="walls")


@pytest.mark.parametrize("dt", ["auto", 0.5])
def test_each_species_has_its_own_layer_at_a_wall_whatever_the_step(channel, dt):
    model = pgjax.Particles(N=200, mu=0, D=2e-3, D_A=0, bins=1024)
    runs = pgjax.simulate(model, channel, replicas=16, snapshots=16, t_max=30, dt=dt)
    late = runs.density.sel(time=slice(20, None)).sum("time")
    A, B = (late * (1 - late.x)).sum("x").T / late.sum("x").T
    np.testing.assert_allclose(A, 0.5 / 1024, rtol=1e-3)
    assert_agrees(*mean_and_error(B), 2e-3 / 0.1)
    assert not agrees(*mean_and_error(B), 1.1 * 2e-3 / 0.1)


def test_a_species_that_does_not_diffuse_keeps_the_others_bound(channel):
    steps = [pgjax.Particles(D=1e-4, D_A=D_A, f0=1).longest_step(channel, 10) for D_A in (None, 0)]
    assert steps[0] == steps[1] < 1e-4 / 0.1**2
