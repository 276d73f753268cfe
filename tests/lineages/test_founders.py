import functools

import jax
import numpy as np
import pytest
import xarray as xr

import pgjax
from pgjax.models.particles.lineages_census import Census, census, census_if_due
from pgjax.numerics import backend
from pgjax.numerics.compiling import compiled
from tests.lineages.cases import FLOW, KEYS, MODEL, assert_lowers_for_cuda
from tests.statistics import assert_agrees, mean_and_error

WITH_LINEAGES = pgjax.Particles(**MODEL, lineages=True)


@pytest.fixture(scope="module")
def stopped():
    return pgjax.simulate(WITH_LINEAGES, FLOW, **KEYS)


def test_lineages_change_no_bit(runs):
    plain = pgjax.simulate(pgjax.Particles(**MODEL), FLOW, **KEYS, stop_at_fixation=False)
    assert set(runs) - set(plain) == {
        "founders", "founder_diversity", "ancestor_time", "ancestry", "starting_count", "lineage"
    }  # fmt: skip
    for name in plain:
        np.testing.assert_array_equal(runs[name], plain[name])


def test_founders_only_fall_and_the_last_marks_the_ancestor_time(runs):
    assert (runs.founders[:, 0] == 105).all() and (runs.starting_count.sum("x") == 105).all()
    assert (runs.founders.diff("time") <= 0).all()
    assert ((runs.founders == 1) == (runs.time > runs.ancestor_time)).all()
    assert ((runs.founders == 1) == (runs.founder_diversity == 0)).all()
    assert not (runs.fixation_time.fillna(np.inf) > runs.ancestor_time).any()
    assert (runs.ancestry.where(runs.starting_count == 0, 0) == 0).all()
    np.testing.assert_allclose(runs.ancestry.sum("x"), 1, rtol=1e-6)


def test_the_winning_founder_started_where_its_species_did(runs):
    over = runs.sel(replica=runs.ancestor_time.notnull())
    assert (over.ancestry.max("x") == 1).all() and set(over.outcome.values) == {1, 2}
    assert ((over.ancestry.idxmax("x") < 0.1) == (over.outcome == 1)).all()


def test_a_snapshot_names_a_founder_wherever_somebody_lives(runs):
    assert (runs.lineage.notnull() == (runs.density.sum("species") > 0)).all()
    only_A, only_B = (runs.density.sel(species=other) == 0 for other in "BA")
    assert runs.lineage.where(only_A).max() <= 60 < runs.lineage.where(only_B).min()


def test_the_founder_that_a_bin_shows_is_taken_at_random(runs):
    """At the start B's founders are 61 to 105, about 2.5 to a bin, and their numbers say nothing of their places."""
    shown = runs.lineage.isel(time=0).values
    assert_agrees(*mean_and_error(shown[shown > 60]), 83)


def test_a_replica_stops_when_one_founder_is_left(runs, stopped):
    assert (stopped.ancestor_time > stopped.fixation_time + 2).any() and stopped.ancestor_time.isnull().any()
    assert (stopped.Z.isnull() == (stopped.time > stopped.ancestor_time)).all()
    assert (stopped.Z.fillna(runs.Z) == runs.Z).all()
    for name in ("founders", "founder_diversity", "ancestor_time", "ancestry", "fixation_time", "outcome"):
        np.testing.assert_array_equal(stopped[name], runs[name])


def test_an_interrupted_run_resumes_to_the_same_bits(stopped, interrupted, tmp_path):
    keys = KEYS | {"out": tmp_path / "runs.zarr"}
    interrupted(3, pgjax.simulate, WITH_LINEAGES, FLOW, **keys)
    assert list(tmp_path.rglob("*.npz"))
    xr.testing.assert_equal(pgjax.simulate(WITH_LINEAGES, FLOW, **keys, batch=48), stopped)


@pytest.mark.parametrize("target", [backend.CPU, backend.PORTABLE], ids=["cpu", "gpu"])
@pytest.mark.parametrize("lanes", [1, 2, 20])
def test_only_the_lanes_that_are_due_are_counted(target, lanes):
    rng = np.random.default_rng(0)
    founder, due = rng.integers(0, 9, (lanes, 16), np.uint32), np.arange(lanes) % 3 == 0
    empty = rng.integers(0, (founder == 0).sum(1) + 1)
    last = Census(np.full(lanes, -1, np.int32), np.full(lanes, -1, np.float32))
    given = (founder, np.int32(16 - empty), due, last)
    found = compiled(functools.partial(census_if_due, origins=9), given, backend=target)(*given)
    sizes = np.array([np.bincount(row, minlength=9) for row in founder]) - np.outer(empty, np.arange(9) == 0)
    n = sizes.sum(1)
    np.testing.assert_array_equal(found.founders, np.where(due, (sizes > 0).sum(1), -1))
    diversity = (n * n - (sizes**2).sum(1)) / (n * (n - 1))
    np.testing.assert_allclose(found.diversity, np.where(due, diversity, -1), rtol=1e-6)


def test_a_family_too_large_to_square_in_32_bits_is_counted():
    founder = np.repeat(np.uint32([1, 2]), [150_000, 50_000])[None]
    found = jax.jit(lambda founder: census(founder, np.int32([200_000]), 3))(founder)
    assert found.founders == 2 and np.isclose(found.diversity, 0.375, rtol=1e-4)


def test_the_steps_lower_for_cuda():
    assert_lowers_for_cuda(WITH_LINEAGES.discretise(FLOW, 0.1, 10))
