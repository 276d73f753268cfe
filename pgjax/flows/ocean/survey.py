"""Measures a current's scales and its compressibility, on a few of its times."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from pgjax.flows import plane_scales
from pgjax.flows.ocean.span import Span
from pgjax.flows.scales import Scales

_EVEN_TIMES = 8
_EXTREME_TIMES = 2


class Survey(NamedTuple):
    scales: Scales
    kappa: float
    """⟨(∇·v)²⟩ / ⟨Σ(∂ᵢvⱼ)²⟩ in open water. NaN if the current is uniform."""
    mean_speed: float


@functools.lru_cache(maxsize=64)
def surveyed(span: Span) -> Survey:
    basin, summary = span.basin, span.summary
    sampling, wet = basin.sampling, basin.sea.wet
    even = np.linspace(0, len(span.times) - 1, _EVEN_TIMES).round().astype(int)
    extreme = np.argsort([summary.speed, summary.steepness], kind="stable")[:, -_EXTREME_TIMES:]
    numbers = np.union1d(even, extreme).tolist()
    # The cells are finer than the file's grid, and show nothing new between its nodes.
    stride = int(np.clip(round(sampling.spacing / sampling.cell), 1, min(wet.shape) // 4))
    some = slice(stride // 2, None, stride)
    moving = (wet | (basin.sea.outside & basin.domain.is_open))[some, some]
    speed, squares, maps, means = 0.0, np.zeros(2), [], []
    for number, pair in zip(numbers, span.read(numbers), strict=True):
        velocity = basin.velocity(*pair)
        speed = max(speed, float(np.abs(basin.coasts.table(velocity)[wet]).max()))
        if number in even:
            squares += _squares(velocity[:, some, some], wet[some, some])
            means.append(np.hypot(*velocity)[wet].mean())
        maps.append(velocity[:, some, some] * moving)
    axes = [axis._replace(edges="open") for axis in basin.domain.axes]
    scales = plane_scales.in_space(np.array(maps), [each[some] for each in sampling.centres], axes)
    frequency = float((summary.change[1:] / np.diff(span.times)).max(initial=0))
    varies = squares[1] > (1e-3 * speed * stride / max(wet.shape)) ** 2 * moving.sum()
    return Survey(
        dataclasses.replace(scales, speed=speed, frequency=frequency),
        float(squares[0] / squares[1]) if varies else np.nan,
        float(np.mean(means)),
    )


def _squares(velocity: np.ndarray, wet: np.ndarray) -> np.ndarray:
    """The sums of (∇·v)² and of Σ(∂ᵢvⱼ)², by central differences that touch no land."""
    clear = wet[1:-1, 2:] & wet[1:-1, :-2] & wet[2:, 1:-1] & wet[:-2, 1:-1] & wet[1:-1, 1:-1]
    by_x = (velocity[:, 1:-1, 2:] - velocity[:, 1:-1, :-2])[:, clear].astype(float)
    by_y = (velocity[:, 2:, 1:-1] - velocity[:, :-2, 1:-1])[:, clear].astype(float)
    return np.array([np.square(by_x[0] + by_y[1]).sum(), np.square([by_x, by_y]).sum()])
