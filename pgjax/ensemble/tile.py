"""The engine's books on a tile of replicas: their clocks, their events and their faults."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float32, Int32, UInt32

from pgjax.ensemble.replicas import (
    NO_FAULT,
    NOT_FINITE,
    OVERFLOWED,
    TOO_CROWDED,
    Event,
    Replicas,
    all_happened,
)
from pgjax.models.system import MOST_HALVINGS, Status, Step
from pgjax.numerics import random

_TICKS = 2**30  # in a step; the shortest part leaves the low five bits free for the halvings
_CALM_LOAD = 0.9
_CROWD_LOAD = 0.6

PerLane = Int32[Array, "lane"]
Flags = Bool[Array, "lane"]


class Timing(NamedTuple):
    steps: Int32[Array, ""]
    steps_per_record: Int32[Array, ""]
    steps_per_snapshot: Int32[Array, ""]
    stop_at_end: Bool[Array, ""]


class Tile(NamedTuple):
    """The replicas that step together. Each is a lane of `vmap`, and has a clock of its own."""

    key: tuple[UInt32[Array, "lane"], UInt32[Array, "lane"]]
    step: PerLane
    ticks: PerLane
    """Of the present step, if it is being taken in parts."""
    halvings: PerLane
    stop: PerLane
    events: tuple[Event, ...]
    fault: PerLane
    live: Flags
    """Whether the lane holds a replica that has not yet halted."""
    moved: Flags
    """Whether it has started or stepped since the last pause."""

    @classmethod
    def of(cls, replicas: Replicas, stop: PerLane, live: Flags) -> "Tile":
        zero = jnp.zeros_like(stop)
        return cls(
            replicas.key, replicas.step, zero, zero, stop, replicas.events, zero, live, replicas.step == 0
        )

    def ended(self, timing: Timing) -> Flags:
        return timing.stop_at_end & all_happened(self.events)

    def going(self, timing: Timing) -> Flags:
        return self.live & (self.fault == NO_FAULT) & ~self.ended(timing)

    def step_rounded_up(self) -> PerLane:
        return self.step + (self.ticks > 0)

    def share(self) -> Float32[Array, "lane"]:
        return (_TICKS >> self.halvings).astype(np.float32) / _TICKS

    def next_step(self, timing: Timing) -> tuple[UInt32[Array, "lane 2"], Step]:
        keys = jax.vmap(random.step_key)(self.key, self.step.astype(np.uint32), self.ticks | self.halvings)
        completes = self.ticks + (_TICKS >> self.halvings) == _TICKS
        recorded = completes & (lax.rem(self.step + 1, timing.steps_per_record) == 0)
        begun = self.ticks.astype(np.float32) / _TICKS
        return keys, Step(self.step, begun, self.halvings, self.share(), completes, recorded)

    def after_step(self, status: Status, timing: Timing) -> "Tile":
        counts, moved = self.going(timing), jnp.ones_like(self.moved)
        if status.load is None:
            return self._replace(step=self.step + 1, moved=moved).noting(status, counts, 1.0)
        taken = status.load <= 1
        ticks = self.ticks + jnp.where(taken, _TICKS >> self.halvings, 0)
        step, ticks = self.step + (ticks == _TICKS), ticks & (_TICKS - 1)
        whole_load = status.load * (1 << self.halvings).astype(np.float32)
        halvings = _halvings(whole_load, ticks, at_least=jnp.where(taken, 0, self.halvings + 1))
        hopeless = counts & (status.load > 1) & (self.halvings == MOST_HALVINGS)
        after = self._replace(
            step=step,
            ticks=ticks,
            halvings=halvings,
            moved=moved,
            fault=jnp.where(hopeless, TOO_CROWDED, self.fault),
        )
        return after.noting(status, counts, self.share())

    def noting(self, status: Status, counts: Flags, share: Float32[Array, "lane"] | float) -> "Tile":
        """What the last `share` of a step brought to the lanes that `counts` marks."""
        early = (-self.ticks & (_TICKS - 1)).astype(np.float32) / _TICKS + (1 - status.phase) * share

        def noted(event: Event, code: Array) -> Event:
            new, now = (
                counts & (event.code == 0) & (code != 0),
                (code.astype(np.int32), self.step_rounded_up(), early),
            )
            return Event(*(jnp.where(new, *pair) for pair in zip(now, event, strict=True)))

        fault = jnp.where(status.overflowed, OVERFLOWED, jnp.where(status.finite, self.fault, NOT_FINITE))
        events = tuple(noted(*pair) for pair in zip(self.events, status.events, strict=True))
        return self._replace(events=events, fault=jnp.where(counts, fault, self.fault))

    def next_record(self, timing: Timing) -> PerLane:
        """The first at or after the present time."""
        step = self.step_rounded_up()
        return jnp.where(step > 0, lax.div(step - 1, timing.steps_per_record) + 1, 0)


def _halvings(whole_load: Float32[Array, "lane"], ticks: PerLane, at_least: PerLane) -> PerLane:
    """Every step is first tried whole. A crowd then gets parts well under the limit, that fit what is left."""
    exponent = (lax.bitcast_convert_type(whole_load / _CROWD_LOAD, np.int32) >> 23) - 126
    for_the_crowd = jnp.where((whole_load > _CALM_LOAD) & ((ticks > 0) | (at_least > 0)), exponent, 0)
    to_fit = jnp.where(ticks > 0, lax.clz(ticks & -ticks) - 1, 0)
    return jnp.minimum(jnp.maximum(jnp.maximum(for_the_crowd, to_fit), at_least), MOST_HALVINGS)
