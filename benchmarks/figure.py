"""Draws the suite's results."""

from pathlib import Path
from typing import Any

from pgjax import plots


def draw(cases: list[dict[str, Any]], path: Path) -> None:
    steps = [case for case in cases if case["unit"].startswith("ns")]
    panels = {
        "a particle-step, one core": [case for case in steps if case["section"] in ("particles", "crowding")],
        "a cell-step, one core": [case for case in steps if case["section"] == "continuum"],
        "a particle-step, by size": [case for case in steps if case["section"] in ("cores", "scaling")],
    }
    figure, axes = plots.panels(1, 3)
    figure.set_size_inches(13, 4)
    for ax, (title, shown) in zip(axes, panels.items(), strict=True):
        for row, case in enumerate(shown):
            theirs = any(word in case["name"] for word in (" C", "SLiM", "diffrax", "py-pde"))
            spread = [[case["median"] - min(case["costs"])], [max(case["costs"]) - case["median"]]]
            ax.errorbar(
                case["median"],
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
