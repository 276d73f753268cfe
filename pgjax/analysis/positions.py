"""Finds a run's own records and replicas along axes that it shares with other runs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

ROUNDING = 1e-9
"""Relative, in comparing times."""


def recorded(time: Float[np.ndarray, "time"], every: float, t_max: float) -> Bool[np.ndarray, "time"]:
    """Which times a run recorded."""
    records = time / every
    return np.isclose(records, np.round(records), rtol=1e-11, atol=ROUNDING) & (
        time <= t_max * (1 + ROUNDING)
    )


def compact(positions: Int[np.ndarray, "n"]) -> Any:
    """A slice if that is the same, since it reads faster."""
    return slice(positions[0], positions[-1] + 1) if np.all(np.diff(positions) == 1) else positions


def own_numbers(
    labels: np.ndarray,
    computed: Bool[np.ndarray, "row"],
    asked: Float[np.ndarray, "row"],
    run: Int[np.ndarray, "row"],
) -> Int[np.ndarray, "row"]:
    """Each replica's number in the run that made it, which users change when they pool runs."""
    numbers = labels.astype(int) if labels.dtype.kind in "iuf" else np.arange(len(labels))
    for renumbered in np.unique(run[computed & (numbers >= asked)]):
        own = run == renumbered
        size = max(1, int(asked[own][0]))
        numbers[own] = (numbers[own] - (numbers[own].min() if own.sum() == size else 0)) % size
    return numbers


def runs_of(labels: Sequence[np.ndarray | None], rows: int) -> Int[np.ndarray, "row"]:
    """Numbers the pooled runs, which these labels tell apart. A label has one value, or one for each row."""
    codes = [pd.factorize(values)[0] for values in labels if values is not None and values.ndim]
    return np.unique(codes, axis=1, return_inverse=True)[1] if codes else np.zeros(rows, int)


def repeats(*columns: np.ndarray) -> int:
    """How many rows are the same as an earlier one."""
    return int(pd.DataFrame(dict(enumerate(columns))).duplicated().sum())
