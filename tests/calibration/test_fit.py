"""Fits of the built-in flows: what they find, what they cannot, and what they refuse."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import pgjax
from pgjax.plots.calibration import draw
from tests.calibration.data import GUESS, TRUTH, film, fit_film, noise_free, noisy, stationary
from tests.statistics import assert_agrees


def test_exact_data_give_the_parameters_back():
    result = fit_film(film())
    np.testing.assert_allclose(result.estimate, list(TRUTH.values()), rtol=1e-3)
    assert result.identifiable.all() and result.converged
    assert len(draw(result).axes) == 2


def test_a_wrong_model_is_pointed_out():
    result = pgjax.calibrate(
        noisy(film(), 0), pgjax.SPDE(cells=64, D=1e-3), GUESS[1], fit=list(TRUTH), error=0.03
    )
    assert "do not fit" in result.verdict and "correlated" in result.verdict
    assert "fit within" not in fit_film(noisy(film(), 0), error=0.03).verdict


@pytest.mark.parametrize(("unit", "guess"), [(1e-12, 0.2), (1e-12, 0), (1e6, 0), (1e6, 1e-9)])
def test_the_unit_of_time_and_the_first_guess_change_nothing(unit, guess):
    data = noisy(film(), 0)
    model = pgjax.SPDE(cells=64, D=1e-3 * unit, mu=unit, start="halves")
    found = pgjax.calibrate(
        data.assign_coords(time=data.time / unit), model, pgjax.Sine(F=guess * unit), fit="F,D,s"
    )
    for name in ("estimate", "error"):
        np.testing.assert_allclose(found[name] / [unit, unit, 1], fit_film(data)[name], rtol=1e-3)


def test_the_unit_of_length_and_the_origin_change_nothing(tmp_path):
    def fitted(length, origin):
        x, path = np.linspace(0, 1, 33), tmp_path / f"{length}.csv"
        rows = np.c_[origin + length * x, 0.08 * length * np.sin(2 * np.pi * x)]
        np.savetxt(path, rows, delimiter=",", header="x,v", comments="")
        data = noisy(film(), 0)[:2].assign_coords(x=origin + length * film().x)
        model = pgjax.SPDE(D=1e-3 * length**2, start="halves")
        result = pgjax.calibrate(data, model, pgjax.Gridded(path), fit="D,s")
        return np.array([result.estimate, result.error]) / [length**2, 1]

    plain = fitted(1, 0)
    assert_agrees(*plain, [TRUTH["D"], TRUTH["s"]])
    for length, origin in ((0.005, 0), (2000, 5e4)):
        np.testing.assert_allclose(fitted(length, origin), plain, rtol=1e-3)


@pytest.mark.verify
def test_a_stationary_profile_fixes_only_ratios():
    with pytest.warns(
        UserWarning, match="cannot tell k, D and mu apart: they fix only k/mu = 0.[45].* and D/mu"
    ):
        result = pgjax.calibrate(
            noisy(stationary(), 0, 0.005), pgjax.SPDE(cells=64, D=6e-3, mu=2), pgjax.Sink(k=0.8), fit="k,D,mu"
        )
    assert not result.identifiable.any() and np.isinf(result.error).all() and result.converged
    np.testing.assert_allclose(result.estimate[:2] / result.estimate[2], [0.5, 3e-3], rtol=0.05)


@pytest.mark.verify
def test_the_sinks_domain_grows_with_the_fit():
    result = pgjax.calibrate(noisy(stationary(), 1), pgjax.SPDE(cells=64, D=3e-4), pgjax.Sink(k=1), fit="k,D")
    assert_agrees(result.estimate.values, result.error.values, [0.5, 3e-3])
    assert "mu = 1" in result.verdict


def test_a_parameter_without_effect_is_named():
    uniform = noise_free(pgjax.Sine(F=0), 4, 1, s=0.2)
    with pytest.warns(UserWarning, match="say nothing of D"):
        result = pgjax.calibrate(noisy(uniform, 0), pgjax.SPDE(cells=64), pgjax.Sine(F=0), fit="D,s")
    assert result.identifiable.values.tolist() == [False, True]
    assert_agrees(result.estimate[1], result.error[1], 0.2)


@pytest.mark.verify
def test_a_coarse_grid_is_pointed_out():
    sharp = noisy(noise_free(pgjax.Sine(F=0.08), 4, 1, dt="auto", D=1e-3, cells=128), 0, 0.01)
    coarse, fine = (
        pgjax.calibrate(sharp, pgjax.SPDE(cells=cells, D=2e-3), GUESS[1], fit="F,D") for cells in (32, 128)
    )
    assert "Twice model.cells=32 would move F" in coarse.verdict and "Twice" not in fine.verdict


@pytest.mark.verify
def test_the_bias_on_particle_data_falls_as_the_population_grows():
    def bias(N, replicas):
        model, flow = pgjax.Particles(N=N, f0=1), pgjax.Sink(k=0.075)
        runs = pgjax.simulate(
            model, flow, replicas=replicas, snapshots=replicas, t_max=100, stop_at_fixation=False
        )
        return abs(
            pgjax.calibrate(runs, model, flow, fit="k", stationary_after=40).estimate.item() / 0.075 - 1
        )

    assert bias(16000, 4) < bias(1000, 32) / 2


@pytest.mark.parametrize(
    ("change", "keys", "cause"),
    [
        (lambda d: d.values, {}, "must be a DataArray"),
        (lambda d: d.to_dataset(name="c"), {}, "needs a variable density, and has c"),
        (lambda d: d.assign_coords(x=d.x * 100), {}, "domain is 0 to 1"),
        (lambda d: d.assign_coords(time=d.time - 1), {}, "negative"),
        (lambda d: d.assign_coords(species=["A", "C"]), {}, "A or B"),
        (lambda d: d.assign_coords(species=["A", "a"]), {}, "once each"),
        (lambda d: d.drop_vars("x"), {}, "no coordinate"),
        (lambda d: d.expand_dims(k=[1, 2]), {}, "varies along k"),
        (lambda d: d * np.nan, {}, "no density"),
        (lambda d: d + np.inf, {}, "finite"),
        (lambda d: d[-1:, :1, :1], {}, "too few"),
        (lambda d: d[:1], {}, "0 values after t = 0"),
        (lambda d: d, dict(fit="k"), "choose from F, D"),
        (lambda d: d, dict(fit="N"), "in units of N"),
        (lambda d: d, dict(error=0), "error=0"),
        (lambda d: d, dict(error=np.ones(5)), "shape"),
        (lambda d: d, dict(stationary_after=9), "no time that late"),
        (lambda d: d, dict(fit="s", stationary_after=2), "need a `time`"),
        (lambda d: d, dict(flow=pgjax.Shell()), "flow=shell"),
        (lambda d: d, dict(flow=np.sin), "must be a flow"),
        (lambda d: d, dict(flow=pgjax.Cellular()), "cannot fit a flow in the plane"),
        (lambda d: d, dict(model=pgjax.FKPP()), "model=fkpp"),
        (lambda d: d, dict(model=pgjax.SPDE(D=0), fit="D"), "first guess"),
        (lambda d: d, dict(model=pgjax.SPDE(D_A=1e-3), fit="D,D_B"), "each species has its own"),
        (lambda d: d, dict(model=pgjax.SPDE(D=100)), "cell-steps"),
    ],
)
def test_an_impossible_question_names_its_cause(change, keys, cause):
    with pytest.raises(pgjax.SettingError, match=cause):
        pgjax.calibrate(change(film()), **dict(model=GUESS[0], flow=GUESS[1], fit="F") | keys)


@pytest.mark.verify
def test_the_example_runs(tmp_path):
    runpy.run_path(Path(__file__).parents[2] / "examples/calibration.py")["main"](tmp_path, (1000,), 4000)
    assert (tmp_path / "calibration.png").stat().st_size > 10_000
