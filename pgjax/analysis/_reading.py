"""Reads the large arrays of one point a piece at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from jaxtyping import Float

from pgjax.analysis._points import key
from pgjax.errors import SettingError

COEXISTING, A_FIXED, B_FIXED, EXTINCT = range(4)
_BLOCK_VALUES = 2**19


def series_blocks(point: xr.Dataset, name: str) -> Iterator[Float[np.ndarray, "replica time"]]:
    """The computed replicas' series. A block ends one record after its last replica stopped."""
    series, time = point[name].transpose("replica", "time"), point.time.values
    outcome, fixed_at = point.outcome.values, point.fixation_time.values
    stops = key(point, "stop_at_fixation", True)
    chunk = (series.encoding.get("chunks") or (1, 1))[-2]
    rows = max(1, _BLOCK_VALUES // max(len(time), 1))
    rows -= rows % chunk if rows > chunk else 0
    for first in range(0, len(outcome), rows):
        block = slice(first, first + rows)
        computed = np.isfinite(outcome[block])
        if computed.any():
            last = fixed_at[block][computed].max() if stops else np.nan  # NaN sorts after every time
            records = int(np.searchsorted(time, last, side="right")) + 2
            yield series[block, :records].values[computed].astype(float)


class Snapshot(NamedTuple):
    replica: int
    outcome: int
    fixation_time: float
    x: Float[np.ndarray, "x"]
    density: Float[np.ndarray, "time species x"]
    """NaN once the replica has stopped."""

    @property
    def dx(self) -> float:
        return float(self.x[1] - self.x[0]) if len(self.x) > 1 else 1.0


def snapshots(point: xr.Dataset) -> Iterator[Snapshot]:
    """The computed replicas that kept their densities, on the point's own grid."""
    if "density" not in point:
        raise SettingError("runs: has no densities, which take a model with space and snapshots above 0")
    density = point.density.transpose("snapshot", "time", "species", "x")
    outcome, fixed_at = point.outcome.values, point.fixation_time.values
    rows = point.get_index("replica").get_indexer(point.snapshot.values)
    for position, (replica, row) in enumerate(zip(point.snapshot.values, rows, strict=True)):
        if row < 0 or np.isnan(outcome[row]):
            continue
        values = density[position].values.astype(float)
        own = np.isfinite(values).any(axis=(0, 1))
        if own.any():
            yield Snapshot(
                int(replica), int(outcome[row]), fixed_at[row], point.x.values[own], values[..., own]
            )
