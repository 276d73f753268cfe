"""Measures the scales of a v(x, t) that is known only by its values."""

import dataclasses

import jax
import numpy as np

from pgjax.errors import SettingError
from pgjax.flows import scales
from pgjax.flows.field import Field, Positions
from pgjax.geometry.domain import Axis
from pgjax.numerics.leaves import as_traced

_CELLS = 2048
_TIMES = 256


@jax.jit
def _at_times(field: Field, x: Positions, times: jax.Array) -> jax.Array:
    return jax.vmap(lambda t: field.velocity((), (x,), t)[0])(times)


def values(field: Field, x: np.ndarray, times: np.ndarray) -> scales.Table:
    with jax.enable_x64(False):
        return np.asarray(_at_times(as_traced(field), x.astype(np.float32), times.astype(np.float32)))


def _finite(field: Field, x: np.ndarray, times: np.ndarray) -> scales.Table:
    v = values(field, x, times)
    if not np.isfinite(v).all():
        when, where = np.argwhere(~np.isfinite(v))[0]
        raise SettingError(f"flow: v is {v[when, where]} at x = {x[where]:.4g}, t = {times[when]:.4g}")
    return v


def survey_times(t_max: float) -> np.ndarray:
    """Unevenly spaced, so that no period can hide."""
    return t_max * np.linspace(0, 1, _TIMES) ** 3


def measure(field: Field, axis: Axis, t_max: float, *, uses_time: bool) -> scales.Scales:
    x, times = axis.left + axis.length * (np.arange(_CELLS) + 0.5) / _CELLS, survey_times(t_max)
    uses_time = uses_time and t_max > 0
    table, frequency = _finite(field, x, times if uses_time else times[:1]), 0.0
    if uses_time:
        frequency, fastest = scales.in_time(
            lambda *at: _finite(field, *at), x, times, table, axis.length, t_max
        )
        table = np.vstack([table, _finite(field, x, np.resize(fastest, _TIMES))[: len(fastest)]])
    if axis.edges == "periodic":
        table = np.hstack([table, table[:, :1]])
    return dataclasses.replace(scales.in_space(table, axis), frequency=frequency)
