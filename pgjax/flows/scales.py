"""The speeds and rates of a flow that limit the time step, and how they are measured.

Every length here is a share of the domain, and every time a share of the run or of the flow's own turnover.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from pgjax.geometry.domain import Axis

Table = Float[np.ndarray, "time x"]
Sampler = Callable[[np.ndarray, np.ndarray], Table]
"""v at these x and these t."""

_PLACES = 32  # that are followed in time
_GRADIENT_IN_A_LAYER = 15  # times its strain: a step of 0.15 over that is 1% of 8D/J²
_ROWS = 32
_SAMPLES = 1024  # in a window of time
_WINDOWS = 64
_ZOOMS = 16
_BEND = 0.2**2  # what a sine wave bends by in a step of 0.2/ω
_GOLDEN = (math.sqrt(5) - 1) / 2
BROAD = 1 / 16  # of the domain: slopes this wide always count in full


class Change(NamedTuple):
    """The most that v changes across a distance."""

    distance: float
    largest: float
    trapping: float
    """Where it converges, and holds a population."""


@dataclasses.dataclass(frozen=True)
class Scales:
    """What limits the time step."""

    speed: float
    """The largest size of a component of v."""
    strain: float
    """The largest rate at which the flow stretches or compresses a patch."""
    frequency: float = 0.0
    """The rate at which the field itself changes."""
    gradient: float = 0.0
    """The rms of dv/dx, if waves too short to compress a patch make that larger than `strain`."""
    into_walls: float = 0.0
    """The largest speed towards a wall, at the wall."""
    changes: tuple[Change, ...] = ()
    """Of a measured flow, over rising distances."""
    compression: float = math.nan
    """The largest rate of convergence along one direction that can pack a population.

    That is the rate of compression, or −∇·v if it is less. So it is 0 in an incompressible flow, and on a
    line it is `strain`, which is its default.
    """

    def __post_init__(self) -> None:
        if math.isnan(self.compression):
            object.__setattr__(self, "compression", self.strain)

    def felt(self, diffusivity: float, spacing: float = 0.0) -> "Scales":
        """As a population feels them that diffuses, or that lives on cells of this `spacing`.

        A jump J in v holds it in a layer with the variance 8D²/J², as a sink of strain J²/8D would, and
        a steeper slope across that change makes no further difference. The midpoint rule narrows such a
        layer by J² dt/8D, which is first order in dt. The `gradient` is set to keep that to 1%.
        """
        if not self.changes:
            return self
        distance, largest, trapping = np.array(self.changes).T
        distance = np.maximum(distance, spacing)

        def limited(change: np.ndarray, per_layer: float) -> float:
            layer = per_layer * change**2 / (8 * diffusivity) if diffusivity else math.inf
            return float(np.minimum(change / distance, layer).max())

        broad, gradient = float(largest[-1] / distance[-1]), limited(trapping, _GRADIENT_IN_A_LAYER)
        strain = max(broad, limited(largest, 1))
        return dataclasses.replace(
            self,
            strain=strain,
            gradient=gradient if gradient > 1.5 * broad else 0.0,
            compression=min(self.compression, strain) if self.compression < self.strain else strain,
        )


def in_space(table: Table, axis: Axis) -> Scales:
    """From v at even nodes that include both ends of the domain."""
    cells = table.shape[1] - 1
    # The rows that are steepest over one cell, or over the domain, stand for a long table.
    steepest = [np.abs(np.diff(table)).max(axis=1), np.ptp(table, axis=1)]
    rows, changes = table[np.unique(np.argsort(steepest)[:, -_ROWS:])].astype(float), []
    for lag in 2 ** np.arange(max(int(cells * BROAD), 1).bit_length()):
        around = np.hstack([rows, rows[:, 1:lag]]) if axis.edges == "periodic" else rows
        behind, ahead = around[:, :-lag], around[:, lag:]
        # In a steady flow only a change from + to − traps. One that moves may trap at any speed.
        trapping = behind - ahead if len(table) > 1 else 2 * np.sqrt(behind.clip(0) * -ahead.clip(None, 0))
        distance, largest = axis.length * lag / cells, np.abs(ahead - behind).max()
        changes.append(Change(float(distance), float(largest), float(trapping.max(initial=0))))
    return Scales(
        speed=float(np.abs(table).max()),
        strain=changes[0].largest / changes[0].distance,
        into_walls=float(max(0, -table[:, 0].min(), table[:, -1].max())) if axis.walls else 0.0,
        changes=tuple(changes),
    )


def in_time(
    sample: Sampler, x: np.ndarray, times: np.ndarray, table: Table, length: float, t_max: float
) -> tuple[float, np.ndarray]:
    """The frequency, and the times at which the flow was seen to be fastest. `table` is a first survey.

    A step takes v at its middle for the mean over it, so its error follows the mean of the bend
    |v(t − h) − 2v(t) + v(t + h)|. The frequency is that of the sine wave whose bend reaches a set share of
    the mean speed at the same h. A square wave then gets 200 steps a period, where a sine gets 31.
    """
    speed, swing = np.abs(table).max(), np.ptp(table, axis=0)
    evenly = np.arange(1, _PLACES // 2 + 1) * _GOLDEN % 1
    liveliest = np.argsort(-swing, kind="stable")[(evenly**4 * len(x)).astype(int)]
    x = x[np.concatenate([liveliest, (evenly * len(x)).astype(int)])]
    # A mean over one crossing of the domain makes little of a lone jump, and much of a brief flutter.
    span = min(t_max, length / speed) if speed else t_max
    changing = np.abs(np.diff(table, axis=0)).max(axis=1, initial=0)
    marked = [times[np.abs(table).max(axis=1).argmax()], times[changing.argmax()] if len(changing) else 0]
    windows = [_Window(sample, x, *ends) for ends in _windows(span, t_max, marked)]
    typical = max(window.mean_speed for window in windows)
    fastest = np.array([window.fastest_at for window in windows])
    if not typical:
        return 0.0, fastest
    measured = [window.frequency(typical) for window in windows]
    frequency = max(found for found, _ in measured)
    unresolved = [index for index, (_, resolved) in enumerate(measured) if not resolved]
    # 32 bits resolve time best in the earliest window.
    for index in {*unresolved[:1], *sorted(unresolved, key=lambda index: measured[index])[-2:]}:
        window = windows[index]
        for _ in range(_ZOOMS):
            window = window.closer()
            found, resolved = window.frequency(typical)
            frequency = max(frequency, found)
            if resolved:
                break
    drift = swing.max() / (speed * t_max) if speed else 0.0  # a steady rise has no bend
    return float(max(frequency, drift)), fastest


def frequency_of_record(table: Table, times: np.ndarray, length: float, t_max: float) -> float:
    """Of a velocity that is linear in time between the rows of a table."""
    if len(times) == 1:
        return 0.0

    def sample(nodes: np.ndarray, at: np.ndarray) -> Table:
        return np.column_stack([np.interp(at, times, table[:, node]) for node in nodes])

    return in_time(sample, np.arange(table.shape[1]), times, table, length, min(t_max, times[-1]))[0]


def _windows(span: float, t_max: float, marked: list[float]) -> list[tuple[float, float]]:
    """Their starts and lengths. The lengths differ, so no period can hide between the samples of all."""
    count = min(math.ceil(1.25 * t_max / span), _WINDOWS)
    starts = 0.8 * span * np.arange(count)
    if 0.8 * span * count < t_max:  # too many to follow, so the later half is spread over the run
        starts[count // 2 :] = t_max * np.linspace(0, 1, count - count // 2 + 1)[1:] ** 2
    starts = np.concatenate([starts, np.array(marked) - span / 2])
    lengths = span * (1 - 0.2 * (np.arange(1, len(starts) + 1) * _GOLDEN % 1))
    return list(zip(np.clip(starts, 0, t_max - lengths), lengths, strict=True))


class _Window:
    """v at some places, at even times."""

    def __init__(self, sample: Sampler, x: np.ndarray, start: float, length: float) -> None:
        self._sample, self._x = sample, x
        self._times = start + length * (np.arange(_SAMPLES) + 0.5) / _SAMPLES
        self._spacing = length / _SAMPLES
        self._v = sample(x, self._times)
        self.mean_speed = float(np.abs(self._v).mean(axis=0).max())
        self.fastest_at = self._times[np.abs(self._v).argmax() // len(x)]

    def frequency(self, typical: float) -> tuple[float, bool]:
        """And whether a closer look would add nothing."""
        finest = 8 * float(np.spacing(np.float32(self._times[-1])))  # below this, rounding of t bends v
        lags = [2**power for power in range(9) if 2**power * self._spacing >= finest]
        before = h = bend = 0.0
        for lag in lags:
            before, h, bend = bend, lag * self._spacing, float(self._bends(lag).mean(axis=0).max()) / typical
            if bend >= _BEND:
                if not before:
                    return math.sqrt(min(bend, 1)) / h, lag > 1
                return math.sqrt(_BEND) / (h / 2 ** (math.log(bend / _BEND) / math.log(bend / before))), True
        return math.sqrt(bend) / h if bend else 0.0, True

    def closer(self) -> "_Window":
        length = self._spacing * _SAMPLES * _GOLDEN / 2
        middle = self._times[1 + self._bends(1).max(axis=1).argmax()]
        start = np.clip(middle - length / 2, self._times[0], self._times[-1] - length)
        return _Window(self._sample, self._x, start, length)

    def _bends(self, lag: int) -> Table:
        return np.abs(self._v[2 * lag :] - 2 * self._v[lag:-lag] + self._v[: -2 * lag])
