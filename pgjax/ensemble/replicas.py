"""All that the engine keeps of some replicas, as arrays with a row for each."""

import functools
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float32, Int32, PyTree, UInt32

from pgjax.models.system import System
from pgjax.numerics import random

T = TypeVar("T")
PerReplica = Int32[Any, "replica"]

NO_FAULT, OVERFLOWED, NOT_FINITE, TOO_CROWDED = range(4)

_BEFORE_FIRST_STEP = np.uint32(2**32 - 1)


class Event(NamedTuple):
    code: PerReplica
    """0 until it has happened."""
    step: PerReplica
    """The first whole step at or after it."""
    early: Float32[Any, "replica"]
    """How long before that step it came, in steps."""


class Replicas(NamedTuple):
    fault: PerReplica
    """What stopped the next segment. It comes first, so it is the first line of a table."""
    key: tuple[UInt32[Any, "replica"], UInt32[Any, "replica"]]
    step: PerReplica
    """The steps that are done."""
    events: tuple[Event, ...]
    demand: PerReplica
    """The most slots that it was seen to need in the last call, headroom included."""
    state: PyTree


def all_happened(events: Sequence[Event]) -> Bool[Any, "replica"]:
    return functools.reduce(operator.and_, (event.code != 0 for event in events))


def last_step(events: Sequence[Event]) -> PerReplica:
    """On the host."""
    return functools.reduce(np.maximum, (event.step for event in events))


def started(system: System, keys: UInt32[Array, "replica 2"]) -> Replicas:
    states = jax.vmap(lambda key: system.init(random.step_key(key, jnp.asarray(_BEFORE_FIRST_STEP))))(keys)
    zero = jnp.zeros(len(keys), np.int32)
    events = tuple(Event(zero, zero, zero.astype(np.float32)) for _ in system.events())
    return Replicas(zero, (keys[:, 0], keys[:, 1]), zero, events, zero + system.capacity(), states)


def picked(arrays: T, which: Any) -> T:
    """On the host."""
    return jax.tree.map(lambda leaf: leaf[which], arrays)


def joined(parts: Sequence[T]) -> T:
    """On the host."""
    return parts[0] if len(parts) == 1 else jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)
