import numpy as np
import pytest
import xarray as xr

import pgjax
from pgjax.drivers import simulation
from pgjax.drivers.point import Point
from pgjax.settings.request import Request
from pgjax.store.writing import PointWriter

MODEL, FLOW = pgjax.Particles(N=50, D=4e-3, s=0.3), pgjax.Sine(F=0.2)
KEYS = {"replicas": 300, "t_max": 30}


def point(out, flow=FLOW, **keys):
    return Point.of(MODEL, flow, Request(**KEYS | keys, out=out))


@pytest.fixture(scope="module")
def expected():
    return pgjax.simulate(MODEL, FLOW, **KEYS)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "runs.zarr"


@pytest.mark.parametrize("after", [1, 3, 9])
def test_an_interrupted_run_resumes_with_another_batch(out, expected, interrupted, after):
    interrupted(after, simulation.compute, point(out))
    interrupted(1, simulation.compute, point(out, batch=128))
    simulation.compute(point(out, batch=128))
    xr.testing.assert_equal(pgjax.load(out), expected)
    assert not list(out.rglob("*.npz"))


def test_an_interrupt_in_the_main_thread_is_survived_too(out, expected):
    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulation.compute(point(out, batch=16), interrupt)
    xr.testing.assert_equal(pgjax.simulate(MODEL, FLOW, **KEYS, out=out), expected)


def test_replicas_under_way_are_not_begun_again(out, interrupted, calls):
    long_run = point(out, stop_at_fixation=False, t_max=100, devices=1)
    interrupted(5, simulation.compute, long_run)
    calls.clear()
    simulation.compute(long_run)
    assert min(call.orders.since.min() for call in calls) > 0


def test_a_snapshot_whose_frames_were_lost_starts_again(out, expected, interrupted):
    interrupted(2, simulation.compute, point(out, devices=1))
    chunks = list(out.rglob("*.frames"))
    assert chunks
    for chunk in chunks:
        chunk.unlink()
    xr.testing.assert_equal(pgjax.simulate(MODEL, FLOW, **KEYS, out=out), expected)


def test_a_store_resumes_with_the_step_that_began_it(out):
    earlier = Point.of(MODEL, FLOW, Request(**KEYS, out=out), step=0.0625)
    PointWriter(out, earlier.name, "all").reserve(earlier.plan(300))
    resumed = pgjax.simulate(MODEL, FLOW, **KEYS, out=out)
    np.testing.assert_array_equal(resumed.Z, pgjax.simulate(MODEL, FLOW, **KEYS, dt=0.0625).Z)
