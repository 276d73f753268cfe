"""The look of every figure."""

import os
import string
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pgjax.analysis.point import Point
from pgjax.errors import SettingError

# Okabe and Ito's palette, which survives the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = "osD^vPXh"
A_COLOUR, B_COLOUR = COLOURS[1], COLOURS[0]
FORMATS = ("png", "pdf", "svg")
_PANEL_INCHES = (3.5, 2.9)  # one column of a journal
_LEGEND: dict[str, Any] = {"fontsize": 7, "frameon": False, "handlelength": 1.6, "labelspacing": 0.3}
_LEGEND_LINE_INCHES = 0.13


def panels(rows: int = 1, columns: int = 1) -> tuple[Figure, list[Axes]]:
    """A figure and its lettered panels, row by row."""
    figure = Figure((_PANEL_INCHES[0] * columns, _PANEL_INCHES[1] * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for ax in axes:
        ax.set_prop_cycle(color=COLOURS)
        ax.tick_params(which="both", direction="in", top=True, right=True, labelsize=8)
        for text in (ax.xaxis.label, ax.yaxis.label, ax.xaxis.offsetText, ax.yaxis.offsetText):
            text.set_fontsize(9)
    if len(axes) > 1:
        for letter, ax in zip(string.ascii_lowercase, axes, strict=False):
            ax.set_title(f"({letter})", loc="left", fontsize=9, fontweight="bold")
    return figure, axes


def save(figure: Figure | Axes, path: str | os.PathLike[str], dpi: int = 200) -> None:
    """Writes PNG, PDF or SVG, by the path's ending."""
    if Path(path).suffix[1:].lower() not in FORMATS:
        raise SettingError(f"{path}: must end in .png, .pdf or .svg")
    whole = figure.get_figure(root=True)
    assert whole is not None
    try:
        with matplotlib.rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3 fonts
            whole.savefig(path, dpi=dpi)
    except OSError as error:
        raise SettingError(f"{path}: cannot be written: {error.strerror or error}") from error


def axes_or_new(ax: Axes | None) -> Axes:
    return panels()[1][0] if ax is None else ax


def literal(text: str) -> str:
    """A user's text, safe from mathtext."""
    return text.replace("$", r"\$")


def legend(ax: Axes) -> None:
    """Draws the legend anew, after you have added to a plot."""
    if ax.get_legend_handles_labels()[0]:
        ax.legend(**_LEGEND)


def uncrowd(figure: Figure) -> None:
    """Moves legends that would hide the data to below their panels, and makes room for them."""
    lines_by_row: dict[float, int] = {}
    for ax in figure.axes:
        labels = ax.get_legend_handles_labels()[1]
        if len(labels) > 6 or sum(map(len, labels)) > 120:
            ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), **_LEGEND)
            row = ax.get_position().y0
            lines_by_row[row] = max(lines_by_row.get(row, 0), len(labels) + 1)
    figure.set_figheight(figure.get_figheight() + _LEGEND_LINE_INCHES * sum(lines_by_row.values()))


def per_time(points: Sequence[Point]) -> str:
    return "μ" if all(point.facts.mu == 1 for point in points) else "per unit time"


def unit_length(points: Sequence[Point]) -> str:
    """Lengths are in units of L only where the population starts on a length of 1."""
    return (
        "L" if all(np.isclose(point.facts.domain.inhabited_size, 1) for point in points) else "length units"
    )


def time_label(name: str, points: Sequence[Point]) -> str:
    """Times are in generations only where μ = 1."""
    return f"{name} ({'1/μ' if per_time(points) == 'μ' else 'time units'})"
