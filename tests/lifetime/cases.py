"""Models that are long-lived, yet cheap enough for brute force."""

import functools

import numpy as np

import pgjax

MUTUALISTS = pgjax.Particles(N=16, delta=1, neighbours="cell", competition=[[1, 0.4], [0.4, 1]], bins=2)
SMALL = {"walkers": 48, "runs": 8, "t_max": 160, "dt": 0.1}


def with_error(result):
    error = result.lifetime * result.rate.std(ddof=1) / result.rate.mean() / np.sqrt(result.rate.size)
    return float(result.lifetime), float(error)


def brute_force(model, flow, after, **keys):
    """The time at risk over the losses, past the transient, and its error."""
    runs = pgjax.simulate(model, flow, snapshots=0, record_every=100, **keys)
    at_risk = (runs.fixation_time.fillna(runs.t_max) - after).clip(0).sum()
    losses = int((runs.fixation_time > after).sum())
    return float(at_risk / losses), float(at_risk / losses**1.5)


@functools.cache
def waited_for(replicas=4000):
    return brute_force(MUTUALISTS, pgjax.Still(), 20, replicas=replicas, t_max=400, dt=0.1)
