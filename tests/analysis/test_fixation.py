import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from pgjax import SettingError, analysis
from tests.analysis.synthetic import covers, runs, sweep, without

TRIALS = 400


def inside(result, name, truth):
    return bool(result[f"{name}_low"] <= truth <= result[f"{name}_high"])


@pytest.mark.parametrize("replicas", [20, 300])
def test_intervals_of_mean_and_median_cover(replicas):
    random = np.random.default_rng(replicas)
    found = [analysis.fixation_time(runs(random.exponential(50, replicas))) for _ in range(TRIALS)]
    assert covers([inside(each, "tau", 50) for each in found])
    assert covers([inside(each, "median", 50 * np.log(2)) for each in found], or_more=True)
    assert not covers([inside(each, "tau", 50 * (1 + 2 / replicas**0.5)) for each in found])
    assert not covers([inside(each, "median", 50 * np.log(2) * (1 + 4 / replicas**0.5)) for each in found])


def test_a_censored_mean_is_the_restricted_mean_and_is_marked():
    found = analysis.fixation_time(runs(np.random.default_rng(0).exponential(100, 4000), t_max=100))
    assert abs(found.tau - 100 * (1 - np.exp(-1))) < 4 * found.tau_error
    assert found.tau_is_bound and found.tau_high == np.inf
    assert not found.median_is_bound
    assert found["median"] == pytest.approx(100 * np.log(2), abs=4 * 100 / 4000**0.5)


def test_the_median_is_a_bound_when_most_are_censored():
    found = analysis.fixation_time(runs([1, 2, 20, 20, 20], t_max=10))
    assert (found["median"], found.median_is_bound, found.censored) == (10, True, 3)


def test_survival_is_kaplan_and_meiers():
    times = np.random.default_rng(1).exponential(5, 200)
    expected = stats.ecdf(stats.CensoredData.right_censored(np.minimum(times, 10), times > 10)).sf
    curve = analysis.survival(runs(times, t_max=10))
    np.testing.assert_allclose(curve.survival, expected.evaluate(curve.time))
    assert analysis.survival(runs(times, t_max=10), [11]).survival.isnull().all()


def test_intervals_of_survival_and_fixation_probability_cover():
    random = np.random.default_rng(2)
    trials = [runs(random.exponential(1, 100), outcome=1 + (random.random(100) > 0.1)) for _ in range(TRIALS)]
    curves = [analysis.survival(each, [1.0]).squeeze() for each in trials]
    chances = [analysis.fixation_probability(each) for each in trials]
    assert covers([inside(each, "survival", np.exp(-1)) for each in curves], or_more=True)
    assert covers([inside(each, "P_A", 0.1) for each in chances], or_more=True)
    assert not covers([inside(each, "survival", 0.5) for each in curves], or_more=True)
    assert not covers([inside(each, "P_A", 0.18) for each in chances], or_more=True)


def test_a_may_yet_win_the_censored_replicas():
    found = analysis.fixation_probability(runs([1] * 50 + [20] * 50, t_max=10, outcome=[1, 2] * 50))
    assert (found.P_A, found.coexisting, found.P_A_is_bound) == (0.25, 0.5, True)
    assert found.P_A_high > 0.75


def test_missing_replicas_are_neither_censored_nor_fixed():
    found = analysis.fixation_time(without(runs([1, 3, 100, 100]), [2, 3]))
    assert (found.tau, found.computed, found.missing, found.censored) == (2, 2, 2, 0)


def test_mean_heterozygosity_keeps_the_replicas_that_fixed():
    H = analysis.mean_series(runs([2.5, 4.5], t_max=10), "heterozygosity")
    np.testing.assert_allclose(H.heterozygosity, [0.5] * 3 + [0.25] * 2 + [0] * 6)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.floats(0.01, 20), min_size=2, max_size=30))
