"""Picks the figures that suit a set of runs."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pgjax import analysis
from pgjax.analysis.coalescence import has_lineages
from pgjax.analysis.point import NothingToSee, Point
from pgjax.analysis.snapshots import first_snapshot, has_densities
from pgjax.analysis.sweeps import Runs, points_of
from pgjax.errors import StoreError
from pgjax.plots import birthplaces, curves, lineages, maps, trajectories, trends
from pgjax.plots.labels import describe, telling_apart
from pgjax.plots.style import COLOURS, panels, uncrowd

_MOST_PANELS, _MOST_MAPS = 9, 6


def figures(runs: Runs) -> dict[str, Figure]:
    """Draws the figures that `pgjax plot` writes. Of a large sweep, curves show an even sample.

    Args:
        runs: one point, a sweep, or a list of them.

    Returns:
        The figures, by name.

    Example:
        >>> runs = pgjax.simulate(pgjax.WellMixed(N=50), replicas=100)
        >>> figure = pgjax.plots.figures(runs)["survival"]
    """
    points = points_of(runs)
    begun = [point for point in points if len(point.outcome)]
    if not begun:
        raise StoreError("nothing to plot: no replica has been computed yet")
    names = telling_apart(points)
    contested = [point for point in begun if point.fixation_time.max() > 0]
    made = {}

    sample, total = filmed(begun, 1)
    if sample:
        made["kymograph"] = _a_panel_each(trajectories.kymograph, sample, total, names)
    sample, total = filmed(begun, 2)
    if sample:
        made["maps"] = maps.sheet(sample, names)
        _say_if_sampled(made["maps"], len(sample), total)
    if spaceless := [point for point in contested if not point.facts.domain.axes]:
        sample = _sample(spaceless, _MOST_PANELS)
        made["reaction_plane"] = _a_panel_each(trajectories.reaction_plane, sample, len(spaceless), names)

    if contested:
        sample = _sample(contested, len(COLOURS))
        made["survival"], axes = panels(1, 2)
        curves.survival(sample, axes[0])
        if len(sample) == 1:
            curves.fixation_histogram(sample, axes[1])
        else:
            curves.mean_series(sample, "heterozygosity", axes[1])
        _say_if_sampled(made["survival"], len(sample), len(contested))
        if all(point.facts.domain.is_open for point in sample):
            made["fraction"] = panels()[0]
            curves.mean_series(sample, "fraction", made["fraction"].axes[0])
        if len(sample) == 1:
            made["heterozygosity"] = panels()[0]
            curves.mean_series(sample, "heterozygosity", made["heterozygosity"].axes[0])

    sample = _sample(begun, len(COLOURS))
    two_states = [point for point in sample if analysis.carrying_capacity(point).two_states]
    made["population"], axes = panels(1, 1 + bool(two_states))
    curves.mean_series(sample, "Z", axes[0])
    if two_states:
        curves.capacity_distribution(two_states, axes[1])
        axes[1].set_title("two states" if len(two_states) > 1 else describe(two_states[0], names), fontsize=8)
    _say_if_sampled(made["population"], len(sample), len(begun))

    for name in _worth_an_axis(begun):
        made[f"against_{name}"] = _trends(begun, contested, name)
    if marked := [*filter(has_lineages, begun)]:
        made |= _of_lineages(marked, names)
    for figure in made.values():
        uncrowd(figure)
    return made


def _of_lineages(points: Sequence[Point], names: Sequence[str]) -> dict[str, Figure]:
    sample, names = _sample(points, _MOST_PANELS), [name for name in names if name != "lineages"]
    made = {"mutant_chance": _a_panel_each(birthplaces.mutant_chance, sample, len(points), names)}
    if sample := [*filter(_is_filmed, sample)]:
        made["founders"] = _a_panel_each(lineages.founders, sample, len(points), names)
    closed = [point for point in points if not point.facts.domain.is_open]
    for name in _worth_an_axis(closed)[:1]:
        made["effective_size"], (ax,) = panels()
        trends.trend(closed, "N_e", name, ax)
    return made


def filmed(points: Sequence[Point], dimensions: int) -> tuple[list[Point], int]:
    """An even sample of the points in these dimensions that have a replica to show, and how many there were."""
    spatial = [
        point for point in points if has_densities(point) and len(point.facts.domain.axes) == dimensions
    ]
    sample = _sample(spatial, _MOST_PANELS if dimensions == 1 else _MOST_MAPS)
    return [*filter(_is_filmed, sample)], len(spatial)


def _is_filmed(point: Point) -> bool:
    try:
        return bool(first_snapshot(point))
    except NothingToSee:
        return False


def _sample(items: Sequence[Any], most: int) -> list[Any]:
    return [items[round(i)] for i in np.linspace(0, len(items) - 1, min(most, len(items)))]


def _say_if_sampled(figure: Figure, shown: int, total: int) -> None:
    if shown < total:
        figure.suptitle(f"{shown} of {total} points", fontsize=8)


def _a_panel_each(
    plot: Callable[[Point, Axes], Axes], points: Sequence[Point], total: int, names: Sequence[str]
) -> Figure:
    columns = 2 if len(points) == 4 else min(3, len(points))
    figure, axes = panels(-(-len(points) // columns), columns)
    for point, ax in zip(points, axes, strict=False):
        plot(point, ax)
        if names:
            ax.set_title(describe(point, names), fontsize=8)
    for ax in axes[len(points) :]:
        ax.remove()
    _say_if_sampled(figure, len(points), total)
    return figure


def _worth_an_axis(points: Sequence[Point]) -> list[str]:
    """The two numeric keys with the most values, or failing that any key that varies."""
    settings = [point.settings for point in points]
    values = {name: {each[name] for each in settings if name in each} for name in telling_apart(points)}
    numeric = [name for name in values if name != "seed" and {*map(type, values[name])} <= {int, float}]
    chosen = sorted(numeric, key=lambda name: -len(values[name]))[:2] or list(values)[:1]
    return [name for name in chosen if name.isidentifier()]


def _trends(points: Sequence[Point], contested: Sequence[Point], name: str) -> Figure:
    having = [point for point in points if name in point.settings]
    shown = [
        p for group in _sample([*trends.series_of(having, [name]).values()], len(COLOURS)) for p in group
    ]
    timed = [point for point in shown if point in contested]
    is_open = all(point.facts.domain.is_open for point in having)
    with_mean_field = not is_open and all(name in point.flow_parameters for point in having)
    figure, axes = panels(*((1, 1) if not timed else (2, 2) if with_mean_field else (1, 3)))
    if timed:
        trends.trend(timed, "tau", name, axes[0])
        trends.trend(timed, "peak" if is_open else "P_A", name, axes[1])
    trends.trend(shown, "Z", name, axes[2 if timed else 0])
    if timed and with_mean_field:
        trends.fixation_time_against_capacity(timed, ax=axes[3])
    _say_if_sampled(figure, len(shown), len(having))
    return figure
