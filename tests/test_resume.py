import numpy as np
import pytest
import xarray as xr

import pgjax
from pgjax.drivers import simulation
from pgjax.drivers.point import Point
from pgjax.ensemble import kernels
from pgjax.settings.request import Request
from pgjax.store.writing import PointWriter

MODEL, FLOW = pgjax.Particles(N=50, D=4e-3, s=0.3), pgjax.Sine(F=0.2)
KEYS = {"replicas": 300, "t_max": 30}


def point(out, flow=FLOW, **keys):
    return Point.of(MODEL, flow, Request(**KEYS | keys, out=out))


def interrupt_after(legs):
    calls = iter(range(legs))

    def progress(done, total):
        if next(calls, None) is None:
            raise KeyboardInterrupt

    return progress


@pytest.fixture(scope="module")
def expected():
    return pgjax.simulate(MODEL, FLOW, **KEYS)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "runs.zarr"


@pytest.mark.parametrize("legs", [0, 2, 9, 17])
def test_an_interrupted_run_resumes_with_another_batch(out, expected, legs):
    with pytest.raises(KeyboardInterrupt):
        simulation.compute(point(out), interrupt_after(legs))
    with pytest.raises(KeyboardInterrupt):
        simulation.compute(point(out, batch=128), interrupt_after(1))
    simulation.compute(point(out, batch=128))
    xr.testing.assert_equal(pgjax.load(out), expected)
    assert not list(out.rglob("*.npz"))


def test_replicas_under_way_are_not_begun_again(out, monkeypatch):
    long_run = point(out, stop_at_fixation=False, t_max=100)
    with pytest.raises(KeyboardInterrupt):
        simulation.compute(long_run, interrupt_after(20))
    first_steps, original = [], kernels.Kernels.run

    def spy(self, device, cohort, lanes, steps):
        first_steps.append(cohort.step.min())
        return original(self, device, cohort, lanes, steps)

    monkeypatch.setattr(kernels.Kernels, "run", spy)
    simulation.compute(long_run)
    assert min(first_steps) > 0


def test_a_store_resumes_with_the_step_that_began_it(out):
    earlier = Point.of(MODEL, FLOW, Request(**KEYS, out=out), step=0.0625)
    PointWriter(out, earlier.name, "all").reserve(earlier.plan(300))
    resumed = pgjax.simulate(MODEL, FLOW, **KEYS, out=out)
    np.testing.assert_array_equal(resumed.Z, pgjax.simulate(MODEL, FLOW, **KEYS, dt=0.0625).Z)
