"""One replica in the plane, drawn a frame at a time on one scale."""

from collections.abc import Callable
from typing import Any

import numpy as np
from jaxtyping import Float, Int
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from pgjax.analysis.point import NothingToSee, Point
from pgjax.analysis.snapshots import first_snapshot, snapshot_times
from pgjax.plots import coasts
from pgjax.plots.style import species_colours, species_patches
from pgjax.plots.units import per_time, unit_length, unit_time
from pgjax.store.globe import is_on_globe

Choice = Callable[[Float[np.ndarray, "frame"]], Int[np.ndarray, "shown"]]
"""Picks among the times at which the replica still runs."""

_DEEPEST = 0.85  # of a species' colour, so that streamlines show on it
_WIDEST = 1.1  # points
_FLOW: dict[str, Any] = {"color": "0.1"}


def evenly(most: int) -> Choice:
    return lambda times: np.linspace(0, len(times) - 1, min(most, len(times))).round().astype(int)


def _two_digits(value: float) -> str:
    """200 stays 200, where the format alone gives 2e+02."""
    return f"{float(f'{value:.2g}'):g}"


def draw_ground(ax: Axes, point: Point, extent: tuple[float, float, float, float]) -> None:
    """A map's axes, land and graticule. `extent` is (left, right, bottom, top)."""
    domain, length = point.facts.domain, unit_length([point])
    if domain.sea is not None:
        coasts.draw_land(ax, domain)
    ax.set(xlim=extent[:2], ylim=extent[2:], aspect="equal", xlabel=f"x ({length})", ylabel=f"y ({length})")
    ax.set_axisbelow(False)
    if domain.sea is not None and is_on_globe(domain):
        coasts.draw_graticule(ax, domain.sea)


class Scene:
    """The chosen frames of a snapshot. They share their view, their colours and their streamlines' widths."""

    def __init__(self, point: Point, snapshot: int | None, choose: Choice) -> None:
        self._point, self._shown = point, first_snapshot(point, snapshot)
        if len(self._shown.bins) == 1:
            raise NothingToSee("runs: a map needs a population in the plane; on a line see the kymograph")
        if any(np.isnan(bins.spacing) for bins in self._shown.bins):
            raise NothingToSee("runs: a map needs evenly spaced bins")
        self._times, running = snapshot_times(point), self._shown.running
        self.frames: list[int] = running[choose(self._times[running])].tolist()
        self._full, self._fastest, self._view = self._survey()

    @property
    def aspect(self) -> float:
        """The view's height over its width."""
        left, right, bottom, top = self._extent
        return (top - bottom) / (right - left)

    def draw(self, ax: Axes, frame: int) -> None:
        self.draw_ground(ax)
        self.draw_population(ax, frame)
        self.draw_flow(ax, self.velocity(frame))

    def draw_ground(self, ax: Axes) -> None:
        """What every frame shares."""
        draw_ground(ax, self._point, self._extent)

    def draw_population(self, ax: Axes, frame: int) -> Artist:
        """With its time, as the title."""
        facts, time = self._shown.facts, self._times[frame]
        date = coasts.date(facts, time, self._point.label("record_every") * facts.snapshot_stride)
        unit = unit_time([self._point])
        moment = f"t = {time:.6g}" + (
            "/μ" if unit == "1/μ" else f" {unit.removesuffix('s' * int(time == 1))}"
        )
        gap = "\n" if ax.get_title("left") else ",  "  # a panel's letter leaves no room for both
        ax.set_title(f"{date}{gap}{moment}" if date else moment, fontsize=8)
        rows, columns = self._view
        density = np.fmax(self._shown.density(np.array([frame]))[..., rows, columns], 0)
        colours = 1 - _DEEPEST * (1 - species_colours(density, self._full)[0])
        return ax.imshow(colours, origin="lower", extent=self._extent, interpolation_stage="rgba")

    def velocity(self, frame: int) -> Float[np.ndarray, "2 y x"] | None:
        """NaN on land. None if nothing moves, or if the Dataset has no flow."""
        if not self._fastest:
            return None
        return self._in_water(np.array([frame]))[0][(..., *self._view)]

    def draw_flow(self, ax: Axes, velocity: Float[np.ndarray, "2 y x"] | None) -> list[Artist]:
        if velocity is None or min(velocity.shape[1:]) < 2 or not (np.abs(velocity) > 0).any():
            return []
        before = set(ax.get_children())
        u, v = np.ma.masked_invalid(velocity / self._fastest)
        y, x = (bins.centres[view] for bins, view in zip(self._shown.bins, self._view, strict=True))
        widths = _WIDEST * (0.15 + 0.85 * np.hypot(u, v).filled(0))
        density = 0.7 * np.clip([1 / self.aspect, self.aspect], 0.2, 1)
        ax.streamplot(x, y, u, v, density=tuple(density), linewidth=widths, arrowsize=0.6, **_FLOW)
        return [artist for artist in ax.get_children() if artist not in before]

    def key(self) -> list[Artist]:
        """For a legend."""
        sea, points = self._shown.facts.domain.sea, [self._point]
        entries: list[Artist] = [
            *species_patches(),
            Patch(alpha=0, label=f"deepest at density {_two_digits(self._full)}"),
        ]
        if self._fastest:
            label = f"flow, up to {_two_digits(self._fastest)} {unit_length(points)} {per_time(points)}"
            entries.append(Line2D([], [], linewidth=_WIDEST, label=label, **_FLOW))
        if sea is not None and sea.land.any():
            entries.append(Patch(color=coasts.LAND_COLOUR, label="land"))
        return entries

    @property
    def _extent(self) -> tuple[float, float, float, float]:
        (bottom, top), (left, right) = (
            bins.centres[view][[0, -1]] + np.array([-0.5, 0.5]) * bins.spacing
            for bins, view in zip(self._shown.bins, self._view, strict=True)
        )
        return left, right, bottom, top

    def _in_water(self, frames: Int[np.ndarray, "time"]) -> Float[np.ndarray, "time 2 y x"]:
        velocity = self._shown.velocity(frames)
        wet = np.where(self._shown.capacities > 0, 1, np.nan)
        return wet * (np.zeros((1, 2, 1, 1)) if velocity is None else velocity)

    def _survey(self) -> tuple[float, float, tuple[slice, ...]]:
        """The density that gets the deepest colour, the largest speed, and the bins to show."""
        crowding, (peak, speed) = [], np.zeros((2, *self._shown.capacities.shape))
        for part in self._shown.parts(np.array(self.frames)):
            total = np.fmax(self._shown.density(part), 0).sum(1)
            # The density about a typical individual, which no thin tail or empty water can lower.
            crowding += [(frame**2).sum() / frame.sum() for frame in total if frame.any()]
            peak = np.maximum(peak, total.max(0))
            speed = np.fmax(speed, np.fmax.reduce(np.linalg.norm(self._in_water(part), axis=1)))
        full = float(np.median(crowding or 1))
        view = [slice(None)] * 2
        for axis, bins in enumerate(self._shown.bins):
            inhabited = np.flatnonzero(peak.max(1 - axis) > 1e-3 * full)
            if bins.axis.edges == "unbounded" and bins.spans_axis and len(inhabited):
                view[axis] = slice(inhabited[0], inhabited[-1] + 1)
        return full, float(speed[tuple(view)].max()), tuple(view)
