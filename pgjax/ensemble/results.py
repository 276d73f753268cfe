"""What a finished replica is, and the arrays that users see."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from pgjax.models.species import A_FIXED, B_FIXED
from pgjax.store.variables import NOT_COMPUTED, Variable


class Replica(NamedTuple):
    number: int
    fixation_time: float
    outcome: int
    census: Float[np.ndarray, "time 2"]
    density: Float[np.ndarray, "time species *grid"] | None


VARIABLES = {
    "fixation_time": Variable(("replica",), np.float64, np.nan, "time of the first loss; NaN if censored"),
    "Z": Variable(("replica", "time"), np.float32, np.nan, "population over N"),
    "heterozygosity": Variable(("replica", "time"), np.float32, np.nan, "2f(1 − f)"),
    "fraction": Variable(("replica", "time"), np.float32, np.nan, "A's share f of the population"),
    "outcome": Variable(
        ("replica",), np.int8, NOT_COMPUTED, "0 coexisting, 1 A fixed, 2 B fixed, 3 both extinct"
    ),
}
DENSITY = Variable(("snapshot", "time", "species"), np.float32, np.nan, "individuals per unit length, over N")


def columns(replicas: Sequence[Replica], records: int) -> dict[str, np.ndarray]:
    """The entries of `VARIABLES` for these replicas."""
    outcome = np.array([replica.outcome for replica in replicas], np.int8)
    census = np.concatenate([replica.census for replica in replicas])
    running = np.arange(records) < np.array([len(replica.census) for replica in replicas])[:, None]
    total = census[:, 0] + census[:, 1]
    with np.errstate(invalid="ignore"):
        f = np.clip(census[:, 0] / total, 0, 1)

    def series(values: np.ndarray, afterwards: Any) -> np.ndarray:
        array = np.empty(running.shape, np.float32)
        array[:] = afterwards
        array[running] = values
        return array

    final_f = np.select([outcome == A_FIXED, outcome == B_FIXED], [1.0, 0.0], np.nan)
    return {
        "fixation_time": np.array([replica.fixation_time for replica in replicas]),
        "Z": series(total, np.nan),
        "heterozygosity": series(np.nan_to_num(2 * f * (1 - f)), 0),
        "fraction": series(f, final_f[:, None]),
        "outcome": outcome,
    }
