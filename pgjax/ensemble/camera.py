"""Takes the snapshots within a leg, so that watched replicas can share their tiles with the rest."""

import collections

import jax
import numpy as np
from jaxtyping import Float, Int, PyTree

from pgjax.models.base import States, System

Frames = dict[int, list[Float[np.ndarray, "species *grid"]]]
"""By label, in order of time."""

_HELD_BYTES = 2**24  # of states, before they are turned into densities together


class Camera:
    def __init__(self, system: System) -> None:
        self._system = system
        self._frames: Frames = collections.defaultdict(list)
        self._labels: list[int] = []
        self._states: list[States] = []

    @staticmethod
    def stops(step: Int[np.ndarray, "lane"], period: Int[np.ndarray, "lane"], steps: int) -> list[int]:
        """The steps into a leg after which a tile must come to the host."""
        watched = zip(step[period > 0].tolist(), period[period > 0].tolist(), strict=True)
        return sorted(
            {steps}.union(*(range(every - now % every, steps, every) for now, every in set(watched)))
        )

    def shoot(self, label: np.ndarray, step: np.ndarray, period: np.ndarray, states: PyTree) -> None:
        (due,) = np.nonzero((period > 0) & (step % np.maximum(period, 1) == 0))
        if len(due):
            self._labels += label[due].tolist()
            self._states.append(jax.tree.map(lambda leaf: np.asarray(leaf)[due], states))
            if (
                len(self._states) * sum(leaf.nbytes for leaf in jax.tree.leaves(self._states[-1]))
                > _HELD_BYTES
            ):
                self.developed()

    def developed(self) -> Frames:
        if self._states:
            states = jax.tree.map(lambda *leaves: np.concatenate(leaves), *self._states)
            for label, frame in zip(
                self._labels, self._system.density(states).astype(np.float32), strict=True
            ):
                self._frames[label].append(frame)
            self._labels, self._states = [], []
        return self._frames
