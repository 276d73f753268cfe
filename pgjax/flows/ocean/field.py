"""The current as a compiled step looks it up, a few of its times at once."""

import dataclasses
import math
from typing import Any, Self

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
    dt: float

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.array(self.span.tables(self.numbers), dtype, copy=copy)


class Current(Field):
    """Within a cell u is linear in x and v in y, between their values on its faces, and both are linear in time.

    So the flux through a face is the same from both sides and exactly 0 at a coast, and the current still
    runs along that coast at full speed.
    """

    tables: Float[Any, "time y x 4"]
    times: Float[Any, "time"]
    left: Float[Any, "axis"]
    per_length: Float[Any, "axis"]

    @classmethod
    def of(cls, span: Span, dt: float) -> Self:
        sampling, times = span.basin.sampling, span.times
        reach = np.searchsorted(times, times + dt + 4 * _ROUNDING * (times[-1] + dt), side="right")
        in_a_step = int((reach - np.arange(len(times))).max()) + 2
        count = min(max(in_a_step, _WINDOW_BYTES // (16 * math.prod(sampling.shape))), len(times))
        return cls(_Tables(span, range(count), dt), times[:count], sampling.lefts, 1 / sampling.lengths)

    def window(self, step: int) -> tuple[Self, int | None]:
        span, count, dt = self.tables.span, len(self.times), self.tables.dt
        begun = np.searchsorted(span.times, step * dt * (1 - _ROUNDING), side="right") - 1
        first = int(np.clip(begun, 0, len(span.times) - count))
        times = span.times[first : first + count]
        field = dataclasses.replace(self, tables=_Tables(span, range(first, first + count), dt), times=times)
        return field, None if first + count == len(span.times) else math.floor(
            times[-1] * (1 - _ROUNDING) / dt
        )

    def velocity(self, state: PyTree, position: Vectors, t: Time) -> Vectors:
        tables = jnp.asarray(self.tables)
        count, rows, columns, _ = tables.shape
        (column, right), (row, up) = (
            in_cells(x, self.left[i], self.per_length[i], 0.0, cells)
            for i, (x, cells) in enumerate(zip(position, (columns, rows), strict=True))
        )

        def at(number: Any) -> list[Positions]:
            first = materialise(4 * ((number * rows + row) * columns + column))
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
