"""The bias of dt=auto, against a converged step. Run with -s for the figures of docs/model.md.

A bias that falls at least in proportion to dt is at most |x(c dt) − x(dt)| / |c − 1|, for any factor c. Where
steps are dear, c is above 1, so the comparison is the cheaper run and its noise is divided too.

Each estimate has a standard error under a third of its bound, and must lie within the bound plus 1.5 errors.
So a bias of twice the bound fails at least 93 times in 100.
"""

import numpy as np
import pytest

import pgjax
from tests.lifetime.cases import with_error
from tests.statistics import assert_agrees, mean_and_error

pytestmark = pytest.mark.verify

LINE, PLANE = pgjax.Particles(), pgjax.Particles(N=1024, D=1e-3)


def within(bound, name, auto, other, factor):
    bias, error = np.array([other[0] - auto[0], np.hypot(auto[1], other[1])]) / (factor - 1) / auto[0]
    print(f"\n{name}: {auto[0]:.5g} ± {auto[1]:.2g}, with a bias of {bias:+.2%} ± {abs(error):.2%}")
    assert abs(error) < bound / 3
    return abs(bias) <= bound + 1.5 * abs(error)


def tau(model, flow, replicas, dt, seed):
    runs = pgjax.simulate(model, flow, replicas=replicas, dt=dt, seed=seed, record_every=2000, snapshots=0)
    return mean_and_error(runs.fixation_time)


def Z(model, flow, replicas, dt, seed):
    keys = {"t_max": 180, "record_every": 3, "stop_at_fixation": False, "snapshots": 0}
    runs = pgjax.simulate(model, flow, replicas=replicas, dt=dt, seed=seed, **keys)
    return mean_and_error(runs.Z.sel(time=slice(30, None)).mean("time"))


@pytest.mark.parametrize(
    ("measure", "model", "flow", "factor", "replicas", "bound"),
    [
        (Z, LINE, pgjax.Sine(F=0.05), 1 / 4, (64, 32), 0.01),
        (Z, LINE, pgjax.Sine(F=0.5), 1 / 4, (1000, 500), 0.01),
        (Z, LINE, pgjax.Sink(k=1), 1 / 4, (1000, 500), 0.01),
        (Z, pgjax.Particles(dimensions=2), pgjax.Still(), 1 / 4, (64, 32), 0.01),
        (Z, PLANE, pgjax.Cellular(F=0.3, kappa=1), 1 / 4, (3000, 1500), 0.01),
        (Z, PLANE, pgjax.Eddies(F=0.1), 3, (64, 64), 0.01),
        (tau, LINE, pgjax.Sine(F=0.05), 3, (30_000, 50_000), 0.01),
        (tau, LINE, pgjax.Sine(F=0.5), 1 / 4, (250_000, 130_000), 0.01),
        (tau, LINE, pgjax.Sink(k=1), 1 / 4, (250_000, 130_000), 0.01),
        (tau, pgjax.Particles(N=256, D=2e-3), pgjax.Cellular(F=0.3, kappa=1), 3, (30_000, 50_000), 0.01),
        (tau, LINE, pgjax.Shell(F=0.2), 3, (8000, 10_000), 0.02),
    ],
    ids=lambda part: getattr(part, "__name__", None) or getattr(part, "name", ""),
)
def test_the_automatic_step(measure, model, flow, factor, replicas, bound):
    dt = model.longest_step(flow, 2000)
    auto, other = measure(model, flow, replicas[0], dt, 1), measure(model, flow, replicas[1], factor * dt, 2)
    assert within(bound, f"{measure.__name__} in {flow} at dt={dt:.3g}", auto, other, factor)


def test_a_step_that_is_too_long_is_seen():
    auto, other = (Z(LINE, pgjax.Sine(F=0.5), 1000, dt, seed) for seed, dt in enumerate((0.25, 0.25 / 4)))
    assert not within(0.01, "four times the step", auto, other, 1 / 4)


def test_the_lifetime():
    """The reference is from another program, whose estimator needs no resampling."""
    model, flow = pgjax.Particles(N=250), pgjax.Sink(k=0.075)
    auto = pgjax.lifetime(model, flow, runs=16, seed=1)
    other = pgjax.lifetime(model, flow, runs=16, seed=2, dt=4 * auto.dt)
    assert within(0.05, f"lifetime at dt={auto.dt:.3g}", with_error(auto), with_error(other), 4)
    assert_agrees(*with_error(auto), 1120, 34, errors=2)
