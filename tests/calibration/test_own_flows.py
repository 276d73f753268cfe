"""A user's flow may depend on its parameters in ways that no gradient shows."""

import math

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pytest

import pgjax
from tests.calibration.data import noise_free, noisy
from tests.statistics import assert_agrees

MODEL = pgjax.SPDE(cells=32, D=3e-3, scheme="none", start="halves")
SLOW = pytest.mark.verify
pytestmark = pytest.mark.filterwarnings("ignore:Using `field")


def observed(flow):
    return noisy(noise_free(flow, 4, 1, cells=32, D=3e-3, start="halves"), 0, 0.01)


def fitted(function, truth, guess, **keys):
    data = observed(pgjax.Custom(function, **truth))
    return pgjax.calibrate(data, MODEL, pgjax.Custom(function, **guess), **{"fit": list(truth)} | keys)


def wave(x, modes=1):
    return jnp.sin(2 * jnp.pi * modes * x)


def travelling(x, t, F, omega):
    return F * jnp.sin(2 * jnp.pi * x - omega * t)


def root(x, t, a):
    return jnp.sqrt(a) * wave(x)


def absolute(x, t, a):
    return jnp.abs(a) * wave(x)


def unused_nan(x, t, a):
    return jnp.where(x > 0.5, jnp.sqrt(a * (x - 0.5)) * wave(x), 0)


def in_python(x, t, a):
    return math.sqrt(a) * wave(x)


def signed_k(x, t, k):
    return k * wave(x)


def wave_number(x, t, F, n):
    return F * wave(x, n)


def pump(x, t, onset, F=0.1):
    return jnp.where(t > onset, F, 0) * wave(x)


def fading_pump(x, t, onset):
    return jnp.where(t > onset, 0.2 * jnp.exp(onset - t), 0) * wave(x)


def gate(x, t, edge):
    return jnp.where(x < edge, 0.05, -0.05)


def rounded(x, t, n):
    return 0.05 * wave(x, jnp.round(n))


@pytest.mark.parametrize(
    ("function", "truth", "guess"),
    [
        (root, dict(a=0.01), dict(a=0)),
        pytest.param(absolute, dict(a=0.1), dict(a=0), marks=SLOW),
        pytest.param(unused_nan, dict(a=0.04), dict(a=0.01), marks=SLOW),
        pytest.param(in_python, dict(a=0.01), dict(a=0.02), marks=SLOW),
        pytest.param(signed_k, dict(k=-0.1), dict(k=0.1), marks=SLOW),
        pytest.param(travelling, dict(F=0.1, omega=1.5), dict(F=0, omega=1), marks=SLOW),
        pytest.param(wave_number, dict(F=0.05, n=3), dict(F=0.03, n=1), marks=SLOW),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_guess_without_a_useful_gradient_is_left(function, truth, guess):
    result = fitted(function, truth, guess)
    assert_agrees(result.estimate.values, result.error.values, list(truth.values()))
    assert (result.error < 0.02 * abs(result.estimate)).all() and "jumps" not in result.verdict


@pytest.mark.parametrize(
    ("function", "truth", "guess", "width"),
    [
        (pump, dict(onset=1.5, F=0.1), dict(onset=1, F=0.05), 0.1),
        pytest.param(pump, dict(onset=1.5), dict(onset=10), 0.1, marks=SLOW),
        pytest.param(pump, dict(onset=1.5), dict(onset=0), 0.1, marks=SLOW),
        pytest.param(fading_pump, dict(onset=1.5), dict(onset=1), 0.1, marks=SLOW),
        pytest.param(gate, dict(edge=0.7), dict(edge=0.5), 0.04, marks=SLOW),
        pytest.param(rounded, dict(n=3), dict(n=1), 1.1, marks=SLOW),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_switch_is_found_and_named(function, truth, guess, width):
    result, (name, value) = fitted(function, truth, guess), next(iter(truth.items()))
    assert result.low[0] < value < result.high[0] < result.low[0] + width
    assert f"change with {name} only in jumps" in result.verdict and result.converged


def test_a_switch_after_the_data_is_only_bounded():
    with pytest.warns(UserWarning, match=r"only that onset is above 3\.[89]"):
        result = fitted(pump, dict(onset=9, F=0.1), dict(onset=6, F=0.1), fit="onset")
    assert result.high.item() == np.inf and not result.identifiable.item()


def test_a_default_is_the_first_guess_and_the_flows_names_are_its_own():
    def cells(x, t, D=0.05):
        return D * wave(x, 2)

    result = fitted(cells, dict(D=0.03), {}, fit="flow.D, model.D")
    assert result.parameter.values.tolist() == ["flow.D", "D"]
    assert_agrees(result.estimate.values, result.error.values, [0.03, 3e-3])
    with pytest.raises(pgjax.SettingError, match=r"write flow\.D or model\.D"):
        fitted(cells, dict(D=0.03), {}, fit="D")


@SLOW
def test_a_parameter_that_v_ignores_is_named_with_what_was_tried():
    with pytest.warns(UserWarning, match="say nothing of a: the densities are the same from 0 to 4"):
        fitted(lambda x, t, a: 0.1 * wave(x), dict(a=1), dict(a=2))


class Harmonics(pgjax.Flow):
    terms: int = eqx.field(static=True)
    period: float
    F: float = eqx.field(init=False)

    def __post_init__(self):
        self.F = 1 / self.period

    def velocity(self, x, t):
        return sum(self.F * wave(x, n + 1) for n in range(self.terms))


@SLOW
def test_a_count_and_a_number_behind_a_derived_field_are_fitted():
    result = pgjax.calibrate(observed(Harmonics(3, 40)), MODEL, Harmonics(1, 20), fit="terms,period")
    assert result.estimate[0] == 3 and "terms is a whole number" in result.verdict
    assert_agrees(result.estimate[1], result.error[1], 40)


@SLOW
def test_a_functions_count_is_fitted():
    def harmonics(x, t, terms=1):
        return sum(0.025 * wave(x, n + 1) for n in range(terms))

    assert (
        pgjax.calibrate(observed(Harmonics(3, 40)), MODEL, pgjax.Custom(harmonics), fit="terms").estimate == 3
    )


def test_a_number_that_python_needs_at_each_time_is_refused():
    flow = pgjax.Custom(lambda x, t, a: math.sqrt(a) * t * wave(x), a=1e-3)
    with pytest.raises(pgjax.SettingError, match="fit=a: v uses it as a Python number"):
        pgjax.calibrate(observed(pgjax.Sine()), MODEL, flow, fit="a")


def test_a_velocity_that_is_not_finite_is_named():
    flow = pgjax.Custom(lambda x, t, F: F * wave(x) / (x - 0.5), F=0.01)
    with pytest.raises(pgjax.SettingError, match=r"v is (nan|-?inf) at x = 0\.5"):
        pgjax.calibrate(observed(pgjax.Sine()), MODEL, flow, fit="F")


def test_a_fit_does_not_outlive_a_constant_of_its_flow():
    gain = [1.0]

    def amplified(x, t, F):
        return gain[0] * F * wave(x)

    data = observed(pgjax.Sine(F=0.1))
    for gain[0] in (1.0, 2.0):
        result = pgjax.calibrate(data, MODEL, pgjax.Custom(amplified, F=0.07), fit="F")
        assert_agrees(result.estimate, result.error, 0.1 / gain[0])
