"""Measures the scales of a velocity that is known only by its values."""

import dataclasses
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from pgjax.errors import SettingError
from pgjax.flows import plane_scales, scales
from pgjax.flows.field import Field, Vectors
from pgjax.geometry.domain import AXIS_NAMES, Axis
from pgjax.numerics.leaves import as_traced

Places = Sequence[np.ndarray]

_CELLS = 2048
_TIMES = 256
_PLANE_CELLS = 256
_COARSE_CELLS = 61  # a prime, so that no likely wave vanishes at every point


@jax.jit
def _at_times(field: Field, position: Vectors, times: jax.Array) -> jax.Array:
    return jax.vmap(lambda t: jnp.array(field.velocity((), position, t)))(times)


def values(field: Field, position: Places, times: np.ndarray) -> Float[np.ndarray, "time component *shape"]:
    with jax.enable_x64(False):
        narrowed = tuple(x.astype(np.float32) for x in position)
        return np.asarray(_at_times(as_traced(field), narrowed, times.astype(np.float32)))


def _finite(field: Field, position: Places, times: np.ndarray) -> Float[np.ndarray, "time component *shape"]:
    v = values(field, position, times)
    if not np.isfinite(v).all():
        when, component, *where = first = tuple(np.argwhere(~np.isfinite(v))[0])
        place = [x[tuple(where)] for x in np.broadcast_arrays(*position)]
        at = ", ".join(f"{name} = {x:.4g}" for name, x in zip(AXIS_NAMES, place, strict=False))
        raise SettingError(
            f"flow: {'uv'[component - len(place)]} is {v[first]} at {at}, t = {times[when]:.4g}"
        )
    return v


def survey_times(t_max: float) -> np.ndarray:
    """Unevenly spaced, so that no period can hide."""
    return t_max * np.linspace(0, 1, _TIMES) ** 3


def measure(field: Field, axes: Sequence[Axis], t_max: float, *, uses_time: bool) -> scales.Scales:
    times = survey_times(t_max)[: _TIMES if uses_time and t_max > 0 else 1]
    return _on_a_line(field, axes[0], times) if len(axes) == 1 else _in_the_plane(field, axes, times)


def _centres(axis: Axis, cells: int) -> np.ndarray:
    return axis.left + axis.length * (np.arange(cells) + 0.5) / cells


def _on_a_line(field: Field, axis: Axis, times: np.ndarray) -> scales.Scales:
    def sample(x: np.ndarray, at: np.ndarray) -> scales.Table:
        return _finite(field, [x], at)[:, 0]

    x = _centres(axis, _CELLS)
    table, frequency = sample(x, times), 0.0
    if len(times) > 1:
        frequency, fastest = scales.in_time(sample, x, times, table, axis.length, times[-1])
        table = np.vstack([table, sample(x, np.resize(fastest, _TIMES))[: len(fastest)]])
    if axis.edges == "periodic":
        table = np.hstack([table, table[:, :1]])
    return dataclasses.replace(scales.in_space(table, axis), frequency=frequency)


def _in_the_plane(field: Field, axes: Sequence[Axis], times: np.ndarray) -> scales.Scales:
    """A coarse grid is followed in time, and a fine one is taken at the times that stand out on it."""

    def on_grid(cells: int, at: np.ndarray) -> plane_scales.Maps:
        return _finite(field, np.meshgrid(*(_centres(axis, cells) for axis in axes), sparse=True), at)

    def sample(entries: np.ndarray, at: np.ndarray) -> scales.Table:
        component, row, column = np.unravel_index(entries, coarse.shape[1:])
        place = [_centres(axis, _COARSE_CELLS)[i] for axis, i in zip(axes, (column, row), strict=True)]
        return _finite(field, place, at)[:, component, np.arange(len(entries))]

    frequency = 0.0
    if len(times) > 1:
        coarse = on_grid(_COARSE_CELLS, times)
        table, shortest = coarse.reshape(len(times), -1), min(axis.length for axis in axes)
        entries = np.arange(table.shape[1])
        frequency, fastest = scales.in_time(sample, entries, times, table, shortest, times[-1])
        coarse = np.vstack([coarse, on_grid(_COARSE_CELLS, np.resize(fastest, _TIMES))[: len(fastest)]])
        times = np.append(times, fastest)[plane_scales.standing_out(coarse)]
    nodes = [_centres(axis, _PLANE_CELLS) for axis in axes]
    return dataclasses.replace(
        plane_scales.in_space(on_grid(_PLANE_CELLS, times), nodes, axes), frequency=frequency
    )
