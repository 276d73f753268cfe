"""Draws the suite's results."""

from pathlib import Path
from typing import Any

from pgjax import plots


def draw(cases: list[dict[str, Any]], path: Path) -> None:
    steps = [case for case in cases if case["unit"].startswith("ns")]
    panels = {
        "a particle-step on a line": [case for case in steps if case["section"] in ("particles", "crowding")],
        "in the plane": [case for case in steps if case["section"] == "plane"],
        "a cell-step of the SPDE": [case for case in steps if case["section"] == "continuum"],
    }
    figure, axes = plots.panels(1, 3)
    figure.set_size_inches(13, 4)
    for ax, (title, shown) in zip(axes, panels.items(), strict=True):
        for row, case in enumerate(shown):
            theirs = any(word in case["name"] for word in (" C", "SLiM", "diffrax", "py-pde"))
            spread = [[0], [max(case["costs"]) - case["best"]]]
            ax.errorbar(
                case["best"],
                row,
                xerr=spread,
                marker="s" if theirs else "o",
                color="0.4" if theirs else "C0",
            )
        ax.set_yticks(range(len(shown)), [case["name"] for case in shown])
        ax.invert_yaxis()
        ax.grid(axis="x", which="both", alpha=0.3)
        ax.set(title=title, xscale="log", xlabel="time (ns)", xlim=(1, None))
    plots.save(figure, path, dpi=110)
