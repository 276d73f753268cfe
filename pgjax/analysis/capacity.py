"""The stationary population size ⟨Z⟩, and whether a single number describes it."""

import numpy as np
import xarray as xr
from jaxtyping import Float

from pgjax.analysis._intervals import named, student
from pgjax.analysis._points import key, over_sweep
from pgjax.analysis._reading import series_blocks
from pgjax.errors import SettingError

_TRANSIENT = 20.0  # generations
_DRIFT_TAIL = 5e-4  # the chance, on each side, that a steady window looks like a drift
_HARMLESS_DRIFT = 0.01
_ENOUGH_REPLICAS = 8


@over_sweep
def carrying_capacity(runs: xr.Dataset, after: float | None = None) -> xr.Dataset:
    """`Z`, the mean of n/N over replicas and over times from `transient` on. Errors are between replicas.

    `transient` is `after` if that is given. Otherwise it is 20/μ: later if Z still drifts and a quarter
    of the replicas run on, and earlier if hardly any replica lasts so long.
    `settled` is false if Z drifts, or if most replicas stop before `transient`: use stop_at_fixation=false.
    Where `two_states` is true, Z dwells near `Z_sparse` or `Z_dense`, and `dense_share` of the time near
    the latter. The mean then describes neither: see `capacity_distribution`.
    """
    usual = transient(runs, after)
    windows = _Windows(runs.time.values, usual, _generation(runs))
    histogram = _Histogram(key(runs, "N"))
    for block in series_blocks(runs, "Z"):
        windows.add(block)
        histogram.add(block[:, runs.time.values[: block.shape[1]] >= usual])

    first = nominal = int(np.searchsorted(windows.starts, usual))
    if after is None:
        while first > 0 and windows.reached[first] < min(_ENOUGH_REPLICAS, windows.reached[0]):
            first -= 1
        lasting = windows.reached > windows.reached[0] / 4
        while not windows.steady(first) and first + 2 < len(windows.starts) and lasting[first + 1]:
            first += 1
    Z, error = windows.mean(first)
    half_width = student(windows.reached[first]) * error
    most_last = windows.reached[nominal] > windows.reached[0] / 2
    sparse, dense, dense_share = histogram.states()
    return xr.Dataset(
        {
            **named("Z", (Z, error, Z - half_width, Z + half_width)),
            "transient": windows.starts[first],
            "settled": bool(most_last and windows.steady(first)),
            "two_states": bool(np.isfinite(dense_share)),
            "Z_sparse": sparse,
            "Z_dense": dense,
            "dense_share": dense_share,
        }
    )


@over_sweep
def capacity_distribution(runs: xr.Dataset, after: float | None = None) -> xr.Dataset:
    """The `probability` density of Z over replicas and over times from `after` on (20/μ by default)."""
    late = runs.time.values >= transient(runs, after)
    histogram = _Histogram(key(runs, "N"))
    for block in series_blocks(runs, "Z"):
        histogram.add(block[:, late[: block.shape[1]]])
    edges = histogram.edges()
    density = histogram.counts / (histogram.counts.sum() or np.nan) / np.diff(edges)
    return xr.Dataset({"probability": ("Z", density)}, {"Z": (edges[:-1] + edges[1:]) / 2})


def _generation(point: xr.Dataset) -> float:
    return 1 / key(point, "mu") if key(point, "mu") else key(point, "t_max")


def transient(point: xr.Dataset, after: float | None) -> float:
    end = float(point.time[-1])
    if after is None:
        return min(_TRANSIENT * _generation(point), end / 2)
    if not 0 <= after <= end:
        raise SettingError(f"after={after}: must be a time from 0 to {end:g}")
    return float(after)


class _Windows:
    """Moments of each replica's sum of Z and count of records, in windows that double in length.

    They give the mean over any of the windows, with its error, without keeping the replicas.
    """

    def __init__(self, time: Float[np.ndarray, "time"], usual: float, generation: float) -> None:
        later = usual + (usual or _TRANSIENT * generation) * (2.0 ** np.arange(64) - 1)
        later = later[later <= max(usual, time[-1] / 2)]
        earlier = np.append(0, usual / 2.0 ** np.arange(1, 6))
        self.starts = np.unique([*earlier, *later, (later[-1] + time[-1]) / 2])
        self._member = np.equal.outer(
            np.searchsorted(self.starts, time, "right") - 1, range(len(self.starts))
        )
        self.reached = np.zeros(len(self.starts), int)
        """Replicas with a record in each window or a later one."""
        self._totals = np.zeros(2 * len(self.starts))
        self._products = np.zeros((2 * len(self.starts),) * 2)

    def add(self, block: Float[np.ndarray, "replica time"]) -> None:
        member, known = self._member[: block.shape[1]].astype(float), np.isfinite(block)
        counts = known @ member
        sums_and_counts = np.hstack([np.where(known, block, 0) @ member, counts])
        self.reached += (np.cumsum(counts[:, ::-1], axis=1)[:, ::-1] > 0).sum(0)
        self._totals += sums_and_counts.sum(0)
        self._products += sums_and_counts.T @ sums_and_counts

    def mean(self, first: int) -> tuple[float, float]:
        mean, influence = self._ratio(slice(first, None))
        return mean, self._error(influence, self.reached[first])

    def steady(self, first: int) -> bool:
        """Whether each window from `first` on has the mean of those after it."""
        for window in range(first, len(self.starts) - 1):
            replicas = self.reached[window + 1]
            if replicas < min(_ENOUGH_REPLICAS, self.reached[0]):
                break
            now, now_influence = self._ratio(slice(window, window + 1))
            then, then_influence = self._ratio(slice(window + 1, None))
            noise = student(replicas, _DRIFT_TAIL) * self._error(now_influence - then_influence, replicas)
            if abs(now - then) > np.maximum(noise, _HARMLESS_DRIFT * then):
                return False
        return True

    def _ratio(self, windows: slice) -> tuple[float, Float[np.ndarray, "moment"]]:
        """The mean, and its first-order change with one replica's sums and counts."""
        chosen = np.zeros(len(self.starts))
        chosen[windows] = 1
        total, count = self._totals.reshape(2, -1) @ chosen
        count = count or np.nan
        return total / count, np.concatenate([chosen, -total / count * chosen]) / count

    def _error(self, influence: Float[np.ndarray, "moment"], replicas: int) -> float:
        if replicas < 2:
            return np.nan
        return np.sqrt(np.maximum(influence @ self._products @ influence, 0) * replicas / (replicas - 1))


class _Histogram:
    """Of √n, in which Poisson noise is equally wide everywhere and whole numbers leave no bin empty."""

    _VALLEY = 0.25  # of the lower peak
    _LEAST_SHARE = 0.02
    _LEAST_RECORDS = 50

    def __init__(self, N: int) -> None:
        self._N, self._width = N, max(1, round(np.sqrt(N) / 40))
        self.counts, self._sums = np.zeros((2, 1))

    def add(self, block: Float[np.ndarray, "replica time"]) -> None:
        Z = block[np.isfinite(block)]
        bins = (np.sqrt(np.maximum(Z * self._N + 0.5, 0)) / self._width).astype(int)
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
