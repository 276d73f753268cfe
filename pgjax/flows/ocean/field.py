"""The current as a compiled step looks it up, a few of its times at once."""

import dataclasses
import math
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Float, PyTree

from pgjax.flows.bilinear import in_cells, in_times
from pgjax.flows.field import Field, Positions, Time, Vectors
from pgjax.flows.ocean.span import Span
from pgjax.numerics.fusion import materialise

_WINDOW_BYTES = 2**23
_ROUNDING = 1e-6  # of a time: more than 32 bits can move it


@dataclasses.dataclass(frozen=True)
class _Tables:
    """Stands for an array, which is made only when it is wanted. A long sweep then holds none."""

    span: Span
    numbers: range
    """They may pass the last time, whose table then repeats."""
    dt: float

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.array(self.span.tables(self.numbers), dtype, copy=copy)

    def times(self) -> Float[np.ndarray, "time"]:
        own = self.span.times[self.numbers.start : self.numbers.stop]
        return np.append(own, own[-1] + (1 + abs(own[-1])) * np.arange(1, 1 + len(self.numbers) - len(own)))


class Current(Field):
    """Within a cell u is linear in x and v in y, between their values on its faces, and both are linear in time.

    So the flux through a face is the same from both sides and exactly 0 at a coast, and the current still
    runs along that coast at full speed.
    """

    reads_maps: ClassVar[bool] = True

    tables: Float[Any, "time y x 4"]
    times: Float[Any, "time"]
    left: Float[Any, "axis"]
    per_length: Float[Any, "axis"]

    @classmethod
    def of(cls, span: Span, dt: float) -> Self:
        sampling, times = span.basin.sampling, span.times
        reach = np.searchsorted(times, times + dt + 4 * _ROUNDING * (times[-1] + dt), side="right")
        in_a_step = int((reach - np.arange(len(times))).max()) + 2
        # By the whole record, so that runs of any start and length share a compiled program.
        count = min(max(in_a_step, _WINDOW_BYTES // (16 * math.prod(sampling.shape))), len(span.record.times))
        tables = _Tables(span, range(count), dt)
        return cls(tables, tables.times(), sampling.lefts, 1 / sampling.lengths)

    def window(self, step: int) -> tuple[Self, int | None]:
        span, count, dt = self.tables.span, len(self.times), self.tables.dt
        begun = np.searchsorted(span.times, step * dt * (1 - _ROUNDING), side="right") - 1
        first = max(min(int(begun), len(span.times) - count), 0)
        tables = _Tables(span, range(first, first + count), dt)
        field = dataclasses.replace(self, tables=tables, times=tables.times())
        if first + count >= len(span.times):
            return field, None
        return field, math.floor(field.times[-1] * (1 - _ROUNDING) / dt)

    def velocity(self, state: PyTree, position: Vectors, t: Time) -> Vectors:
        tables = jnp.asarray(self.tables)
        count, rows, columns, _ = tables.shape
        (column, right), (row, up) = (
            in_cells((x - self.left[i]) * self.per_length[i], cells)
            for i, (x, cells) in enumerate(zip(position, (columns, rows), strict=True))
        )
        cell, right, up = materialise((row * columns + column, right, up))

        def at(number: Any) -> list[Positions]:
            first = materialise(4 * (number * rows * columns + cell).astype(np.uint32))
            slices = lax.GatherDimensionNumbers((first.ndim,), collapsed_slice_dims=(), start_index_map=(0,))
            faces = materialise(
                lax.gather(tables.ravel(), first[..., None], slices, (4,), mode="promise_in_bounds")
            )
            return [
                (1 - share) * faces[..., i] + share * faces[..., i + 1] for i, share in ((0, right), (2, up))
            ]

        if count == 1:
            return tuple(at(0))
        earlier, since = in_times(jnp.asarray(self.times), t)
        pairs = zip(at(earlier), at(earlier + 1), strict=True)
        return tuple((1 - since) * before + since * after for before, after in pairs)
