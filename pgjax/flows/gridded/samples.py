"""Velocities as a file gives them, put in order and checked for holes."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from pgjax.inputs.spreadsheet import Unusable

Column = Float[np.ndarray, "row"]

_GAP = 5  # times the wide spacings elsewhere, which uneven and even random points stay under
_FEWEST_FOR_A_GAP = 16  # fewer points are the corners of a sketch, however they are spaced


class Samples(NamedTuple):
    x: Float[np.ndarray, "x"]
    t: Float[np.ndarray, "time"]
    v: Float[np.ndarray, "time x"]

    @classmethod
    def of_grid(cls, x: np.ndarray, t: np.ndarray, v: Float[np.ndarray, "time x"]) -> "Samples":
        for name, axis in (("x", x), ("t", t)):
            require_axis(name, axis)
        if len(x) < 2 or not len(t):
            raise Unusable("needs v at two or more values of x")
        if not np.isfinite(v).all():
            when, where = np.argwhere(~np.isfinite(v))[0]
            value = "NaN or missing" if np.isnan(v[when, where]) else "infinite"
            raise Unusable(f"v is {value} at {_place(x, t, where, when)}")
        by_x, by_t = np.argsort(x), np.argsort(t)
        return cls(x[by_x], t[by_t], v[np.ix_(by_t, by_x)])

    @classmethod
    def of_rows(cls, x: Column, t: Column, v: Column) -> "Samples":
        (xs, where), (ts, when) = np.unique(x, return_inverse=True), np.unique(t, return_inverse=True)
        places, first, same = np.unique(when * len(xs) + where, return_index=True, return_inverse=True)
        if (differing := np.flatnonzero(v != v[first][same])).size:
            row = differing[0]
            place = _place(xs, ts, where[row], when[row])
            raise Unusable(f"v has two values at {place}: {v[first[same[row]]]:g} and {v[row]:g}")
        if len(places) < len(xs) * len(ts):
            absent = int(np.sum(places == np.arange(len(places))))
            place = _place(xs, ts, absent % len(xs), absent // len(xs))
            raise Unusable(f"has a gap: v is missing at {place}; every t needs the same values of x")
        return cls.of_grid(xs, ts, v[first].reshape(len(ts), len(xs)))


def require_axis(name: str, axis: np.ndarray) -> None:
    if not np.isfinite(axis).all():
        raise Unusable(f"{name} has a value that is NaN or infinite")
    values, counts = np.unique(axis, return_counts=True)
    if (counts > 1).any():
        raise Unusable(f"{name} = {values[counts.argmax()]:g} comes twice")
    _refuse_gap(name, values)


def _place(x: np.ndarray, t: np.ndarray, where: int, when: int) -> str:
    return f"x = {x[where]:g}" + (f", t = {t[when]:g}" if len(t) > 1 else "")


def _refuse_gap(name: str, values: np.ndarray) -> None:
    if len(values) < _FEWEST_FOR_A_GAP:
        return
    spacings = np.diff(values)
    widest = spacings.argmax()
    if spacings[widest] > _GAP * np.quantile(np.delete(spacings, widest), 0.95):
        raise Unusable(
            f"has a gap: no rows between {name} = {values[widest]:g} and {values[widest + 1]:g}; "
            "add some, if v is known there"
        )
