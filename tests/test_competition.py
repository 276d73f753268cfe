"""Own diffusivities, the competition matrix and the starts, for the particles and the SPDE alike."""

import functools
import runpy
from pathlib import Path

import numpy as np
import pytest

import pgjax
from pgjax import theory
from tests.statistics import agrees, assert_agrees, mean_and_error

either = pytest.mark.parametrize("Model", [pgjax.Particles, pgjax.SPDE])
MUTUALISTS = np.array([[1, 0.3], [0.6, 1]])


def well_stirred(Model, N):
    """Diffusion so fast that kin do not cluster."""
    eighths = dict(cells=8) if Model is pgjax.SPDE else dict(delta=1 / 8, neighbours="cell")
    return functools.partial(Model, N=N, D=0.05, **eighths)


def late_mean(series):
    return mean_and_error(series.sel(time=slice(20, None)).mean("time"))


@either
@pytest.mark.parametrize("matrix", [MUTUALISTS, np.array([[1, -0.4], [0.2, 1.5]])], ids=["weak", "helping"])
@pytest.mark.verify
def test_mutualists_coexist_at_the_mean_field_fraction(Model, matrix):
    model = well_stirred(Model, 400)(competition=matrix, s=0.1, f0=0.2)
    runs = pgjax.simulate(model, pgjax.Still(), replicas=16, t_max=60, snapshots=0)
    assert (runs.outcome == 0).all()
    c, transposed = (np.linalg.solve(m, [1.1, 1]) for m in (matrix, matrix.T))
    assert_agrees(*late_mean(runs.fraction), c[0] / c.sum(), slack=0.01)
    assert_agrees(*late_mean(runs.Z), c.sum(), slack=0.01)
    assert not agrees(*late_mean(runs.fraction), transposed[0] / transposed.sum(), slack=0.01)


@either
@pytest.mark.verify
def test_mutualists_stay_near_that_fraction_at_the_papers_parameters(Model):
    runs = pgjax.simulate(Model(competition=MUTUALISTS), pgjax.Still(), replicas=48, t_max=120, snapshots=0)
    assert_agrees(*late_mean(runs.fraction), 7 / 11, slack=0.03)


def test_the_commoner_antagonist_usually_wins_and_as_often_in_either_model():
    def wins(Model):
        model = well_stirred(Model, 400)(competition=((1, 2), (2, 1)), f0=0.55)
        runs = pgjax.simulate(model, pgjax.Still(), replicas=400, t_max=100, snapshots=0)
        assert (runs.outcome > 0).all()
        return mean_and_error(runs.outcome == 1)

    particles, spde = wins(pgjax.Particles), wins(pgjax.SPDE)
    assert_agrees(*particles, *spde)
    assert particles[0] - 4 * particles[1] > 0.55  # the neutral chance


@either
@pytest.mark.verify
@pytest.mark.parametrize("s", [0, 0.02])
def test_a_single_mutant_fixes_with_kimuras_probability(Model, s):
    model = Model(N=100, D=0.01, s=s, start="mutants", **{"cells": 16} if Model is pgjax.SPDE else {})
    runs = pgjax.simulate(model, pgjax.Still(), replicas=20000, t_max=3000, record_every=100, snapshots=0)
    assert (runs.outcome > 0).all()
    fixed = mean_and_error(runs.outcome == 1)
    assert_agrees(*fixed, theory.kimura(N=100, s=s, f0=0.01), slack=s)  # Kimura's is first order in s
    assert not agrees(*fixed, theory.kimura(N=100, s=s + 0.02, f0=0.01), slack=s)


def frames(model, flow=None):
    keys = dict(replicas=16, snapshots=16, t_max=2, record_every=2, stop_at_fixation=False)
    return pgjax.simulate(model, flow or pgjax.Still(), **keys).density


