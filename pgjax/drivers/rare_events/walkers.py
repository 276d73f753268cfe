"""Independent runs of weighted walkers, conditioned on coexistence."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from pgjax.drivers.rare_events.progress import ProgressCoordinate
from pgjax.drivers.rare_events.resampling import resample
from pgjax.ensemble.lockstep import Lockstep, Stopped
from pgjax.ensemble.programs import Programs
from pgjax.ensemble.replicas import Replicas, joined, picked, started
from pgjax.models.system import ResizableSystem, System
from pgjax.numerics.backend import Device
from pgjax.numerics.random import replica_keys


class Stages(NamedTuple):
    """The walkers at the end of one interval, or of each of many, before they are resampled."""

    hazard: Float[np.ndarray, "*stage run"]
    """−ln of the share of the weight that came through the interval."""
    fraction: Float[np.ndarray, "*stage run walker"]
    weight: Float[np.ndarray, "*stage run walker"]
    parent: Int[np.ndarray, "*stage run walker"]
    """Among its run's walkers in the stage before."""


class Walkers(NamedTuple):
    """Ready for an interval. With the seed, this is all that the rest of a search depends on."""

    stages: Int[np.ndarray, ""]
    """How many are done."""
    replicas: Replicas
    weight: Float[np.ndarray, "run walker"]
    parent: Int[np.ndarray, "run walker"]


def first_walkers(starts: Sequence[System], seed: int, runs: int, walkers: int, device: Device) -> Walkers:
    """The walkers of each run take the starts in turn."""
    place = np.tile(np.arange(walkers), (runs, 1))
    labels = [np.flatnonzero(place % len(starts) == i) for i in range(len(starts))]
    parts = []
    for system, label in zip(starts, labels, strict=True):
        part = jax.tree.map(
            np.asarray, Programs(system, device).run(started, len(label), replica_keys(seed, label))
        )
        if isinstance(system, ResizableSystem):
            part = part._replace(state=system.resized(part.state, max(each.capacity() for each in starts)))
        parts.append(part)
    replicas = picked(joined(parts), np.argsort(np.concatenate(labels)))
    return Walkers(np.array(0), replicas, np.full((runs, walkers), 1 / walkers), place)


def advanced(
    before: Walkers, lockstep: Lockstep, coordinate: ProgressCoordinate, seed: int
) -> tuple[Stages, Walkers] | None:
    """By one interval. None if a run loses all its walkers in it."""
    shape, stage = before.weight.shape, int(before.stages)
    # New keys, so that the copies of one walker part ways.
    keys = replica_keys(seed, np.arange(before.weight.size) + (stage + 1 << 32))
    now = lockstep.advance(Stopped(before.replicas, np.zeros(len(keys), bool), {}), keys)
    lost, fraction = now.ended.reshape(shape), np.nan_to_num(now.observed["fraction"])
    died, weight = np.sum(before.weight * lost, axis=1), np.where(lost, 0, before.weight)
    if not weight.any(axis=1).all():
        return None
    survived = weight.sum(axis=1)
    weight /= survived[:, None]
    done = Stages(
        np.log1p(died / survived),
        fraction.reshape(shape),
        weight.astype(np.float32),
        before.parent.astype(np.int32),
    )
    progress = coordinate(fraction.astype(float), now.observed.get("density")).reshape(shape)
    rng = np.random.default_rng([stage, seed])
    drawn = [resample(*run, rng) for run in zip(progress, weight, strict=True)]
    parent, weight = (np.stack(each) for each in zip(*drawn, strict=True))
    replicas = picked(now.replicas, (parent + shape[1] * np.arange(shape[0])[:, None]).ravel())
    return done, Walkers(np.array(stage + 1), replicas, weight, parent)


def stacked(history: Sequence[Stages]) -> Stages:
    return Stages(*map(np.stack, zip(*history, strict=True)))
