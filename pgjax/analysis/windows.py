"""The mean of Z over late times, and whether it still drifts."""

import numpy as np
from jaxtyping import Float

from pgjax.analysis.intervals import FEW_REPLICAS, Mean, student
from pgjax.analysis.positions import ROUNDING

_HARMLESS_DRIFT, _SERIOUS_DRIFT = 0.01, 0.05
_TAILS = (5e-4, 5e-3)  # the chance, on each side, that a steady window looks like a drift of either size


class Windows:
    """Each replica's sum of Z and count of records, in windows of time that double in length.

    Replicas are independent, and records are not. So errors come from leaving out one replica at a time,
    which also holds when replicas have unequal numbers of records.
    """

    def __init__(self, time: Float[np.ndarray, "time"], usual: float, first_length: float) -> None:
        later = usual + first_length * (2.0 ** np.arange(64) - 1)
        later = later[later <= max(usual, time[-1] / 2) * (1 + ROUNDING)]
        earlier = np.append(0, usual / 2.0 ** np.arange(1, 6))
        starts = np.unique([*earlier, *later, (max(later[-1], time[0]) + time[-1]) / 2])
        first_records = np.searchsorted(time, starts * (1 - ROUNDING))
        holds_records = np.diff(first_records, append=len(time)) > 0
        self.starts, self._first = np.maximum(starts, time[0])[holds_records], first_records[holds_records]
        self.usual = int(np.searchsorted(starts[holds_records], usual))
        """The window that begins at the usual transient."""
        self._blocks: list[np.ndarray] = []

    def add(self, Z: Float[np.ndarray, "replica time"]) -> None:
        """Records that are NaN are left out."""
        known, first = np.isfinite(Z), self._first[self._first < Z.shape[1]]
        # As exact as Z, and no more, since these are kept for every replica.
        totals = np.zeros((2, len(Z), len(self.starts)), np.float32)
        totals[..., : len(first)] = [
            np.add.reduceat(x, first, 1) for x in (np.where(known, Z, 0), 1.0 * known)
        ]
        self._blocks.append(totals)

    def reached(self, first: int) -> int:
        """Replicas with a record in this window or a later one."""
        return int(np.count_nonzero(self._totals(slice(first, None))[1]))

    def mean(self, first: int) -> Mean:
        value, influence, weight = self._ratio(slice(first, None))
        effective = weight.sum() ** 2 / (weight @ weight) if weight.any() else 0.0  # Kish's sample size
        count = max(effective, min(2, self.reached(first)))
        return Mean.of(influence[weight > 0])._replace(value=value, count=count)

    def drifts(self, first: int) -> bool:
        """Whether some window from `first` on is seen to differ from those after it."""
        for window in range(first, len(self.starts) - 1):
            if self.reached(window + 1) < min(FEW_REPLICAS, self.reached(0)):
                break
            change, error, replicas = self._change(window, window + 1)
            for size, tail in zip((_HARMLESS_DRIFT, _SERIOUS_DRIFT), _TAILS, strict=True):
                if change > np.fmax(size, student(replicas, tail) * error):
                    return True
        return False

    def largest_drift(self, first: int) -> float:
        """The largest relative drift that the data allow, across the time at which it would show best."""
        changes = [self._change(first, split) for split in range(first + 1, len(self.starts))]
        noises = [
            (student(n) * error, change) for change, error, n in changes if np.isfinite(error) and n > 1
        ]
        return float(sum(min(noises, default=[np.inf])))

    def _change(self, first: int, split: int) -> tuple[float, float, int]:
        """The relative change of the mean at `split`, its error, and the replicas that judge it."""
        now, now_influence, weight = self._ratio(slice(first, split))
        then, then_influence, later = self._ratio(slice(split, None))
        judging = (weight > 0) | (later > 0)
        scaled = [
            x * judging.sum() / max(np.count_nonzero(w), 1)
            for x, w in ((now_influence, weight), (then_influence, later))
        ]
        error = Mean.of((scaled[0] - scaled[1])[judging]).error
        return abs(now / then - 1), error / then, int(np.count_nonzero(later))

    def _ratio(
        self, windows: slice
    ) -> tuple[float, Float[np.ndarray, "replica"], Float[np.ndarray, "replica"]]:
        """The mean, and each replica's jackknife influence on it and weight in it."""
        sums, counts = self._totals(windows)
        mean, others = sums.sum() / (counts.sum() or np.nan), counts.sum() - counts
        influence = (np.count_nonzero(counts) - 1) * (sums - mean * counts) / np.where(others, others, np.nan)
        return mean, influence, counts

    def _totals(self, windows: slice) -> Float[np.ndarray, "2 replica"]:
        return np.concatenate(
            [np.zeros((2, 0)), *(block[..., windows].sum(-1, float) for block in self._blocks)], 1
        )