@either
@pytest.mark.parametrize("own", [dict(D_A=8e-4, D=2e-4), dict(D=8e-4, D_B=2e-4)], ids=["D_A", "D_B"])
def test_each_species_spreads_with_its_own_diffusivity(Model, own):
    patch = np.zeros((2, 32))
    patch[:, 16] = 16
    density = frames(Model(mu=0, start="profile", profile=patch, **own))
    variance = (density * (density.x - 16.5 / 32) ** 2).sum("x") / density.sum("x")
    for species, D in (("A", 8e-4), ("B", 2e-4)):
        grown = variance.sel(species=species).diff("time")
        assert_agrees(*mean_and_error(grown), 2 * D * 2, slack=1e-3)


@either
@pytest.mark.parametrize(("flow", "left"), [(pgjax.Still(), 0), (pgjax.Sink(), -0.5)], ids=["none", "sink"])
def test_halves_meet_at_f0(Model, flow, left):
    A, B = frames(Model(start="halves", f0=0.25), flow).isel(time=0).transpose("species", ...)
    assert not A.sel(x=slice(left + 0.25, None)).any() and not B.sel(x=slice(None, left + 0.25)).any()
    np.testing.assert_allclose([A.sum("x") / 256, B.sum("x") / 256], [[0.25] * 16, [0.75] * 16], rtol=1e-5)


@either
def test_mutants_start_at_their_birthplace(Model):
    A, B = frames(Model(start="mutants", mutants=5, birthplace=0.3)).isel(time=0).transpose("species", ...)
    np.testing.assert_allclose(
        [A.sum("x") * 1000 / 256, B.sum("x") * 1000 / 256], [[5] * 16, [995] * 16], rtol=1e-5
    )
    assert not A.where(abs(A.x - 0.3) > 1 / 256, 0).any()


def test_a_mutant_leaves_the_spdes_total_flat():
    total = frames(pgjax.SPDE(start="mutants", birthplace=0.3)).isel(time=0).sum("species")
    np.testing.assert_allclose(total, 1, rtol=1e-6)


@either
def test_a_profile_is_followed(Model):
    profile = [[1.0, 0.5, 0.0, 0.0], [0.0, 0.25, 2.0, 0.25]]
    quarters = frames(Model(start="profile", profile=profile)).isel(time=0).coarsen(x=64).mean()
    assert_agrees(
        quarters.mean("snapshot"), quarters.std("snapshot", ddof=1) / 4, np.array(profile), slack=1e-5
    )


@either
@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (dict(competition=((1, -2), (-2, 1))), "grow without end"),
        (dict(competition=(1, 1)), "model.competition"),
        (dict(birthplace=0.2), "no effect without model.start=mutants"),
        (dict(start="mutants", birthplace=1.5), "from 0 to 1"),
        (dict(start="profile"), "needs a model.profile"),
    ],
)
def test_impossible_settings_name_their_cause(Model, keys, cause):
    with pytest.raises(pgjax.SettingError, match=cause):
        pgjax.simulate(Model(**keys), pgjax.Still())


@either
@pytest.mark.verify
def test_a_mutant_born_at_the_source_outdoes_one_born_in_the_sink(Model):
    def chance(x):
        cells = {"cells": 64} if Model is pgjax.SPDE else {}
        model = Model(N=200, D=1e-3, start="mutants", birthplace=x, **cells)
        runs = pgjax.simulate(model, pgjax.Sine(), replicas=8000, record_every=100, snapshots=0)
        return mean_and_error(runs.outcome == 1)

    (source, source_error), (sink, sink_error) = chance(0), chance(0.5)
    assert source - 4 * source_error > 1 / 200 > sink + 4 * sink_error


@pytest.mark.verify
def test_the_example_runs(tmp_path):
    runpy.run_path(Path(__file__).parents[1] / "examples/competition.py")["main"](tmp_path, 64, 2)
    assert (tmp_path / "competition.png").stat().st_size > 10_000
