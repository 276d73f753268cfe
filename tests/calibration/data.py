"""Densities whose parameters are known."""

import functools

import numpy as np

import pgjax

TRUTH = {"F": 0.08, "D": 3e-3, "s": 0.2}
GUESS = (pgjax.SPDE(cells=64, D=1e-3, start="halves", scheme="none"), pgjax.Sine(F=0.2))


def noise_free(flow, t_max, record_every, dt=0.01, **model):
    model = pgjax.SPDE(**{"cells": 64, "scheme": "none"} | model)
    runs = pgjax.simulate(model, flow, replicas=1, t_max=t_max, record_every=record_every, dt=dt)
    return runs.density.isel(snapshot=0).reset_coords(drop=True).astype(float)


def noisy(density, seed, size=0.03):
    return density + size * np.random.default_rng(seed).normal(size=density.shape)


@functools.cache
def film():
    return noise_free(pgjax.Sine(F=TRUTH["F"]), 4, 1, D=TRUTH["D"], s=TRUTH["s"], start="halves")


@functools.cache
def stationary():
    return noise_free(pgjax.Sink(k=0.5), 40, 40, D=3e-3).isel(time=-1, drop=True).sum("species")


def fit_film(observed, **keys):
    return pgjax.calibrate(observed, *GUESS, fit=list(TRUTH), **keys)


def assert_same_fit(one, other, rtol=1e-5):
    for name in ("estimate", "error", "low", "high"):
        np.testing.assert_allclose(one[name], other[name], rtol=rtol)
