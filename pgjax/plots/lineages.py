"""One replica, coloured by founder."""

from typing import Any

import numpy as np
from jaxtyping import Float, Int
from matplotlib.axes import Axes
from matplotlib.colors import hsv_to_rgb, to_rgb
from matplotlib.patches import Patch

from pgjax.analysis.bins import Bins
from pgjax.analysis.coalescence import require_lineages
from pgjax.analysis.point import Point
from pgjax.analysis.snapshots import Snapshot, first_snapshot, snapshot_times
from pgjax.analysis.sweeps import Runs
from pgjax.errors import SettingError
from pgjax.plots.labels import describe, headline, one_point
from pgjax.plots.scene import Scene
from pgjax.plots.style import COLOURS, axes_or_new
from pgjax.plots.units import time_label, unit_length

_MOST_ROWS = 1500
_INFLOW = "0.75"
ON_A_MAP: dict[str, Any] = {"fontsize": 7, "handlelength": 1, "edgecolor": "none", "framealpha": 0.9}
"""The look of a legend."""


def founders(
    runs: Runs, ax: Axes | None = None, *, snapshot: int | None = None, time: float | None = None
) -> Axes:
    """One replica of a run with lineages, with a colour for each founder: a kymograph, or in the plane a map.

    A bin shows the founder of one individual in it. Those whose line flowed in are grey.

    Args:
        runs: One point.
        ax: Where to draw; by default on a new figure.
        snapshot: The replica; by default the first.
        time: The kymograph ends there, and the map is that of the nearest snapshot. By default it is the last
            snapshot for a kymograph, and for a map the last that has at least six founders in view.

    Example:
        >>> runs = pgjax.simulate(pgjax.Particles(N=200, D=1e-3, lineages=True), pgjax.Sine(), replicas=4)
        >>> pgjax.plots.save(pgjax.plots.founders(runs), "founders.png")
    """
    require_lineages(point := one_point(runs))
    shown = first_snapshot(point, snapshot)
    times = snapshot_times(point)[shown.running]
    if time is not None and not times[0] <= time <= max(times[-1], point.t_max.max()):
        raise SettingError(f"time={time}: this replica has snapshots from {times[0]:g} to {times[-1]:g}")
    last = len(times) - 1 if time is None else int(np.abs(times - time).argmin())
    ax = axes_or_new(ax)
    if len(shown.bins) == 1:
        _kymograph(ax, point, shown, times[: last + 1])
    else:
        while time is None and last and _in_view(shown, last) < 6:
            last = last * 3 // 4
        _map(ax, Scene(point, snapshot, lambda _: np.array([last])), shown)
    ax.set_title(describe(point, headline(point)), fontsize=8)
    if point.facts.domain.is_open:
        ax.legend(handles=[Patch(color=_INFLOW, label="flowed in")], loc="lower right", **ON_A_MAP)
    return ax


def _map(ax: Axes, scene: Scene, shown: Snapshot) -> None:
    """The scene's map of the species, painted over."""
    scene.draw(ax, scene.frames[0])
    view, (y, x) = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}, shown.bins
    colours = _colours(shown.read("lineage", np.array(scene.frames))[0])
    ax.imshow(colours, origin="lower", extent=(*span(x), *span(y)), interpolation_stage="rgba")
    ax.set(**view)
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.9, "pad": 2}
    ax.text(0.03, 0.97, ax.get_title(), transform=ax.transAxes, va="top", fontsize=7, bbox=box, zorder=5)


def _in_view(shown: Snapshot, frame: int) -> int:
    numbers = shown.read("lineage", shown.running[[frame]])
    return len(np.unique(numbers[numbers > 0]))


def _kymograph(ax: Axes, point: Point, shown: Snapshot, times: Float[np.ndarray, "frame"]) -> None:
    (bins,) = shown.bins
    rows = _nearest(times, np.linspace(times[0], times[-1], min(len(times), _MOST_ROWS)))
    numbers = np.concatenate([shown.read("lineage", part) for part in shown.parts(shown.running[rows])])
    half = (np.ptp(times) / max(len(rows) - 1, 1) or point.label("record_every")) / 2
    extent = (*span(bins), times[0] - half, times[-1] + half)
    colours = _colours(numbers)[:, evenly_spaced(bins)]
    ax.imshow(colours, origin="lower", aspect="auto", extent=extent, interpolation_stage="rgba")
    inhabited = bins.centres[np.isfinite(numbers).any(0)]
    if bins.axis.edges == "unbounded" and len(inhabited):
        ax.set_xlim(inhabited[0] - bins.width / 2, inhabited[-1] + bins.width / 2)
    ax.set(xlabel=f"position x ({unit_length([point])})", ylabel=time_label("time t", [point]))
    ax.set_ylim(bottom=times[0])


def _nearest(known: np.ndarray, wanted: np.ndarray) -> Int[np.ndarray, "wanted"]:
    return np.interp(wanted, known, np.arange(len(known))).round().astype(int)


def evenly_spaced(bins: Bins) -> Int[np.ndarray, "pixel"]:
    """For an image. A bin that the user has dropped shows its nearest neighbour."""
    return _nearest(bins.numbers, np.arange(bins.numbers[0], bins.numbers[-1] + 1))


def span(bins: Bins) -> tuple[float, float]:
    return bins.centres[0] - bins.width / 2, bins.centres[-1] + bins.width / 2


def _colours(numbers: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape 3"]:
    """The largest families get the palette's colours, and the others paler hues that lie far apart."""
    number, which, size = np.unique(np.nan_to_num(numbers, nan=-1), return_inverse=True, return_counts=True)
    rank = np.argsort(np.argsort(np.where(number > 0, -size, 0), kind="stable"))
    table = hsv_to_rgb(np.stack([rank * 0.618034 % 1, 0.3 + 0.15 * (rank % 3), 0.95 - 0.15 * (rank % 2)], -1))
    table[rank < 6] = np.array([to_rgb(each) for each in COLOURS])[rank[rank < 6]]
    table[number == 0], table[number < 0] = to_rgb(_INFLOW), 1
    return table[which.reshape(numbers.shape)]
