"""One marker for each point."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from pgjax import analysis, theory
from pgjax.analysis.point import INCIDENTAL_KEYS, Point
from pgjax.analysis.sweeps import Runs, points_of
from pgjax.errors import SettingError
from pgjax.plots.labels import describe, setting_label, tau_label, telling_apart
from pgjax.plots.style import MARKERS, axes_or_new, legend

_ESTIMATORS = {
    "tau": analysis.fixation_time,
    "P_A": analysis.fixation_probability,
    "Z": analysis.carrying_capacity,
    "peak": analysis.growth,
    "N_e": analysis.effective_size,
}
_BOUND, _DOUBTFUL = "arrow: lower bound", "hollow: unfinished"
_UNSETTLED = "hollow: Z unsettled or in two states"
_ROUGH = "grey ring: the error may be too small"
_START_KEYS = ("f0", "start", "mutants", "birthplace", "radius", "profile", "lineages")
_DIFFUSIVITY_KEYS = ("D", "D_A", "D_B")


def trend(runs: Runs, quantity: str, against: str, ax: Axes | None = None) -> Axes:
    """Draws an estimate against a setting, with a series for each combination of the other settings.

    Args:
        runs: one point, a sweep, or a list of them.
        quantity: "tau", "P_A", "Z", A's "peak", or with lineages "N_e".
        against: the setting, as its coordinate is named.
        ax: where to draw; by default a new figure.

    Example:
        >>> runs = [pgjax.simulate(pgjax.WellMixed(N=50, s=s), replicas=100) for s in (0, 0.1)]
        >>> ax = pgjax.plots.trend(runs, "P_A", "s")
    """
    if quantity not in _ESTIMATORS:
        raise SettingError(f"quantity={quantity}: must be one of {', '.join(_ESTIMATORS)}")
    points = [point for point in points_of(runs) if against in point.settings]
    if not points:
        raise SettingError(f"against={against}: no point has that setting")
    ax = axes_or_new(ax)
    numeric = all(type(point.settings[against]) in (int, float) for point in points)
    places = {describe(point, [against]): None for point in points}
    for label, members in series_of(points, [against]).items():
        x = [p.settings[against] if numeric else list(places).index(describe(p, [against])) for p in members]
        found = [_ESTIMATORS[quantity](point) for point in members]
        _markers(ax, x, None, found, quantity, members, found if quantity == "Z" else [], label)
    if numeric:
        _logarithmic_if_wide(ax, "x")
        ax.set_xlabel(setting_label(against, points))
    else:
        ax.set_xticks(range(len(places)), list(places), rotation=20, horizontalalignment="right")
        ax.set_xlim(-0.5, len(places) - 0.5)
    if quantity == "tau":
        _logarithmic_if_wide(ax, "y")
    names = {"tau": tau_label(points), "P_A": "P(A fixes)", "Z": "population ⟨Z⟩", "peak": "A's peak $n_A/N$"}
    ax.set_ylabel((names | {"N_e": "effective size $N_e$"})[quantity])
    legend(ax)
    return ax


def fixation_time_against_capacity(
    runs: Runs, stationary: Runs | None = None, ax: Axes | None = None
) -> Axes:
    """Draws τ against ⟨Z⟩ as a parameter of the flow varies, beside the mean field of neutral species.

    Args:
        runs: one point, a sweep, or a list of them.
        stationary: the same models and flows, run with stop_at_fixation=false, which give ⟨Z⟩. By default it
            comes from `runs`.
        ax: where to draw; by default a new figure.

    Example:
        >>> runs = pgjax.simulate(pgjax.WellMixed(N=50), replicas=100)
        >>> ax = pgjax.plots.fixation_time_against_capacity(runs)
    """
    points = points_of(runs)
    partners = None if stationary is None else points_of(stationary)
    ax, reach = axes_or_new(ax), []
    for label, members in series_of(points, _forcings(points)).items():
        sizes = [
            analysis.carrying_capacity(p if partners is None else _partner(p, partners)) for p in members
        ]
        Z, error = ([float(size[name]) for size in sizes] for name in ("Z", "Z_error"))
        _markers(ax, Z, error, [analysis.fixation_time(p) for p in members], "tau", members, sizes, label)
        reach += [each for each in Z if each > 0]
    populations = {(point.facts.N, point.facts.mu, round(point.facts.f0, 12)) for point in points}
    N, mu, f0 = populations.pop()
    if reach and not populations and mu > 0 and 0 < f0 < 1:
        line = np.geomspace(0.8 * min(reach), 1.1 * max(reach))
        ax.plot(
            line, theory.mean_field_time(N=N, Z=line, mu=mu, f0=f0), "k--", lw=1, label="neutral mean field"
        )
    _logarithmic_if_wide(ax, "x")
    _logarithmic_if_wide(ax, "y")
    ax.set(xlabel="population ⟨Z⟩", ylabel=tau_label(points))
    legend(ax)
    return ax


def series_of(points: Sequence[Point], along: Sequence[str]) -> dict[str, list[Point]]:
    """Groups the points that differ only `along` these keys, under their labels."""
    names = [name for name in telling_apart(points) if name not in along]
    groups: dict[str, list[Point]] = {}
    for point in points:
        groups.setdefault(describe(point, names), []).append(point)
    return groups


def _forcings(points: Sequence[Point]) -> list[str]:
    """For each flow, the parameter that takes the most values."""
    by_flow: dict[object, dict[str, set[float]]] = {}
    for point in points:
        values = by_flow.setdefault((point.settings.get("flow"), point.settings.get("target")), {})
        for name in point.flow_parameters:
            values.setdefault(name, set()).add(point.settings[name])
    return [max(values, key=lambda name: len(values[name])) for values in by_flow.values() if values]


def _partner(point: Point, candidates: Sequence[Point]) -> Point:
    """The one with the same model and flow, however it starts and is recorded."""
    ignored = (*INCIDENTAL_KEYS, *_START_KEYS, *_DIFFUSIVITY_KEYS)
    names = [name for name in (*point.facts.model_keys, *point.facts.flow_keys) if name not in ignored]

    def matches(other: Point) -> bool:
        shared = [name for name in names if name in point.settings and name in other.settings]
        files = [each.settings.get("path") for each in (point, other)] if "digest" not in shared else []
        same = all(other.settings[name] == point.settings[name] for name in shared) and len({*files}) < 2
        same &= len(other.facts.domain.axes) == len(point.facts.domain.axes)
        return same and list(other.facts.diffusivities) == list(point.facts.diffusivities)

    found = [candidate for candidate in candidates if matches(candidate)]
    if not found:
        named = ["model", "flow", *point.flow_parameters, "N", "D", "mu", "s"]
        raise SettingError(
            f"stationary: has no point with {describe(point, named)} and the same other settings"
        )
    return max(found, key=lambda each: (not each.stops_at_fixation, each.t_max.sum()))


def _markers(
    ax: Axes,
    x: Sequence[float],
    x_error: Sequence[float] | None,
    found: Sequence[xr.Dataset],
    quantity: str,
    points: Sequence[Point],
    sizes: Sequence[xr.Dataset],
    label: str,
) -> None:
    """One series. `sizes` are its carrying capacities, if the plot shows them."""
    y, error = (np.array([float(each[name]) for each in found]) for name in (quantity, f"{quantity}_error"))
    shape = MARKERS[len(ax.containers) % len(MARKERS)]
    size = max(3.0, 5.5 - len(ax.containers))  # so that a series does not hide those under it
    bars = ax.errorbar(x, y, error, x_error, fmt=shape, markersize=size, linewidth=0.8, label=label)
    colour = bars.lines[0].get_color()
    flags = {
        _BOUND: [bool(each.get(f"{quantity}_is_bound", False)) for each in found],
        _DOUBTFUL: [point.missing > 0 for point in points],
        _UNSETTLED: [bool(size.two_states or not size.settled) for size in sizes],
    }
    flags[_ROUGH] = [bool(each.get(f"{quantity}_is_rough", False)) for each in found]
    for meaning, flagged in flags.items():
        chosen = [index for index, flag in enumerate(flagged) if flag and np.isfinite(y[index])]
        if not chosen:
            continue
        if meaning == _BOUND:
            arrow = {"arrowstyle": "<-", "color": colour, "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
            for index in chosen:
                ax.annotate("", (x[index], y[index]), (0, 11), textcoords="offset points", arrowprops=arrow)
            ax.margins(y=0.12)
        elif meaning == _ROUGH:
            ax.plot(np.take(x, chosen), y[chosen], "o", color="0.6", mfc="none", markersize=size + 4, mew=0.6)
        else:
            ax.plot(
                np.take(x, chosen), y[chosen], shape, color=colour, mfc="white", markersize=size, zorder=3
            )
        if meaning not in ax.get_legend_handles_labels()[1]:
            symbol = r"$\uparrow$" if meaning == _BOUND else "o"
            grey, width = ("0.6", 8) if meaning == _ROUGH else ("0.3", 5)
            ax.plot([], [], ls="", marker=symbol, color=grey, mfc="white", markersize=width, label=meaning)


def _logarithmic_if_wide(ax: Axes, name: str) -> None:
    low, high = getattr(ax.dataLim, f"interval{name}")
    if 0 < 8 * low <= high < np.inf:
        ax.set(**{f"{name}scale": "log"})
        axis = getattr(ax, f"{name}axis")
        axis.set_major_locator(LogLocator(subs=(1, 3) if high < 300 * low else (1,)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
