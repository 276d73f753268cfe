import numpy as np
import pytest
from scipy import signal

from pgjax import analysis
from tests.analysis.synthetic import covers, runs

TIME = np.arange(321.0)


def stationary(Z):
    return runs(np.zeros(len(Z)), TIME[-1], Z=Z, stop_at_fixation=False)


def noise(random, replicas):
    """Correlated over ten records, so that treating records as independent would undercover."""
    return signal.lfilter([0.01], [1, -0.9], random.normal(size=(replicas, 100 + len(TIME))))[:, 100:]


def test_the_interval_covers_despite_a_transient_and_correlations():
    random = np.random.default_rng(0)
    relaxing = 0.4 + 0.6 * np.exp(-TIME / 2)
    found = [analysis.carrying_capacity(stationary(relaxing + noise(random, 12))) for _ in range(400)]
    assert covers([each.Z_low <= 0.4 <= each.Z_high for each in found])
    assert not covers([each.Z_low <= relaxing.mean() <= each.Z_high for each in found])
    assert covers([each.settled for each in found], 0.99, or_more=True)
    assert not any(each.two_states for each in found)


def test_a_slow_transient_is_left_out_too():
    dataset = stationary(0.4 + 0.6 * np.exp(-TIME / 15) + noise(np.random.default_rng(1), 64))
    found = analysis.carrying_capacity(dataset)
    assert found.transient > 20 and found.settled
    assert pytest.approx(0.4, abs=4 * float(found.Z_error)) == found.Z
    assert not analysis.carrying_capacity(dataset, after=0).settled


def test_a_drift_that_never_ends_is_not_settled():
    assert not analysis.carrying_capacity(
        stationary(1 - TIME / 400 + noise(np.random.default_rng(2), 16))
    ).settled


def test_replicas_that_fix_early_are_not_settled():
    assert not analysis.carrying_capacity(runs(np.linspace(2, 25, 100), TIME[-1], records=len(TIME))).settled


def test_two_states_are_told_apart():
    random = np.random.default_rng(3)
    dense = np.arange(40)[:, None] < 10
    dataset = stationary(random.poisson(np.where(dense, 700, 60), (40, len(TIME))) / 1000)
    found = analysis.carrying_capacity(dataset)
    assert found.two_states
    assert [found.Z_sparse, found.Z_dense, found.dense_share] == pytest.approx([0.06, 0.7, 0.25], rel=0.01)
    density = analysis.capacity_distribution(dataset).probability
    assert density.sel(Z=slice(0.3, None)).integrate("Z") == pytest.approx(0.25, abs=0.01)


@pytest.mark.parametrize("N", [2, 20, 10**5])
def test_whole_numbers_of_individuals_are_not_states(N):
    Z = np.random.default_rng(N).poisson(N, (50, len(TIME))) / N
    assert not analysis.carrying_capacity(stationary(Z).assign_coords(N=N)).two_states


@pytest.mark.parametrize("replicas", [1, 2, 3, 4, 6])
def test_a_growing_population_is_not_settled_however_few_the_replicas(replicas):
    random = np.random.default_rng(replicas)
    for _ in range(10):
        growing = 1 + TIME / 200 + 8 * noise(random, replicas)
        assert not analysis.carrying_capacity(stationary(growing)).settled


def test_too_little_to_judge_by_is_said():
    steady = stationary(0.4 + noise(np.random.default_rng(4), 32))
    assert analysis.carrying_capacity(steady).Z_note == ""
    for part, lack in (
        (steady.isel(replica=[0, 1]), "replicas"),
        (steady.isel(time=[0, 160, 320]), "records"),
    ):
        found = analysis.carrying_capacity(part)
        assert not found.settled and f"Too few {lack}" in found.Z_note.item()
    assert not analysis.carrying_capacity(steady.isel(time=slice(6))).settled


def test_one_replica_is_enough_without_noise():
    exact = stationary([0.4 + 0.6 * np.exp(-TIME / 15)]).assign_coords(model="spde", scheme="none")
    found = analysis.carrying_capacity(exact)
    assert found.settled and not found.Z_is_rough and pytest.approx(0.4, rel=0.01) == found.Z


def test_late_records_alone_give_their_own_mean():
    late = stationary(0.4 + noise(np.random.default_rng(5), 16)).sel(time=slice(200, None))
    found = analysis.carrying_capacity(late)
    assert (found.Z, found.transient, found.settled) == (pytest.approx(float(late.Z.mean())), 200, True)


def test_populations_that_die_after_fixation_are_counted_and_left_out():
    lives = np.array([[50], [100], [200], *[[np.inf]] * 9]) > TIME
    dataset = stationary(lives * (0.4 + noise(np.random.default_rng(6), 12)))
    found, outcomes = analysis.carrying_capacity(dataset), analysis.fixation_probability(dataset)
    assert pytest.approx(0.4, abs=4 * float(found.Z_error)) == found.Z
    assert not found.settled and not found.two_states and "3 of 12" in found.Z_note.item()
    assert (outcomes.extinct, outcomes.P_A) == (0.25, 1)
    assert "lower bound" in analysis.fixation_probability(dataset[["outcome"]]).P_A_note.item()
