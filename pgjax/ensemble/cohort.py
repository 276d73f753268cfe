"""Some replicas, on the host."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Int, UInt32

from pgjax.models.base import States


class Cohort(NamedTuple):
    label: Int[np.ndarray, "replica"]
    """What the owner knows each replica by."""
    key: UInt32[np.ndarray, "replica 2"]
    step: Int[np.ndarray, "replica"]
    """Steps taken so far."""
    period: Int[np.ndarray, "replica"]
    """Steps between snapshots, or 0 for none."""
    state: States
    """None before the start."""

    @property
    def size(self) -> int:
        return len(self.label)

    def pick(self, which: Any) -> "Cohort":
        return jax.tree.map(lambda leaf: leaf[which], self)


def joined(cohorts: Sequence[Cohort]) -> Cohort:
    return cohorts[0] if len(cohorts) == 1 else jax.tree.map(lambda *leaves: np.concatenate(leaves), *cohorts)
