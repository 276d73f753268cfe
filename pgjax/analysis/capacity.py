"""The stationary population size ⟨Z⟩, and whether a single number describes it."""

import numpy as np
import xarray as xr
from jaxtyping import Bool, Float

from pgjax.analysis import wording
from pgjax.analysis.fixation import died_out
from pgjax.analysis.intervals import FEW_REPLICAS
from pgjax.analysis.options import number
from pgjax.analysis.point import NothingToSee, Point, known
from pgjax.analysis.positions import ROUNDING
from pgjax.analysis.sweeps import over_sweep, result
from pgjax.analysis.windows import Windows
from pgjax.store.facts import Facts

_TRANSIENT = 20.0  # generations
# The least that shows that Z has settled.
_GENERATIONS, _RECORDS, _REPLICAS = 5, 4, 4
_LARGEST_UNSEEN_DRIFT = 0.3
_MOST_EXTINCT = 0.05


@over_sweep
def carrying_capacity(point: Point, after: float | None = None) -> xr.Dataset:
    """The stationary mean of Z = n/N among living populations, and whether the data show one.

    `settled` is true only if the data show that Z has stopped drifting; if not, `Z_note` says why.
    Where `two_states` is true, Z dwells near `Z_sparse` or `Z_dense`, and `dense_share` of the time near
    the latter. The mean then describes neither: see `capacity_distribution`.
    `Z_is_rough` is true where the interval may cover less than 90%.

    Args:
        runs: one point or a sweep.
        after: the transient to leave out. By default it is 20/μ: later if Z still drifts and a quarter of the
            replicas run on, and earlier if hardly any replica lasts so long.

    Returns:
        `Z`, the `transient` that was left out, and the flags above.

    Example:
        >>> runs = pgjax.simulate(pgjax.WellMixed(N=50), replicas=100)
        >>> size = pgjax.analysis.carrying_capacity(runs).Z
    """
    time, usual = point.time, transient(point, after)
    windows = Windows(time, usual, usual or transient(point, None))
    histogram, late, extinct = _Histogram(point.facts), from_time(time, usual), 0
    for block in point.series("Z"):
        windows.add(np.where(block > 0, block, np.nan))
        histogram.add(block[:, late[: block.shape[1]]])
        extinct += int(died_out(block).sum())

    first, replicas = windows.usual, len(point.outcome)
    if after is None:
        while first > 0 and windows.reached(first) < min(FEW_REPLICAS, windows.reached(0)):
            first -= 1
        while windows.drifts(first) and first + 2 < len(windows.starts):
            if windows.reached(first + 1) <= replicas / 4:
                break
            first += 1
    mean = windows.mean(first)
    sparse, dense, dense_share = histogram.states()
    doubt = _why_unsettled(point, windows, first, extinct)
    rough = bool(mean.is_rough() and mean.error != 0 and (point.facts.noisy or replicas > 1))
    return result(
        {
            **mean.positive().named("Z"),
            "Z_is_rough": rough,
            "transient": windows.starts[first],
            "settled": not doubt,
            "two_states": bool(np.isfinite(dense_share)),
            "Z_sparse": sparse,
            "Z_dense": dense,
            "dense_share": dense_share,
        },
        {},
        Z_note=[
            doubt,
            f"Z is the mean among the living: {extinct:,} of {replicas:,} populations died out."
            * bool(extinct),
            wording.rough("Z") * rough,
        ],
    )


def _why_unsettled(point: Point, windows: Windows, first: int, extinct: int) -> str:
    replicas, mu = len(point.outcome), point.facts.mu
    time = point.time[from_time(point.time, windows.starts[first])]
    if not replicas:
        return "No replica is computed."
    if extinct > _MOST_EXTINCT * replicas:
        return "Z has not settled: populations die out."
    if windows.reached(windows.usual) <= replicas / 2:
        return "Z has not settled before most replicas stop. Use stop_at_fixation=false."
    if windows.drifts(first):
        stopped = bool(np.isfinite(point.stop_time).any())
        return f"Z has not settled: it still drifts. Use {'stop_at_fixation=false and ' * stopped}a longer t_max."
    if len(time) < _RECORDS or 0 < mu * (time[-1] - time[0]) < _GENERATIONS * (1 - ROUNDING):
        return "Too few records to judge whether Z has settled. Raise t_max, or lower record_every."
    # A drift that was seen earlier needs better proof that it has ended.
    allowed = _LARGEST_UNSEEN_DRIFT / (2 if first > windows.usual else 1)
    exact = not point.facts.noisy and replicas == 1
    too_few = point.facts.noisy and windows.reached(first) < _REPLICAS
    if too_few or not (exact or windows.largest_drift(first) <= allowed):
        return "Too few replicas to judge whether Z has settled. Raise replicas."
    return ""


