import runpy
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import pgjax
from pgjax.drivers.calibration.equations import Equations
from pgjax.drivers.calibration.unknowns import Unknowns
from pgjax.geometry.domain import Domain
from pgjax.plots.calibration import draw
from tests.statistics import agrees, assert_agrees, mean_and_error

TRUTH = {"F": 0.08, "D": 3e-3, "s": 0.2}
GUESS = (pgjax.SPDE(cells=64, D=1e-3, start="halves"), pgjax.Sine(F=0.2))


def noise_free(flow, t_max, record_every, **model):
    model = pgjax.SPDE(cells=64, scheme="none", **model)
    runs = pgjax.simulate(model, flow, replicas=1, t_max=t_max, record_every=record_every, dt=0.01)
    return runs.density.isel(snapshot=0, drop=True).astype(float)


def noisy(density, seed, size=0.03):
    return density + size * np.random.default_rng(seed).normal(size=density.shape)


@pytest.fixture(scope="module")
def film():
    return noise_free(pgjax.Sine(F=TRUTH["F"]), 4, 1, D=TRUTH["D"], s=TRUTH["s"], start="halves")


@pytest.fixture(scope="module")
def stationary():
    return noise_free(pgjax.Sink(k=0.5), 40, 40, D=3e-3).isel(time=-1, drop=True).sum("species")


@pytest.mark.parametrize(
    "times",
    [{"time": np.array([0.5, 3.0])}, pytest.param({}, marks=pytest.mark.verify)],
    ids=["film", "stationary"],
)
def test_gradients_match_finite_differences(times):
    model, flow = pgjax.SPDE(D=3e-3, f0=0.5 if times else 1, s=0.1), pgjax.Sine(F=0.1)
    coords = {"x": np.linspace(0, 1, 9)} | times
    with jax.enable_x64(True):
        equations = Equations.of(Unknowns.of("F,D,s,mu", model, flow), model, flow, Domain(), 32, coords)
        along = jax.jit(lambda theta, direction: jax.jvp(equations.__call__, (theta,), (direction,)))
        theta = np.array([0.1, -0.2, 0.3, 0.1])
        for unit in np.eye(4):
            difference = (along(theta + 1e-4 * unit, unit)[0] - along(theta - 1e-4 * unit, unit)[0]) / 2e-4
            assert np.abs(difference).max() > 1e-3
            np.testing.assert_allclose(along(theta, unit)[1], difference, rtol=1e-4, atol=1e-6)


def test_exact_data_give_the_parameters_back(film):
    result = pgjax.calibrate(film, *GUESS, fit=list(TRUTH))
    np.testing.assert_allclose(result.estimate, list(TRUTH.values()), rtol=1e-3)
    assert result.identifiable.all() and result.converged
    assert len(draw(result).axes) == 2


@pytest.mark.verify
@pytest.mark.parametrize("source", ["given", "residuals", "replicates"])
def test_the_stated_errors_are_the_real_ones(film, source):
    def fitted(seed):
        if source == "given":
            return pgjax.calibrate(noisy(film, seed), *GUESS, fit=list(TRUTH), error=0.03)
        if source == "residuals":  # noise that grows with the density
            return pgjax.calibrate(film * noisy(xr.ones_like(film), seed, 0.1), *GUESS, fit=list(TRUTH))
        noise = noisy(xr.zeros_like(film.expand_dims(replica=16)), seed, 0.1)
        return pgjax.calibrate(film + sum(noise.roll(x=by) for by in range(8)) / 8, *GUESS, fit=list(TRUTH))

    fits = [fitted(seed) for seed in range(30)]
    truth = np.array(list(TRUTH.values()))
    pulls = np.array([(fit.estimate - truth) / fit.error for fit in fits])
    for pull in pulls.T:
        assert_agrees(*mean_and_error(pull), 0)
    # The log of a variance from n normal samples has the standard error √(2/n). The parameters are nearly apart.
    log_variance = np.log(np.mean(pulls**2))
    assert_agrees(log_variance, np.sqrt(2 / 75), 0)
    assert not agrees(log_variance, np.sqrt(2 / 75), np.log(4))  # errors half or twice the truth
    assert np.mean([(fit.low < truth) & (truth < fit.high) for fit in fits]) > 0.95 - 4 * 0.025


def test_the_layout_of_the_data_does_not_matter(film):
    data = noisy(film, 0)
    data[2, 0, 5:20] = np.nan
    shuffled = data.isel(time=[3, 0, 4, 1, 2], x=slice(None, None, -1), species=[1, 0]).transpose()
    plain, other = (pgjax.calibrate(each, *GUESS, fit="flow.F, D, s") for each in (data, shuffled))
    np.testing.assert_allclose(other.estimate, plain.estimate, rtol=1e-6)
    assert_agrees(plain.estimate.values, plain.error.values, list(TRUTH.values()))


