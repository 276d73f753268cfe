"""One marker for each point."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from pgjax import analysis, theory
from pgjax.analysis._points import key
from pgjax.errors import SettingError
from pgjax.plots.labels import RECORDING_KEYS, Runs, describe, missing, points_of, telling_apart
from pgjax.plots.style import MARKERS, axes_or_new, legend, literal, per_time, time_label

_ESTIMATORS = {
    "tau": analysis.fixation_time,
    "P_A": analysis.fixation_probability,
    "Z": analysis.carrying_capacity,
}
_BOUND, _DOUBTFUL = "arrow: lower bound", "hollow: unfinished"
_UNSETTLED = "hollow: Z unsettled or in two states"
_PHYSICAL_KEYS = ("model", "flow", "F", "k", "N", "D", "mu", "s", "cells")


def trend(runs: Runs, quantity: str, against: str, ax: Axes | None = None) -> Axes:
    """ "tau", "P_A" or "Z" against a setting, with a series for each combination of the other settings."""
    if quantity not in _ESTIMATORS:
        raise SettingError(f"quantity={quantity}: must be one of {', '.join(_ESTIMATORS)}")
    points = [point for point in points_of(runs) if against in point.coords]
    if not points:
        raise SettingError(f"against={against}: no point has that setting")
    ax = axes_or_new(ax)
    numeric = all(type(key(point, against)) in (int, float) for point in points)
    places = {describe(point, [against]): None for point in points}
    for label, members in series_of(points, [against]).items():
        x = [key(p, against) if numeric else list(places).index(describe(p, [against])) for p in members]
        found = [_ESTIMATORS[quantity](point) for point in members]
        _markers(ax, x, None, found, quantity, members, found if quantity == "Z" else [], label)
    if numeric:
        _logarithmic_if_wide(ax, "x")
        ax.set_xlabel(_setting_label(against, points))
    else:
        ax.set_xticks(range(len(places)), list(places), rotation=20, horizontalalignment="right")
        ax.set_xlim(-0.5, len(places) - 0.5)
    if quantity == "tau":
        _logarithmic_if_wide(ax, "y")
    names = {"tau": time_label("fixation time τ", points), "P_A": "P(A fixes)", "Z": "population ⟨Z⟩"}
    ax.set_ylabel(names[quantity])
    legend(ax)
    return ax


def fixation_time_against_capacity(
    runs: Runs, stationary: Runs | None = None, ax: Axes | None = None
) -> Axes:
    """τ against ⟨Z⟩ as F or k varies, beside the mean field of neutral species.

    ⟨Z⟩ comes from the matching point of `stationary`, run with stop_at_fixation=false, or else from `runs`.
    """
    points = points_of(runs)
    partners = None if stationary is None else points_of(stationary)
    ax, reach = axes_or_new(ax), []
    for label, members in series_of(points, ["F", "k", *RECORDING_KEYS]).items():
        sizes = [
            analysis.carrying_capacity(p if partners is None else _partner(p, partners)) for p in members
        ]
        Z, error = ([float(size[name]) for size in sizes] for name in ("Z", "Z_error"))
        _markers(ax, Z, error, [analysis.fixation_time(p) for p in members], "tau", members, sizes, label)
        reach += [each for each in Z if each > 0]
    populations = {(key(point, "N"), key(point, "mu"), key(point, "f0")) for point in points}
    N, mu, f0 = populations.pop()
    if reach and not populations and mu > 0 and 0 < f0 < 1:
        line = np.geomspace(0.8 * min(reach), 1.1 * max(reach))
        ax.plot(
            line, theory.mean_field_time(N=N, Z=line, mu=mu, f0=f0), "k--", lw=1, label="neutral mean field"
        )
    _logarithmic_if_wide(ax, "x")
    _logarithmic_if_wide(ax, "y")
    ax.set(xlabel="population ⟨Z⟩", ylabel=time_label("fixation time τ", points))
    legend(ax)
    return ax


def series_of(points: Sequence[xr.Dataset], along: Sequence[str]) -> dict[str, list[xr.Dataset]]:
    """Groups the points that differ only `along` these keys, under their labels."""
    names = [name for name in telling_apart(points) if name not in along]
    groups: dict[str, list[xr.Dataset]] = {}
    for point in points:
        groups.setdefault(describe(point, names), []).append(point)
    return groups


def _partner(point: xr.Dataset, candidates: Sequence[xr.Dataset]) -> xr.Dataset:
    for candidate in candidates:
        if all(key(candidate, name) == key(point, name) for name in _PHYSICAL_KEYS):
            return candidate
    raise SettingError(f"stationary: has no point with {describe(point, _PHYSICAL_KEYS)}")


def _markers(
    ax: Axes,
    x: Sequence[float],
    x_error: Sequence[float] | None,
    found: Sequence[xr.Dataset],
    quantity: str,
    points: Sequence[xr.Dataset],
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
        _DOUBTFUL: [missing(point) > 0 for point in points],
        _UNSETTLED: [bool(size.two_states or not size.settled) for size in sizes],
    }
    for meaning, flagged in flags.items():
        chosen = [index for index, flag in enumerate(flagged) if flag and np.isfinite(y[index])]
        if not chosen:
            continue
        if meaning == _BOUND:
            arrow = {"arrowstyle": "<-", "color": colour, "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
            for index in chosen:
                ax.annotate("", (x[index], y[index]), (0, 11), textcoords="offset points", arrowprops=arrow)
            ax.margins(y=0.12)
        else:
            ax.plot(
                np.take(x, chosen), y[chosen], shape, color=colour, mfc="white", markersize=size, zorder=3
            )
        if meaning not in ax.get_legend_handles_labels()[1]:
            symbol = r"$\uparrow$" if meaning == _BOUND else "o"
            ax.plot([], [], ls="", marker=symbol, color="0.3", mfc="white", markersize=5, label=meaning)


def _logarithmic_if_wide(ax: Axes, name: str) -> None:
    low, high = getattr(ax.dataLim, f"interval{name}")
    if 0 < 8 * low <= high < np.inf:
        ax.set(**{f"{name}scale": "log"})
        axis = getattr(ax, f"{name}axis")
        axis.set_major_locator(LogLocator(subs=(1, 3) if high < 300 * low else (1,)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())


def _setting_label(name: str, points: Sequence[xr.Dataset]) -> str:
    rate = per_time(points)
    known = {
        "F": f"forcing F (L {rate})",
        "k": f"strain rate k ({rate})",
        "D": f"diffusivity D (L² {rate})",
        "mu": "division rate μ (per unit time)",
        "s": "selective advantage s",
        "N": "carrying capacity N",
        "f0": "A's starting share $f_0$",
        "birthplace": "birthplace x (L)",
        "dt": time_label("time step", points),
    }
    return known.get(name, literal(name))
