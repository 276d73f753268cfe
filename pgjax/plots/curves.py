"""One curve for each point."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pgjax import analysis
from pgjax.analysis.intervals import FEW_REPLICAS, ROUGH_COUNT
from pgjax.analysis.sweeps import Runs, points_of
from pgjax.plots.labels import labelled, tau_label
from pgjax.plots.style import axes_or_new, legend
from pgjax.plots.units import time_label

_BAND: dict[str, Any] = {"alpha": 0.2, "linewidth": 0}
_SERIES_LABELS = {"heterozygosity": "heterozygosity ⟨H⟩", "fraction": "A's share ⟨f⟩", "Z": "population ⟨Z⟩"}


def survival(runs: Runs, ax: Axes | None = None) -> Axes:
    """Draws the share of replicas not yet fixed. An arrowhead marks those censored at t_max.

    Args:
        runs: one point, a sweep, or a list of them.
        ax: where to draw; by default a new figure.

    Example:
        >>> runs = pgjax.simulate(pgjax.WellMixed(N=50), replicas=100)
        >>> ax = pgjax.plots.survival(runs)
    """
    ax, points = axes_or_new(ax), points_of(runs)
    lasting = "with A" if all(point.facts.domain.is_open for point in points) else "coexisting"
    for point, label in labelled(points):
        end = point.end_time.max(initial=0)
        curve = analysis.survival(point, np.linspace(0, end, 500))
        (line,) = ax.step(curve.time, curve.survival, where="post", linewidth=1.2, label=label)
        colour = line.get_color()
        ax.fill_between(
            curve.time, curve.survival_low, curve.survival_high, step="post", color=colour, **_BAND
        )
        if curve.survival[-1] > 0:
            ax.plot(end, curve.survival[-1], ">", color=colour, markersize=5)
    ax.set(xlabel=time_label("time t", points), ylabel=f"share of replicas {lasting}", ylim=(0, 1.03))
    ax.set_xlim(left=0)
    legend(ax)
    return ax


def fixation_histogram(runs: Runs, ax: Axes | None = None) -> Axes:
    """Draws the distribution of fixation times. Censored replicas make a hatched bar past t_max.

    Args:
        runs: one point, a sweep, or a list of them.
        ax: where to draw; by default a new figure.

    Example:
        >>> runs = pgjax.simulate(pgjax.WellMixed(N=50), replicas=100)
        >>> ax = pgjax.plots.fixation_histogram(runs)
    """
    ax = axes_or_new(ax)
    points = labelled(runs)
    times = np.concatenate([point.end_time for point, _ in points])
    end, bins = times.max(initial=0) or 1.0, int(np.clip(np.sqrt(len(times) / len(points)), 5, 40))
    # Equal bins would put a whole early peak in the first.
    wide = len(times) > 0 and times.min() > 0 and np.quantile(times, 0.25) < end / 20
    edges = np.geomspace(times.min(), end, bins + 1) if wide else np.linspace(0, end, bins + 1)
    for point, label in points:
        times = point.fixation_time
        counts, total = np.histogram(times, edges)[0], max(len(times), 1)
        outline = ax.plot(np.repeat(edges, 2), np.pad(np.repeat(counts / total, 2), 1), lw=1.2, label=label)
        colour, centres = outline[0].get_color(), (edges[1:] + edges[:-1]) / 2
        if censored := np.isinf(times).sum():
            t_max = point.t_max[np.isinf(times)].min()
            name = (
                f"{'A lasts to' if point.facts.domain.is_open else 'not fixed by'} t = {t_max:g}"
                if len(points) == 1
                else None
            )
            width = t_max * (edges[1] / edges[0] - 1) if wide else edges[1]
            style: dict[str, Any] = {"fill": False, "hatch": "////", "edgecolor": colour, "label": name}
            ax.bar(t_max, censored / total, width, align="edge", **style)
            counts, centres = np.append(counts, censored), np.append(centres, t_max + width / 2)
        error = np.sqrt(counts * (1 - counts / total)) / total
        ax.errorbar(centres, counts / total, error, fmt="none", color=colour, linewidth=0.7)
    ax.set(xlabel=tau_label(points_of(runs)), ylabel="share of replicas")
    ax.set(**{"xscale": "log"} if wide else {"xlim": (0, None)})
    ax.set_ylim(0, 1.15 * max(ax.dataLim.y1, 1e-3))
    legend(ax)
    return ax


def mean_series(runs: Runs, name: str, ax: Axes | None = None) -> Axes:
    """Draws the mean over replicas of a recorded series, until the last replica stops.

    Args:
        runs: one point, a sweep, or a list of them.
        name: "heterozygosity", "fraction" or "Z".
        ax: where to draw; by default a new figure.

    Example:
        >>> runs = pgjax.simulate(pgjax.WellMixed(N=50), replicas=100)
        >>> ax = pgjax.plots.mean_series(runs, "heterozygosity")
    """
    ax, points = axes_or_new(ax), points_of(runs)
    for point, label in labelled(points):
        series = analysis.mean_series(point, name)
        end = point.stop_time.max(initial=0)
        series = series.isel(time=slice(int(np.searchsorted(series.time, end)) + 1))
        series = series.isel(time=slice(None, None, 1 + series.sizes["time"] // 4000))
        (line,) = ax.plot(series.time, series[name], linewidth=1.2, label=label)
        band = series.where(series["count"] >= FEW_REPLICAS)  # that of a handful would swamp the panel
        ax.fill_between(band.time, band[f"{name}_low"], band[f"{name}_high"], color=line.get_color(), **_BAND)
    if name == "Z" and any(FEW_REPLICAS <= len(point.outcome) < ROUGH_COUNT for point in points):
        ax.text(0.02, 0.02, "few replicas: a band may cover under 90%", transform=ax.transAxes, fontsize=7)
    survivors_only = name == "Z" and any(point.stops_at_fixation for point in points)
    ax.set(
        xlabel=time_label("time t", points),
        ylabel=_SERIES_LABELS[name] + " while running" * survivors_only,
    )
    ax.set_xlim(left=0)
    ax.set_ylim(0, 1.08 * max(ax.dataLim.y1, 1e-3))
    legend(ax)
    return ax


def capacity_distribution(runs: Runs, ax: Axes | None = None) -> Axes:
    """Draws the distribution of Z after the transient, which shows whether it has two states.

    Args:
        runs: one point, a sweep, or a list of them.
        ax: where to draw; by default a new figure.

    Example:
        >>> runs = pgjax.simulate(pgjax.WellMixed(N=50), replicas=100)
        >>> ax = pgjax.plots.capacity_distribution(runs)
    """
    ax = axes_or_new(ax)
    for point, label in labelled(runs):
        density = analysis.capacity_distribution(point).probability
        ax.plot(density.Z, density, drawstyle="steps-mid", linewidth=1.2, label=label)
    ax.set(xlabel="population Z = n/N", ylabel="probability density")
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=0)
    legend(ax)
    return ax