def test_a_wrong_model_is_pointed_out(film):
    result = pgjax.calibrate(
        noisy(film, 0), pgjax.SPDE(cells=64, D=1e-3), GUESS[1], fit=list(TRUTH), error=0.03
    )
    assert "do not fit" in result.verdict and "correlated" in result.verdict


@pytest.mark.verify
def test_a_stationary_profile_fixes_only_ratios(stationary):
    with pytest.warns(
        UserWarning, match="cannot tell k, D and mu apart: they fix only k/mu = 0.[45].* and D/mu"
    ):
        result = pgjax.calibrate(
            noisy(stationary, 0, 0.005), pgjax.SPDE(cells=64, D=6e-3, mu=2), pgjax.Sink(k=0.8), fit="k,D,mu"
        )
    assert not result.identifiable.any() and np.isinf(result.error).all()
    np.testing.assert_allclose(result.estimate[:2] / result.estimate[2], [0.5, 3e-3], rtol=0.05)


@pytest.mark.verify
def test_the_sinks_domain_grows_with_the_fit(stationary):
    result = pgjax.calibrate(noisy(stationary, 1), pgjax.SPDE(cells=64, D=3e-4), pgjax.Sink(k=1), fit="k,D")
    assert_agrees(result.estimate.values, result.error.values, [0.5, 3e-3])
    assert "mu = 1" in result.verdict


@pytest.mark.verify
def test_a_parameter_without_effect_is_named():
    uniform = noise_free(pgjax.Still(), 4, 1, s=0.2)
    with pytest.warns(UserWarning, match="say nothing of D"):
        result = pgjax.calibrate(noisy(uniform, 0), pgjax.SPDE(cells=64), pgjax.Still(), fit="D,s")
    assert result.identifiable.values.tolist() == [False, True]
    assert_agrees(result.estimate[1], result.error[1], 0.2)


@pytest.mark.verify
def test_the_parameters_of_a_users_flow_can_be_fitted():
    def wave(x, t, amplitude, omega):
        return amplitude * jnp.sin(2 * jnp.pi * x - omega * t)

    data = noisy(noise_free(pgjax.Custom(wave, amplitude=0.1, omega=1.5), 4, 1), 0)
    guess = pgjax.Custom(wave, amplitude=0.05, omega=1)
    result = pgjax.calibrate(data, pgjax.SPDE(cells=64), guess, fit=["amplitude", "omega"])
    assert_agrees(result.estimate.values, result.error.values, [0.1, 1.5])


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
        (lambda d: d.assign_coords(x=d.x * 100), {}, "domain is 0 to 1"),
        (lambda d: d.assign_coords(time=d.time - 1), {}, "negative"),
        (lambda d: d.assign_coords(species=["A", "C"]), {}, "A or B"),
        (lambda d: d.drop_vars("x"), {}, "no coordinate"),
        (lambda d: d.expand_dims(k=[1, 2]), {}, "varies along k"),
        (lambda d: d * np.nan, {}, "no density"),
        (lambda d: d + np.inf, {}, "finite"),
        (lambda d: d[-1:, :1, :1], {}, "too few"),
        (lambda d: d, dict(fit="k"), "choose from F, D"),
        (lambda d: d, dict(error=0), "error=0"),
        (lambda d: d, dict(stationary_after=9), "no time that late"),
        (lambda d: d, dict(fit="s", stationary_after=2), "need a `time`"),
        (lambda d: d, dict(flow=pgjax.Shell()), "flow=shell"),
        (lambda d: d, dict(model=pgjax.FKPP()), "model=fkpp"),
        (lambda d: d, dict(model=pgjax.SPDE(D=0), fit="D"), "first guess"),
        (lambda d: d, dict(model=pgjax.SPDE(D=100)), "cell-steps"),
    ],
)
def test_an_impossible_question_names_its_cause(film, change, keys, cause):
    with pytest.raises(pgjax.SettingError, match=cause):
        pgjax.calibrate(change(film), **dict(model=GUESS[0], flow=GUESS[1], fit="F") | keys)


@pytest.mark.verify
def test_the_example_runs(tmp_path):
    runpy.run_path(Path(__file__).parents[1] / "examples/calibration.py")["main"](tmp_path, (1000,), 4000)
    assert (tmp_path / "calibration.png").stat().st_size > 10_000
