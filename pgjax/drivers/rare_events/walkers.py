"""Independent runs of weighted walkers, conditioned on coexistence."""

import contextlib
from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from pgjax.drivers.rare_events.foothold import foothold
from pgjax.drivers.rare_events.resampling import resample
from pgjax.ensemble.cohort import Cohort, joined
from pgjax.ensemble.devices import Device
from pgjax.ensemble.fleet import Fleet
from pgjax.errors import SimulationError
from pgjax.models.base import System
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
    system: System, front_width: float, steps: int, seed: int, runs: int, walkers: int, streams: list[Device]
) -> Generator[Stage, None, None]:
    """Goes on until a run loses all its walkers in one interval of `steps`."""
    size, rng = runs * walkers, np.random.default_rng(seed)
    label = parent = np.arange(size)
    weight = np.full((runs, walkers), 1 / walkers)
    with contextlib.closing(Fleet(system, streams, size)) as fleet:
        zeros = np.zeros(size, int)
        cohort = _leg(fleet, system, Cohort(label, replica_keys(seed, label), zeros, zeros, None), 0)[0]
        while True:
            # New keys, so that the copies of one walker part ways.
            keys = replica_keys(seed, label + (1 + cohort.step // steps << 32))
            cohort = cohort._replace(key=keys, state=system.tidied(cohort.pick(parent).state))
            cohort, fraction, lost = _leg(fleet, system, cohort, steps)
            died = np.sum(weight * lost.reshape(runs, walkers), axis=1)
            weight = np.where(lost.reshape(runs, walkers), 0, weight)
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
            hold = foothold(system, cohort.state, fraction.astype(float), front_width).reshape(runs, walkers)
            drawn = [resample(*run, rng) for run in zip(hold, weight, strict=True)]
            parent = np.concatenate([run * walkers + parents for run, (parents, _) in enumerate(drawn)])
            weight = np.stack([weights for _, weights in drawn])


def _leg(
    fleet: Fleet, system: System, cohort: Cohort, steps: int
) -> tuple[Cohort, Float[np.ndarray, "walker"], Bool[np.ndarray, "walker"]]:
    """The walkers after `steps`, in order, with A's fraction and whether a species was lost on the way."""
    fraction, lost, parts = np.zeros(cohort.size, np.float32), np.zeros(cohort.size, bool), []
    fleet.send(cohort, steps)
    while fleet:
        with fleet.arrival() as (part, censuses, _):
            if not np.isfinite(censuses).all():
                raise SimulationError(f"a walker is not finite: {system.breakdown_advice()}")
            lost[part.label] = (censuses == 0).any(axis=(0, 2))
            fraction[part.label] = censuses[-1, :, 0] / np.maximum(censuses[-1].sum(axis=1), 1e-30)
            parts.append(part)
    room = max(system.room(part.state) for part in parts)
    after = joined([part._replace(state=system.resized(part.state, room)) for part in parts])
    return after.pick(np.argsort(after.label)), fraction, lost
