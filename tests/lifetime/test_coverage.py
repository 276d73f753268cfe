"""How often the 95% interval holds the truth. Run with -s for the figures of docs/lifetime.md.

Runs are independent, so one large search is cut into many small ones.
"""

import dataclasses

import numpy as np
import pytest
from scipy import stats

import pgjax
from pgjax.drivers.rare_events.decay import Decay
from pgjax.drivers.rare_events.result import result_of
from pgjax.drivers.rare_events.search import Search, Searching
from pgjax.drivers.rare_events.walkers import Stages, stacked
from tests.lifetime.cases import MUTUALISTS, brute_force, waited_for
from tests.statistics import assert_agrees

pytestmark = pytest.mark.verify


def searches(count, model, flow, runs, **keys):
    """Their results, and the lifetime and its error from all of them together."""
    searching = Searching(model, flow, Search(runs=count * runs, **keys))
    history = stacked(searching.history(searching.saved_in(None), None))
    parts = [Stages(*(each[:, i * runs : (i + 1) * runs] for each in history)) for i in range(count)]
    rate = Decay.of(history.hazard, len(history.hazard) // 3, searching.random_flow).rate
    pooled = searching.interval * np.exp(-rate.log)
    return [result_of(part, searching.interval, searching.random_flow) for part in parts], (
        pooled,
        pooled * rate.error,
    )


def measured(name, results, truth):
    """Each miss over the interval's reach on that side, and whether the verdict warns."""
    low, value, high = (
        np.array([each[f"lifetime{end}"] for each in results]) for end in ("_low", "", "_high")
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        miss = np.log(truth / value) / np.log(np.where(truth > value, high, low) / value)
    miss = np.where(np.isinf(value), low / truth, miss)
    warned = np.array(
        [any(word in each.verdict for word in ("90%", "bound", "unsettled")) for each in results]
    )
    print(
        f"\n{name}: {np.sum(miss < 1)} of {len(miss)} cover {truth:.4g}; {warned.sum()} warn, "
        f"and {np.sum((miss < 1) & ~warned)} of the other {np.sum(~warned)} cover"
    )
    return miss, warned


def assert_covers(miss):
    """A coverage of 95% passes 998 times in 1000."""
    assert np.sum(miss < 1) >= stats.binom.ppf(0.002, len(miss), 0.95)


def test_an_ordinary_search():
    results, pooled = searches(60, MUTUALISTS, pgjax.Still(), runs=8, walkers=32, t_max=96, dt=0.1)
    assert_agrees(*pooled, *waited_for(16_000))
    miss, warned = measured("ordinary", results, waited_for(16_000)[0])
    assert_covers(miss)
    assert np.sum(miss < 1 / 3) < stats.binom.ppf(0.002, 60, 0.95) and warned.mean() < 0.2


def test_the_smallest_search_of_a_very_long_lifetime():
    """Too long for brute force, so the truth is that of all the searches together."""
    model = dataclasses.replace(MUTUALISTS, competition=[[1, 0.1], [0.1, 1]])
    results, (truth, error) = searches(100, model, pgjax.Still(), runs=4, walkers=16, t_max=160, dt=0.1)
    miss, warned = measured(f"smallest, truth ± {error / truth:.0%}", results, truth)
    assert_covers(np.where(warned, 0, miss))


def test_a_random_flow_with_slow_eddies():
    model = pgjax.Particles(N=40, D=2.5e-3)
    flow = pgjax.Shell(F=0.5, shells=12, modes=3, nu=1e-5, epsilon=4e-5, sabra_dt=0.05, spin_up=100)
    # The truth must be far sharper than one search, whose error is 6%, or its own error counts as misses.
    truth = brute_force(model, flow, 40, replicas=120_000, t_max=400, dt=0.1)
    results, pooled = searches(40, model, flow, runs=12, walkers=16, t_max=300, dt=0.1)
    print(f"\nbrute force {truth}, all searches together {pooled}")
    assert_agrees(*pooled, *truth)
    assert_covers(measured("slow eddies", results, truth[0])[0])
