"""Finds the domain that samples cover, and lays them on an even grid across it."""

import math
import warnings

import numpy as np
from jaxtyping import Float

from pgjax.flows.gridded.samples import Samples
from pgjax.geometry.domain import Axis
from pgjax.inputs.spreadsheet import Unusable
from pgjax.settings import limits

SAME = 1e-3  # of a spacing, or of the top speed: what rounding in a file may leave
_REFINEMENT = 8
_MOST_CELLS = 2**16


def between_walls(samples: Samples, name: str = "x") -> tuple[Axis, Samples]:
    return _axis(samples.x[0], samples.x[-1] - samples.x[0], name, walls=True), samples


def periodic(samples: Samples, period: float | None, name: str = "x") -> tuple[Axis, Samples]:
    """The samples come back without a repeated end point."""
    x, t, v = samples
    period = period or period_of(x, ends_agree(samples), name)
    overlap = (x[-1] - x[0] - period) / (x[-1] - x[-2])
    if overlap > SAME:
        raise Unusable(f"{name} runs from {x[0]:g} to {x[-1]:g}, which is longer than flow.period={period:g}")
    if overlap > -SAME:
        x, v = x[:-1], v[:, :-1]
        if not ends_agree(samples):
            v = np.column_stack([(samples.v[:, 0] + samples.v[:, -1]) / 2, v[:, 1:]])
            warnings.warn(
                f"v differs between {name} = {x[0]:g} and {name} = {samples.x[-1]:g}, which a periodic domain "
                "joins, so their mean is used; flow.boundary=walls makes a closed channel",
                stacklevel=1,
            )
    starts_at_zero = x[0] >= 0 and x[-1] <= period
    return _axis(0.0 if starts_at_zero else x[0], period, name, walls=False), Samples(x, t, v)


def even_table(samples: Samples, axis: Axis) -> Float[np.ndarray, "time nodes"]:
    """v at even nodes from one end of the domain to the other. Evenly spaced samples are among them."""
    x, _, v = samples
    cells = _cells(x, axis)
    if 4 * len(v) * cells > limits.TABLE_BYTES:
        size, limit = limits.size_text(4 * len(v) * cells), limits.size_text(limits.TABLE_BYTES)
        raise Unusable(f"v takes {size} on an even grid, and the limit is {limit}; space x evenly")
    nodes = axis.left + axis.length * np.arange(cells + 1) / cells
    period = None if axis.walls else axis.length
    return np.stack([np.interp(nodes, x, row, period=period).astype(np.float32) for row in v])


def _cells(x: np.ndarray, axis: Axis) -> int:
    intervals = len(x) - axis.walls
    for cells in (intervals, 2 * intervals):  # samples at the edges of cells, or at their centres
        node = (x - axis.left) / axis.length * cells
        if np.abs(node - np.round(node)).max() < SAME and np.diff(node).min(initial=1) > 0.5:
            return cells
    resolving = min(_REFINEMENT * axis.length / np.diff(x).min(initial=axis.length), _MOST_CELLS)
    return 2 ** math.ceil(math.log2(max(resolving, _REFINEMENT * len(x))))


def nearly_fills_unit_length(x: np.ndarray) -> bool:
    spacings = np.diff(x)
    most = (1.5 if spacings.max() < 1.5 * spacings.min() else 3) * spacings.max()
    return bool(-SAME * spacings[-1] <= 1 - (x[-1] - x[0]) <= most)


def period_of(x: np.ndarray, equal_ends: bool, name: str) -> float:
    span, spacings = x[-1] - x[0], np.diff(x)
    spacing, rounding = spacings.mean(), np.ptp(spacings) + SAME * spacings.mean()
    even = rounding < 0.1 * spacing
    # Even points show their period in any unit. Uneven ones do not, and the other flows' 1 is then likeliest.
    if nearly_fills_unit_length(x) and (not even or min(abs(1 - span), abs(1 - span - spacing)) <= rounding):
        return 1.0
    # A symmetric flow sampled at the centres of cells has equal ends too.
    centres = abs(2 * x[0] / spacings[0] - 1) < SAME
    if equal_ends and not centres:
        return span
    if not even:
        warnings.warn(
            f"{name} is uneven, so its period is a guess, {span + spacing:.6g}; flow.period sets it",
            stacklevel=1,
        )
    return span + spacing


def ends_agree(samples: Samples) -> bool:
    return bool(np.abs(samples.v[:, 0] - samples.v[:, -1]).max() <= SAME * np.abs(samples.v).max())


def _axis(left: float, length: float, name: str, *, walls: bool) -> Axis:
    left, length = float(left), float(f"{length:.12g}")
    if max(abs(left), abs(left + length)) > 1000 * length:
        raise Unusable(
            f"{name} starts at {left:g} and spans only {length:g}, which 32-bit positions cannot resolve so "
            f"far from the origin; subtract {left:.12g} from {name}"
        )
    return Axis(left, length, "walls" if walls else "periodic", inhabited=(left, length))
