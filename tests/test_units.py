"""No unit is special. In units that differ by a power of two no rounding differs, so even the bits agree."""

import dataclasses
import math
import warnings

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pgjax

SMALL = {"N": 50, "D": 4e-3, "s": 0.3}
few = settings(max_examples=3)


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.verify)


def tide(x, t, F, rate):
    return F * jnp.sin(2 * jnp.pi * x) * jnp.cos(rate * t)


def channel(folder, time=1.0, length=1.0, origin=0.0, boundary="walls"):
    x, t = np.meshgrid(np.arange(33) / 32, [0, 2, 4.0])
    v = np.round(64 * np.sin(2 * np.pi * x)) / 256 * (1 + t / 4)
    rows = np.column_stack([each.ravel() for each in (origin + x * length, t * time, v * length / time)])
    np.savetxt(path := folder / f"{time}-{length}-{origin}.csv", rows, delimiter=",", header="x,t,v")
    return pgjax.Gridded(path, boundary=boundary)


# Each makes its flow with every time `unit` times as large a number.
FLOWS = {
    "none": lambda unit, folder: pgjax.Still(),
    "sine": lambda unit, folder: pgjax.Sine(F=0.2 / unit),
    "sink": lambda unit, folder: pgjax.Sink(k=0.5 / unit),
    "custom": lambda unit, folder: pgjax.Custom(tide, F=0.2 / unit, rate=2 / unit),
    "gridded": lambda unit, folder: channel(folder, time=unit),
    # The amplitudes are rates too, so F stays.
    "shell": lambda unit, folder: pgjax.Shell(
        F=0.1, epsilon=0.04 / unit**3, nu=1e-6 / unit, sabra_dt=1e-4 * unit, spin_up=0.5 * unit
    ),
}
PARTICLES, SPDE = pgjax.Particles(**SMALL), pgjax.SPDE(**SMALL, cells=32)
CASES = [
    (PARTICLES, "sine"),
    (SPDE, "sine"),
    (pgjax.WellMixed(**SMALL), "none"),
    *(slow(model, flow) for model in (PARTICLES, SPDE) for flow in FLOWS if flow != "sine"),
    slow(pgjax.FKPP(**SMALL, cells=16), "none"),
    slow(pgjax.Langevin(**SMALL), "none"),
]


def run(model, flow, unit=1.0, t_max=4):
    return pgjax.simulate(
        model, flow, replicas=16, t_max=t_max * unit, record_every=unit, stop_at_fixation=False
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("flows")


@pytest.mark.parametrize(("model", "flow"), CASES, ids=lambda case: getattr(case, "name", case))
@few
@given(power=st.sampled_from([-12, 6, 16]))
def test_the_unit_of_time_changes_nothing_else(model, flow, folder, power):
    unit, t_max = 2.0**power, 1 if flow == "shell" else 4  # chaos parts the last digits of the settings later
    usual = run(model, FLOWS[flow](1, folder), t_max=t_max)
    other = run(
        dataclasses.replace(model, mu=1 / unit, D=model.D / unit), FLOWS[flow](unit, folder), unit, t_max
    )
    assert float(other.time_step) == pytest.approx(unit * float(usual.time_step), rel=1e-9)
    A, other_A = ((runs.Z * runs.fraction).values[:, -1] for runs in (usual, other))  # FKPP's Z is always 1
    assert np.median(abs(other_A - A)) < 1e-4 < A.std()


@pytest.mark.parametrize(
    ("model", "boundary"),
    [(SPDE, "walls"), slow(SPDE, "periodic"), slow(PARTICLES, "walls"), slow(PARTICLES, "periodic")],
)
@settings(max_examples=2)
@given(change=st.sampled_from([(2.0**-8, 0), (2.0**10, -3)]))
def test_the_unit_of_length_and_the_origin_change_nothing_else(model, boundary, folder, change):
    (length, shift), resolution = change, "cells" if model is SPDE else "bins"
    usual = run(model, channel(folder, boundary=boundary))
    scaled = {
        "N": model.N / length,
        "D": model.D * length**2,
        resolution: getattr(model, resolution) / length,
    }
    other = run(dataclasses.replace(model, **scaled), channel(folder, 1, length, shift * length, boundary))
    assert float(other.time_step) == pytest.approx(float(usual.time_step), rel=1e-6)
    assert np.median(abs(other.Z.values / length - usual.Z.values)[:, 1]) < 1e-4 < usual.Z[:, 1].std()
    np.testing.assert_allclose(other.x / length - shift, usual.x, atol=1e-9)
    np.testing.assert_allclose(other.density[:, 0].sum("x"), usual.density[:, 0].sum("x"), rtol=1e-5)


@pytest.mark.parametrize(("Model", "key"), [(pgjax.SPDE, "cells"), (pgjax.Particles, "bins")])
@pytest.mark.parametrize(("length", "advice"), [(0.005, 51200), (1000, 0.256)])
def test_a_default_that_counts_per_unit_length_names_its_key(Model, key, length, advice, folder):
    flow, keys = channel(folder, length=length), {"N": 200 / length, "D": 1e-3 * length**2}
    (caution,) = Model(**keys).cautions(flow, 4)
    assert f"set model.{key}={advice}" in caution and not Model(**keys, **{key: advice}).cautions(flow, 4)


def test_the_caution_reaches_the_user(folder):
    with warnings.catch_warnings(), pytest.raises(UserWarning, match=r"model\.cells"):
        warnings.simplefilter("error")
        pgjax.simulate(pgjax.SPDE(), channel(folder, length=0.005), t_max=4)


@pytest.mark.parametrize(
    ("model", "dt"),
    [
        (pgjax.SPDE(scheme="none", s=1e-3, cells=4, f0=0.3), 2e-5),
        slow(pgjax.SPDE(scheme="none", s=1e-3, D=1e-2, cells=512), "auto"),
        slow(pgjax.SPDE(scheme="none", s=-2e-4, cells=4, competition=[[1, 1], [1, 1 + 1e-12]]), 1e-4),
        slow(pgjax.FKPP(N=10**7, s=0.01, cells=4), 1e-5),
        slow(pgjax.Langevin(N=10**7, s=0.01), 1e-5),
    ],
    ids=str,
)
def test_weak_selection_acts_however_short_the_step(model, dt):
    """To 3%. The noise of the last two is under a quarter of that."""
    replicas = 1 if isinstance(model, pgjax.SPDE) else 128
    f = pgjax.simulate(model, pgjax.Still(), replicas=replicas, t_max=2, dt=dt, snapshots=0).fraction.mean(
        "replica"
    )
    logit = np.log(f / (1 - f)).values
    assert (logit[-1] - logit[0]) / 2 == pytest.approx(model.s, rel=0.03)


def test_weak_diffusion_acts_however_short_the_step():
    wave = 1 + 0.1 * np.cos(2 * np.pi * (np.arange(4) + 0.5) / 4)
    model = pgjax.SPDE(scheme="none", mu=0, D=1e-4, cells=4, start="profile", profile=[wave, wave])
    density = pgjax.simulate(model, pgjax.Still(), replicas=1, t_max=2, dt=2e-5).density[0].sel(species="A")
    swing = (density[:, 0] - density[:, 1]).values
    assert -math.log(swing[-1] / swing[0]) / 2 == pytest.approx(2 * 1e-4 * 4**2, rel=0.03)
