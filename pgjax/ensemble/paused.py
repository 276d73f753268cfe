"""Replicas in mid-run with their records, and the flat arrays that a checkpoint keeps of them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int, PyTree

from pgjax.models.base import States
from pgjax.version import VERSION


class Paused(NamedTuple):
    number: Int[np.ndarray, "replica"]
    step: Int[np.ndarray, "replica"]
    loss_time: Float[np.ndarray, "replica"]
    outcome: Int[np.ndarray, "replica"]
    series: Float[np.ndarray, "replica records 2"]
    frames: Float[np.ndarray, "replica frames *density"]
    """With no frames, if these replicas are not snapshots."""
    state: States

    def pick(self, which: Any) -> "Paused":
        return jax.tree.map(lambda leaf: leaf[which], self)


def flattened(groups: Sequence[Paused]) -> dict[str, np.ndarray]:
    arrays = {
        f"{i}.{j}": leaf for i, group in enumerate(groups) for j, leaf in enumerate(jax.tree.leaves(group))
    }
    return arrays | {"version": np.array(VERSION)} if arrays else {}


def unflattened(arrays: Mapping[str, np.ndarray], state: PyTree) -> list[Paused]:
    """Nothing, if another version wrote them: its states may mean something else."""
    structure: Any = jax.tree.structure(Paused(*[np.empty(0)] * 6, state))  # type: ignore[call-arg]
    groups, rest = divmod(len(arrays) - 1, structure.num_leaves)
    if arrays.get("version") != VERSION or rest:
        return []
    return [
        structure.unflatten([arrays[f"{i}.{j}"] for j in range(structure.num_leaves)]) for i in range(groups)
    ]
