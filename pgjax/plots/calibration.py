"""Draws a fit beside its data."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pgjax.plots.style import COLOURS, legend, literal, panels

_MOST_TIMES = 4
_MOST_MARKS = 128


def draw(result: xr.Dataset) -> Figure:
    """Observed densities as dots and fitted ones as lines, with a panel for each species."""
    parts = list(result.groupby("species")) if "species" in result.dims else [("total", result)]
    figure, axes = panels(1, len(parts))
    for ax, (name, part) in zip(axes, parts, strict=True):
        _profiles(ax, part.squeeze("species") if "species" in part.dims else part)
        ax.set(xlabel="position x", ylabel="total density" if name == "total" else f"density of {name}")
    legend(axes[0])
    rows = zip(result.parameter.values, result.estimate.values, result.error.values, strict=True)
    found = [f"{name} = {value:.4g} ± {error:.2g}" if np.isfinite(error) else f"{name} not fixed"
             for name, value, error in rows]  # fmt: skip
    figure.suptitle(literal(",   ".join(found)), fontsize=8, wrap=True)
    return figure


def _profiles(ax: Axes, result: xr.Dataset) -> None:
    frames = [result]
    if "time" in result.dims:
        observed = np.flatnonzero(result.observed.notnull().any("x"))
        shown = np.linspace(0, len(observed) - 1, min(len(observed), _MOST_TIMES)).round().astype(int)
        frames = [result.isel(time=i) for i in observed[shown]]
    for frame, colour in zip(frames, COLOURS, strict=False):
        marks = frame.observed[:: -(-frame.sizes["x"] // _MOST_MARKS)]
        ax.plot(marks.x, marks, "o", color=colour, markersize=1.5, alpha=0.6)
        label = f"t = {float(frame.time):g}" if "time" in frame.coords else "fit"
        ax.plot(frame.x, frame.fitted, color=colour, linewidth=1, label=label)
