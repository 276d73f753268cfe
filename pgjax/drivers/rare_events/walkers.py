"""Independent runs of weighted walkers, conditioned on coexistence."""

import contextlib
import itertools
from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from pgjax.drivers.rare_events.progress import progress_coordinate
from pgjax.drivers.rare_events.resampling import resample
from pgjax.ensemble.lockstep import Lockstep
from pgjax.ensemble.replicas import picked
from pgjax.models.system import System
from pgjax.numerics.backend import Device
from pgjax.numerics.clock import Clock
from pgjax.numerics.random import replica_keys


class Stage(NamedTuple):
    """The walkers at the end of one interval, before they are resampled."""

    hazard: Float[np.ndarray, "run"]
    """−ln of the share of the weight that came through the interval."""
    fraction: Float[np.ndarray, "run*walker"]
    weight: Float[np.ndarray, "run*walker"]
    parent: Int[np.ndarray, "run*walker"]
    """In the stage before."""


def stages(
    system: System,
    clock: Clock,
    front_width: float,
    seed: int,
    runs: int,
    walkers: int,
    devices: list[Device],
) -> Generator[Stage, None, None]:
    """A stage for each of the clock's records. It goes on until a run loses all its walkers in one."""
    size, rng, x = runs * walkers, np.random.default_rng(seed), system.coordinates().get("x")
    label = parent = np.arange(size)
    weight, now = np.full((runs, walkers), 1 / walkers), None
    with contextlib.closing(Lockstep(system, clock, size, devices)) as lockstep:
        for stage in itertools.count():
            # New keys, so that the copies of one walker part ways.
            now = lockstep.advance(now and picked(now, parent), replica_keys(seed, label + (stage << 32)))
            lost, fraction = now.ended.reshape(runs, walkers), np.nan_to_num(now.observed["fraction"])
            died = np.sum(weight * lost, axis=1)
            weight = np.where(lost, 0, weight)
            if not weight.any(axis=1).all():
                return
            survived = weight.sum(axis=1)
            weight /= survived[:, None]
            yield Stage(
                np.log1p(died / survived),
                fraction,
                weight.astype(np.float32).ravel(),
                parent.astype(np.int32),
            )
            progress = progress_coordinate(
                fraction.astype(float), now.observed.get("density"), x, front_width
            )
            drawn = [resample(*run, rng) for run in zip(progress.reshape(runs, walkers), weight, strict=True)]
            parent = np.concatenate([run * walkers + parents for run, (parents, _) in enumerate(drawn)])
            weight = np.stack([weights for _, weights in drawn])
