"""The replicas that no thread holds: those not yet begun, and those paused with their records."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Int, UInt32

from pgjax.ensemble.replicas import Replicas, picked
from pgjax.version import NUMERICS, VERSION

_STAMP = f"{VERSION}/{NUMERICS}"


class Paused(NamedTuple):
    number: Int[np.ndarray, "replica"]
    demand: Int[np.ndarray, "replica"]
    """The slots that each should go on with."""
    series: UInt32[np.ndarray, "replica record value"]
    replicas: Replicas


class Backlog:
    def __init__(self, numbers: Int[np.ndarray, "replica"]) -> None:
        self.unstarted = numbers
        self.paused: list[Paused] = []

    def __len__(self) -> int:
        return len(self.unstarted) + sum(len(group.number) for group in self.paused)

    def take(self, most: int, most_new: int) -> tuple[list[Paused], Int[np.ndarray, "replica"]]:
        """Paused replicas go first."""
        taken = []
        while self.paused and most:
            group = self.paused.pop()
            if len(group.number) > most:
                self.paused.append(picked(group, slice(most, None)))
            taken.append(picked(group, slice(most)))
            most -= len(taken[-1].number)
        new, self.unstarted = np.split(self.unstarted, [0 if taken else min(most, most_new)])
        return taken, new

    def restore(self, group: Paused, may_resume: Callable[[Paused], np.ndarray]) -> None:
        """Takes from a checkpoint the replicas that are still to be started."""
        group = picked(group, np.unique(group.number, return_index=True)[1])
        group = picked(group, np.isin(group.number, self.unstarted))
        if len((group := picked(group, may_resume(group))).number):
            self.paused.append(group)
            self.unstarted = self.unstarted[~np.isin(self.unstarted, group.number)]


def flattened(groups: Sequence[Paused]) -> dict[str, np.ndarray]:
    """As a checkpoint keeps them."""
    arrays = {
        f"{i}.{j}": leaf for i, group in enumerate(groups) for j, leaf in enumerate(jax.tree.leaves(group))
    }
    return arrays | {"version": np.array(_STAMP)} if arrays else {}


def unflattened(arrays: Mapping[str, np.ndarray], shapes: Replicas) -> list[Paused]:
    """Nothing, if another version wrote them: its states may mean something else."""
    structure: Any = jax.tree.structure(Paused(np.empty(0), np.empty(0), np.empty(0), shapes))
    groups, rest = divmod(len(arrays) - 1, structure.num_leaves)
    if arrays.get("version") != _STAMP or rest:
        return []
    return [
        structure.unflatten([arrays[f"{i}.{j}"] for j in range(structure.num_leaves)]) for i in range(groups)
    ]
