"""Velocities in the plane as a file gives them, put in order and checked for holes."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from pgjax.flows.gridded.samples import Column, Samples, require_axis
from pgjax.inputs.spreadsheet import Unusable


class Maps(NamedTuple):
    x: Float[np.ndarray, "x"]
    y: Float[np.ndarray, "y"]
    t: Float[np.ndarray, "time"]
    v: Float[np.ndarray, "time 2 y x"]
    """Both components."""

    @classmethod
    def of_grid(cls, x: np.ndarray, y: np.ndarray, t: np.ndarray, v: np.ndarray) -> "Maps":
        for name, axis in (("x", x), ("y", y), ("t", t)):
            require_axis(name, axis)
        if min(len(x), len(y)) < 2 or not len(t):
            raise Unusable("needs u and v at two or more values of x, and of y")
        if not np.isfinite(v).all():
            when, component, row, column = first = np.unravel_index(np.isfinite(v).argmin(), v.shape)
            place = _place(x[column], y[row], t[when], len(t))
            if np.isinf(v[first]):
                raise Unusable(f"{'uv'[component]} is infinite at {place}")
            raise Unusable(
                f"{'uv'[component]} is NaN or missing at {place}; a sea with land needs flow=ocean"
            )
        by_x, by_y, by_t = map(np.argsort, (x, y, t))
        return cls(x[by_x], y[by_y], t[by_t], v[np.ix_(by_t, np.arange(2), by_y, by_x)])

    @classmethod
    def of_rows(cls, x: Column, y: Column, t: Column, u: Column, v: Column) -> "Maps":
        for name, values in (("x", x), ("y", y), ("t", t)):
            if not np.isfinite(values).all():
                raise Unusable(f"{name} has a value that is NaN or infinite")
        (ts, when), (ys, row), (xs, column) = (np.unique(each, return_inverse=True) for each in (t, y, x))
        if len(ts) * len(ys) * len(xs) > 2 * len(x):
            raise Unusable(
                f"its {len(x):,} points do not form a grid: they have {len(xs):,} values of x, "
                f"{len(ys):,} of y and {len(ts):,} of t; interpolate them onto one"
            )
        shape, uv = (len(ts), len(ys), len(xs)), np.stack([u, v])
        nodes = np.ravel_multi_index((when, row, column), shape)
        places, first, same = np.unique(nodes, return_index=True, return_inverse=True)
        if len(differing := np.argwhere(np.abs(uv - uv[:, first[same]]) > 0)):
            component, i = differing[0]
            raise Unusable(
                f"{'uv'[component]} has two values at {_place(x[i], y[i], t[i], len(ts))}: "
                f"{uv[component, first[same[i]]]:g} and {uv[component, i]:g}"
            )
        if len(places) < np.prod(shape):
            k, j, i = np.unravel_index(np.sum(places == np.arange(len(places))), shape)
            raise Unusable(f"has a gap: u and v are missing at {_place(xs[i], ys[j], ts[k], len(ts))}")
        return cls.of_grid(xs, ys, ts, uv[:, first].reshape(2, *shape).swapaxes(0, 1))

    def along(self, name: str) -> Samples:
        """Every line of nodes along x or y, as if each were a flow on a line."""
        lines = self.v if name == "x" else self.v.swapaxes(-1, -2)
        return Samples(getattr(self, name), self.t, lines.reshape(-1, lines.shape[-1]))

    def with_lines(self, name: str, lines: Samples) -> "Maps":
        """The inverse of `along`."""
        v = lines.v.reshape(len(self.t), 2, -1, len(lines.x))
        return (
            self._replace(x=lines.x, v=v) if name == "x" else self._replace(y=lines.x, v=v.swapaxes(-1, -2))
        )


def spans_a_plane(x: Column, y: Column, t: Column) -> bool:
    """Whether some x has several y at one time, which the stations of a section do not."""
    order = np.lexsort((y, x, t))
    return bool(np.any((np.diff(t[order]) == 0) & (np.diff(x[order]) == 0) & (np.diff(y[order]) > 0)))


def _place(x: float, y: float, t: float, times: int) -> str:
    return f"x = {x:g}, y = {y:g}" + (f", t = {t:g}" if times > 1 else "")
