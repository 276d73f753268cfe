"""A model with three species, its own observables and its own end runs through the engine and the store."""

import numpy as np
import pytest
import xarray as xr

import pgjax
from tests.engine.toy import Cycle
from tests.statistics import agrees, assert_agrees, mean_and_error

MODEL, KEYS = Cycle(N=30), {"replicas": 3000, "t_max": 400, "snapshots": 5}


@pytest.fixture(scope="module")
def runs():
    return pgjax.simulate(MODEL, **KEYS)


def test_it_ends_by_its_own_rule_at_the_exact_mean_time(runs):
    """The counts walk in a triangle, and their product falls by N/3 a game, so a loss takes 3abc/N games."""
    games = mean_and_error(runs.first_loss / 0.25)
    assert_agrees(*games, 100)
    assert not agrees(*games, 110)
    assert set(np.unique(runs.outcome)) == {1, 2, 3} and (runs.first_lead < runs.first_loss).all()
    assert "2 scissors lost" in runs.outcome.description


def test_its_observables_are_taken_when_it_says(runs):
    assert set(runs.data_vars) == {
        "first_loss",
        "first_lead",
        "counts",
        "evenness",
        "shares",
        "games",
        "outcome",
    }
    np.testing.assert_array_equal(runs.games, runs.first_loss / 0.25)
    running = runs.time < runs.first_loss
    assert (runs.counts.sum("kind", skipna=False).fillna(0) == 30 * running).all()
    np.testing.assert_allclose(runs.evenness, runs.counts.min("kind").fillna(0) / 10, rtol=1e-6)
    np.testing.assert_allclose(runs.shares, runs.counts[:5] / 30, rtol=1e-6)


def test_it_is_stored_and_resumed(runs, tmp_path, interrupted, calls):
    out = tmp_path / "cycle.zarr"
    interrupted(2, pgjax.simulate, MODEL, **KEYS, out=out)
    with pytest.warns(UserWarning, match="unfinished"):
        assert 0 < pgjax.load(out).outcome.count() < 3000
    calls.clear()
    pgjax.simulate(MODEL, **KEYS, out=out, devices=1)
    assert calls[0].orders.since.min() > 0
    xr.testing.assert_equal(pgjax.load(out), runs)


def test_it_can_run_on_past_its_end():
    runs = pgjax.simulate(MODEL, replicas=40, t_max=50, stop_at_fixation=False)
    assert (runs.games == 200).all() and runs.counts.notnull().all()
    assert (runs.first_loss.isnull() == (runs.outcome == 0)).all() and (runs.outcome == 0).any()