def test_estimates_lie_in_their_intervals_and_survival_falls(times):
    dataset = runs(times, t_max=10)
    found, curve = analysis.fixation_time(dataset), analysis.survival(dataset)
    assert inside(found, "tau", float(found.tau)) and inside(found, "median", float(found["median"]))
    assert found.tau <= np.mean(times) * (1 + 1e-12)
    assert (curve.survival.diff("time") <= 0).all()
    assert ((curve.survival_low <= curve.survival) & (curve.survival <= curve.survival_high)).all()


def drifting(random, law, **options):
    return sweep(
        "F", {F: runs(random.gamma(4, law(F) / 4, 200), **options) for F in (0.01, 0.03, 0.1, 0.3, 1)}
    )


def test_the_fit_covers_its_parameters_and_accepts_its_own_law():
    random = np.random.default_rng(3)
    fits = [analysis.fit_boundary_drift(drifting(random, lambda F: 16 + 1.4 / F)) for _ in range(100)]
    for name, truth in (("tau0", 16), ("c", 1.4)):
        scores = np.array([(fit[name] - truth) / fit[f"{name}_error"] for fit in fits])
        assert covers(abs(scores) < 1.96, or_more=True)
        assert scores.std() > 0.6
    assert covers([fit.p_value > 0.5 for fit in fits], 0.5)


def test_the_fit_rejects_another_law():
    assert (
        analysis.fit_boundary_drift(drifting(np.random.default_rng(4), lambda F: 16 / F**0.5)).p_value < 1e-4
    )


def test_the_fit_leaves_out_censored_points():
    fit = analysis.fit_boundary_drift(drifting(np.random.default_rng(5), lambda F: 16 + 1.4 / F, t_max=300))
    assert (fit.left_out, fit.dof) == (1, 2)


def test_wrong_arguments_are_named():
    with pytest.raises(SettingError, match="against=F"):
        analysis.fit_boundary_drift(runs([1, 2]))
    with pytest.raises(SettingError, match="runs: must be a Dataset"):
        analysis.fixation_time(runs([1, 2]).fixation_time)


def test_with_half_censored_the_median_is_at_most_the_true_one():
    found = analysis.fixation_time(runs([1, 2, 10.5, 30], t_max=10))
    assert (found["median"], found.median_is_bound) == (6, True)


def test_a_skewed_or_small_sample_says_that_its_interval_is_rough():
    times = np.random.default_rng(6).exponential(50, 1000)
    assert analysis.fixation_time(runs(times)).tau_note == ""
    for dataset in (runs(times[:10]), runs([*times[:99], 5000]), runs(times[:100], f0=0.001)):
        found = analysis.fixation_time(dataset)
        assert found.tau_is_rough and "less than 90%" in found.tau_note.item()


def test_the_fit_has_the_right_errors_and_chi2_when_points_share_noise():
    random = np.random.default_rng(7)

    def fit():
        shared = random.gamma(3, 1 / 4, 200)
        points = {
            F: runs((16 + 1.4 / F) * (shared + random.gamma(1, 1 / 4, 200)))
            for F in (0.01, 0.03, 0.1, 0.3, 1)
        }
        return analysis.fit_boundary_drift(sweep("F", points))

    fits = [fit() for _ in range(80)]
    scores = np.array([(each.tau0 + each.c / 0.1 - 30) for each in fits])
    stated = [
        (
            each.tau0_error**2
            + 2 * each.correlation * each.tau0_error * each.c_error / 0.1
            + (each.c_error / 0.1) ** 2
        )
        for each in fits
    ]
    # Taken as independent, the scores would scatter by 1.9 and chi2 would average 0.75.
    assert np.std(scores / np.sqrt(stated)) == pytest.approx(1, abs=4 / np.sqrt(2 * 80))
    assert np.mean([each.chi2 for each in fits]) == pytest.approx(3, abs=4 * np.sqrt(6 / 80))


def test_a_point_without_the_key_is_not_fitted():
    points = {F: runs([1, 2, 4], point="sink", contents='{"unused": ["F"]}') for F in (0.1, 0.2, 0.3)}
    assert np.isnan(analysis.fit_boundary_drift(sweep("F", points)).tau0)
