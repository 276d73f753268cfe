"""The stretch of a record that one run uses. It is read in parts, and never held whole."""

import functools
import hashlib
import threading
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from pgjax.errors import SimulationError
from pgjax.flows.ocean.basin import Basin
from pgjax.inputs.currents.component import METRE_A_SECOND
from pgjax.inputs.currents.dates import DAY
from pgjax.inputs.spreadsheet import Unusable

_READ_BYTES = 2**21
_MOST_MISSING = 0.5  # of the water, in a map that counts as there
_lock = threading.Lock()


class Summary(NamedTuple):
    """Of each time, on the file's own nodes."""

    digest: Sequence[bytes]
    speed: np.ndarray
    steepness: np.ndarray
    change: np.ndarray
    """The rms difference from the time before, over the rms speed."""
    missing: np.ndarray
    """The share of the water that has no value."""


class Span:
    def __init__(self, basin: Basin, frames: range, start: float) -> None:
        self.basin, self.frames, self.record = basin, frames, basin.sampling.record
        self.times = (self.record.times[frames.start : frames.stop] - start) / DAY
        """Since the start, so that 32 bits resolve them."""

    def read(self, numbers: Sequence[int]) -> Iterator[list[np.ndarray]]:
        """u and v at each of these times, on the file's nodes, with 0 on land."""
        wet, parts = self.basin.wet_nodes, [mesh.part for mesh in self.basin.sampling.meshes]
        batch = max(_READ_BYTES // (8 * wet[0].size), 1)
        for first in range(0, len(numbers), batch):
            maps = self.record.read([self.frames[number] for number in numbers[first : first + batch]], parts)
            for pair in zip(*maps, strict=True):
                yield [np.where(own, each, 0) for each, own in zip(pair, wet, strict=True)]

    @functools.cached_property
    def summary(self) -> Summary:
        self.record.require_whole(self.frames)
        rows, before = [], None
        for frame, pair in zip(self.frames, self.read(range(len(self.frames))), strict=True):
            missing = [
                np.isnan(each).sum() / max(own.sum(), 1)
                for each, own in zip(pair, self.basin.wet_nodes, strict=True)
            ]
            if max(missing) > _MOST_MISSING:
                date = self.record.calendar.shown(self.record.times[frame])
                raise Unusable(f"the current is missing at {date}, in {max(missing):.0%} of the water")
            digest, pair = _digest(pair), [np.nan_to_num(each) for each in pair]
            now = np.concatenate([each.ravel() for each in pair]).astype(float)
            size = 0.0 if before is None else np.sqrt(max(np.square(now).sum(), np.square(before).sum()))
            change = np.sqrt(np.square(now - before).sum()) / size if size else 0.0
            steepness = max(np.abs(np.diff(each, axis=axis)).max() for each in pair for axis in (0, 1))
            rows.append((digest, np.abs(now).max(), steepness, change, max(missing)))
            before = now
        digests, *measures = zip(*rows, strict=True)
        return Summary(digests, *map(np.array, measures))

    @property
    def top_speed(self) -> float:
        """In m/s."""
        return float(self.summary.speed.max() / METRE_A_SECOND)

    @functools.cached_property
    def digest(self) -> str:
        """Of the numbers that the run uses, so neither a file's name nor the rest of a long record counts."""
        sampling = self.basin.sampling
        grids = [
            each for mesh in sampling.meshes for each in (np.round(mesh.lon % 360, 4), np.round(mesh.lat, 4))
        ]
        turned = [(each.follows_the_grid, each.nodes.backwards) for each in self.record.components]
        shape = np.array([*self.basin.wet_nodes[0].shape, *np.ravel(turned)])
        whole = _digest([shape, *grids, *self.basin.wet_nodes, self.times]) + b"".join(self.summary.digest)
        return f"sha256-{hashlib.sha256(whole).hexdigest()[:16]}-{len(self.frames)}"

    def tables(self, numbers: range) -> Float[np.ndarray, "time y x 4"]:
        with _lock:  # threads that want the same times then make them once
            return _tables(self, numbers)


@functools.lru_cache(maxsize=2)
def _tables(span: Span, numbers: range) -> Float[np.ndarray, "time y x 4"]:
    basin = span.basin
    tables = np.empty((len(numbers), *basin.sampling.shape, 4), np.float32)
    numbers = range(numbers.start, min(numbers.stop, len(span.times)))
    try:
        for table, number, pair in zip(tables, numbers, span.read(numbers), strict=False):
            if _digest(pair) != span.summary.digest[number]:
                raise Unusable("it has other values than when the run began")
            table[...] = basin.coasts.table(basin.velocity(*pair))
    except Unusable as cause:
        raise SimulationError(f"flow.path: a file has changed during the run: {cause}") from None
    tables[len(numbers) :] = tables[len(numbers) - 1]
    return tables


def _digest(arrays: Sequence[np.ndarray]) -> bytes:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.where(np.isnan(array), np.inf, array + 0.0).astype("<f4").tobytes())
    return digest.digest()[:16]
