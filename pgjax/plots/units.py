"""The units on a figure's axes."""

from collections.abc import Sequence

import numpy as np

from pgjax.analysis.point import Point
from pgjax.store.units import shared


def per_time(points: Sequence[Point]) -> str:
    if unit := _stated(points, "time"):
        return f"per {unit}"
    return "μ" if all(point.facts.mu == 1 and not point.facts.units for point in points) else "per unit time"


def unit_time(points: Sequence[Point]) -> str:
    """Times are in generations only where μ = 1."""
    if unit := _stated(points, "time"):
        return f"{unit}s"
    return "1/μ" if per_time(points) == "μ" else "time units"


def unit_length(points: Sequence[Point]) -> str:
    """Lengths are in units of L only where the population starts on a length of 1."""
    sides = [axis.inhabited[1] for point in points for axis in point.facts.domain.axes]
    return _stated(points, "length") or ("L" if np.allclose(sides, 1) else "length units")


def time_label(name: str, points: Sequence[Point]) -> str:
    return f"{name} ({unit_time(points)})"


def _stated(points: Sequence[Point], quantity: str) -> str:
    return (shared([point.facts.units for point in points]) or {}).get(quantity, "")