@over_sweep
def capacity_distribution(point: Point, after: float | None = None) -> xr.Dataset:
    """The distribution of Z = n/N among living populations.

    Args:
        runs: one point or a sweep.
        after: the time from which records count; by default 20/μ, or half of a shorter run.

    Returns:
        The `probability` density against Z.

    Example:
        >>> runs = pgjax.simulate(pgjax.WellMixed(N=50), replicas=100)
        >>> density = pgjax.analysis.capacity_distribution(runs).probability
    """
    late, histogram = from_time(point.time, transient(point, after)), _Histogram(point.facts)
    for block in point.series("Z"):
        histogram.add(block[:, late[: block.shape[1]]])
    edges, records = histogram.edges(), histogram.counts.sum()
    return result(
        {"probability": ("Z", histogram.counts / (records or np.nan) / np.diff(edges))},
        {"Z": (edges[:-1] + edges[1:]) / 2},
        probability_note=["No living population is recorded after the transient." * (not records)],
    )


def transient(point: Point, after: float | None) -> float:
    end = float(point.time[-1])
    if after is None:
        mu = known(point.facts.mu, "mu")
        return min(_TRANSIENT / mu if mu else np.inf, end / 2)
    if not 0 <= (after := number("after", after)) <= end * (1 + ROUNDING):
        raise NothingToSee(f"after={after}: must be a time from 0 to {end:g}")
    return min(after, end)


def from_time(time: Float[np.ndarray, "time"], start: float) -> Bool[np.ndarray, "time"]:
    return time >= start * (1 - ROUNDING)


class _Histogram:
    """Of √n, in which Poisson noise is equally wide everywhere and whole numbers leave no bin empty."""

    _VALLEY = 0.25  # of the lower peak
    _LEAST_SHARE = 0.02
    _LEAST_RECORDS = 50

    def __init__(self, facts: Facts) -> None:
        self._N = known(facts.N, "N")
        self._width = max(1, round(np.sqrt(self._N * facts.domain.inhabited_size) / 40))
        self.counts, self._sums = np.zeros((2, 1))

    def add(self, block: Float[np.ndarray, "replica time"]) -> None:
        Z = block[block > 0]
        bins = (np.sqrt(Z * self._N + 0.5) / self._width).astype(int)
        counts, sums = (np.bincount(bins, weights, len(self.counts)) for weights in (None, Z))
        growth = (0, len(counts) - len(self.counts))
        self.counts, self._sums = np.pad(self.counts, growth) + counts, np.pad(self._sums, growth) + sums

    def edges(self) -> Float[np.ndarray, "edge"]:
        return ((self._width * np.arange(len(self.counts) + 1)) ** 2 - 0.5) / self._N

    def states(self) -> tuple[float, float, float]:
        """The mean Z on each side of the deepest valley and the upper side's share; NaN if there is none."""
        total, below = self.counts.sum(), np.cumsum(self.counts)
        smooth = np.convolve(self.counts, [1, 2, 1])[1:-1]
        lower_peak = np.minimum(np.maximum.accumulate(smooth), np.maximum.accumulate(smooth[::-1])[::-1])
        populated = np.minimum(below, total - below) >= max(self._LEAST_SHARE * total, self._LEAST_RECORDS)
        depth = np.where(populated, smooth / np.maximum(lower_peak, 1), np.inf)
        valley = int(depth.argmin())
        if depth[valley] > self._VALLEY:
            return np.nan, np.nan, np.nan
        above = total - below[valley]
        return (
            self._sums[: valley + 1].sum() / below[valley],
            self._sums[valley + 1 :].sum() / above,
            above / total,
        )
