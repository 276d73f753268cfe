"""Rock, paper and scissors in a well-mixed urn. pgjax knows nothing of it."""

from typing import ClassVar

import jax.numpy as jnp
import numpy as np

from pgjax.models.base import Model
from pgjax.models.system import Observable, Status, System
from pgjax.numerics import random


class Urn(System):
    each: int

    def init(self, key):
        return {"counts": jnp.full(3, self.each), "games": jnp.int32(0)}

    def step(self, state, key, step):
        """One game, which each kind is as likely to win, if it and its prey are left."""
        winner = (random.words(key, np.uint32(0)) % 3).astype(np.int32)
        change = jnp.roll(jnp.array([1, -1, 0]), winner)
        possible = jnp.all((state["counts"] > 0) | (change == 0))
        return {"counts": state["counts"] + possible * change, "games": state["games"] + 1}

    def observe(self, state):
        counts = state["counts"]
        return {
            "counts": counts,
            "evenness": counts.min() / self.each,
            "shares": counts / counts.sum(),
            **state,
        }

    def status(self, state):
        counts = state["counts"]
        first_lost = jnp.where(counts.min() == 0, 1 + counts.argmin(), 0)
        return Status(events=(first_lost, counts.max() >= self.each + 2), phase=1.0)

    def observables(self):
        return {
            "counts": Observable("of each kind", dims=("kind",), dtype=np.int32),
            "evenness": Observable("the rarest kind over its start", held=True),
            "shares": Observable("of each kind", "snapshot", ("kind",)),
            "games": Observable("played by the end", "end", dtype=np.int32),
        }

    def events(self):
        return {"first_loss": "when a kind was lost", "first_lead": "when a kind had gained two"}

    def outcomes(self):
        return "undecided", "rock lost", "scissors lost", "paper lost"

    def coordinates(self):
        return {"kind": np.array(["rock", "scissors", "paper"])}


class Cycle(Model):
    name: ClassVar[str] = "cycle"
    no_flow_because: ClassVar[str] = "it has no space"

    def longest_step(self, flow, t_max):
        return 0.25

    def discretise(self, flow, dt, t_max):
        return Urn(self.N // 3)
