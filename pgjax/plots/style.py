"""The look of every figure."""

import contextlib
import os
import string
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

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
    """Makes a figure in the common style.

    Args:
        rows: of panels.
        columns: of panels.

    Returns:
        The figure and its lettered panels, row by row.

    Example:
        >>> figure, (left, right) = pgjax.plots.panels(1, 2)
    """
    figure = Figure((_PANEL_INCHES[0] * columns, _PANEL_INCHES[1] * rows), layout="constrained")
    axes = [styled(ax) for ax in figure.subplots(rows, columns, squeeze=False).flat]
    if len(axes) > 1:
        for letter, ax in zip(string.ascii_lowercase, axes, strict=False):
            ax.set_title(f"({letter})", loc="left", fontsize=9, fontweight="bold")
    return figure, axes


def styled(ax: Axes) -> Axes:
    ax.set_prop_cycle(color=COLOURS)
    ax.tick_params(which="both", direction="in", top=True, right=True, labelsize=8)
    for text in (ax.xaxis.label, ax.yaxis.label, ax.xaxis.offsetText, ax.yaxis.offsetText):
        text.set_fontsize(9)
    return ax


def save(figure: Figure | Axes, path: str | os.PathLike[str], dpi: int = 200) -> None:
    """Writes a figure to a file.

    Args:
        figure: or any of its panels.
        path: its ending chooses PNG, PDF or SVG.
        dpi: the resolution of whatever is drawn as pixels.
    """
    if Path(path).suffix[1:].lower() not in FORMATS:
        raise SettingError(f"{path}: must end in .png, .pdf or .svg")
    whole = figure.get_figure(root=True)
    assert whole is not None
    with writing(path) as file, matplotlib.rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3
        whole.savefig(file, dpi=dpi)


@contextlib.contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[str]:
    try:
        yield os.path.expanduser(path)
    except OSError as error:
        raise SettingError(f"{path}: cannot be written: {error.strerror or error}") from error


def axes_or_new(ax: Axes | None) -> Axes:
    return panels()[1][0] if ax is None else ax


def species_colours(
    density: Float[np.ndarray, "time species *space"], full: float
) -> Float[np.ndarray, "time *space 3"]:
    """The hue gives A's share. The depth grows with the total density, up to `full`."""
    total = density.sum(1)
    share = (density[:, 0] / np.where(total > 0, total, 1))[..., None]
    hue = share * np.array(to_rgb(A_COLOUR)) + (1 - share) * np.array(to_rgb(B_COLOUR))
    return np.clip(1 - np.sqrt(np.minimum(total / full, 1))[..., None] * (1 - hue), 0, 1)


def species_patches() -> list[Patch]:
    return [Patch(color=A_COLOUR, label="A"), Patch(color=B_COLOUR, label="B")]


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
