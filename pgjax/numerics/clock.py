"""The steps and the records of a run."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float


class Clock(NamedTuple):
    """Time is a count of steps, so it cannot stall as a float would."""

    dt: float
    steps: int
    steps_per_record: int
    record_every: float
    t_max: float
    """The last step may pass it."""
    stop_at_fixation: bool
    records_per_snapshot: int = 1

    @classmethod
    def of(cls, longest_step: float, record_every: float, t_max: float, stop_at_fixation: bool) -> "Clock":
        every = max(1, math.ceil(record_every / min(longest_step, t_max) * (1 - 1e-9)))
        dt = record_every / every
        return cls(dt, math.ceil(t_max / dt * (1 - 1e-12)), every, record_every, t_max, stop_at_fixation)

    @property
    def records(self) -> int:
        return math.floor(self.t_max / self.record_every * (1 + 1e-12)) + 1

    def periods(self) -> tuple[int, int]:
        """The steps between records, and between snapshots. One longer than the run is cut to fit 32 bits."""
        every, never = self.steps_per_record, self.steps + 1
        return min(every, never), min(every * self.records_per_snapshot, never)

    def times(self) -> Float[np.ndarray, "time"]:
        """Rounded, so that `.sel(time=0.3)` finds its record."""
        return np.round(
            np.arange(self.records) * self.record_every,
            12 - math.floor(math.log10(self.records * self.record_every)),
        )
