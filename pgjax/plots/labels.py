"""Turns what a plot is given into points, and names them."""

import re
from collections.abc import Sequence

from pgjax.analysis.point import Point
from pgjax.analysis.sweeps import Runs, points_of, varying
from pgjax.analysis.wording import setting_text
from pgjax.errors import SettingError
from pgjax.plots.style import literal
from pgjax.plots.units import per_time, time_label, unit_length

MINOR_KEYS = ("dimensions", "lineages", "t_max", "record_every", "snapshot_every", "bins", "cells", "seed")
_SYMBOLS = {"mu": "μ", "kappa": "κ"}
_SPELLING = {
    "none": "no flow",
    "spde": "SPDE",
    "fkpp": "FKPP",
    "well_mixed": "well mixed",
    "langevin": "Langevin",
}


def one_point(runs: Runs) -> Point:
    points = points_of(runs)
    if len(points) > 1:
        name = next(iter(varying([point.settings for point in points])), "F")
        raise SettingError(f"runs: has {len(points)} points; choose one, as in runs.sel({name}=...)")
    return points[0]


def telling_apart(points: Sequence[Point]) -> list[str]:
    """The keys for labels. The minor ones are left out where the others are enough."""
    names = varying([point.settings for point in points])

    def distinct(keys: Sequence[str]) -> int:
        return len({tuple(map(point.settings.get, keys)) for point in points})

    for minor in reversed(MINOR_KEYS):
        others = [name for name in names if name != minor]
        names = others if distinct(others) == distinct(names) else names
    return names


def describe(point: Point, names: Sequence[str]) -> str:
    def words(name: str) -> str:
        text = literal(setting_text(point.settings[name], longest=24))
        if name in ("model", "flow"):
            return _SPELLING.get(text, text)
        return f"{_SYMBOLS.get(name) or literal(name.lstrip('_'))} = {text}"

    return ", ".join(words(name) for name in names if name in point.settings)


def file_names(stem: str, chosen: Sequence[Point], points: Sequence[Point]) -> list[str]:
    """One for each chosen point, by what sets it apart from the other `points`: film_kappa0.5."""
    keys = telling_apart(points)

    def name(point: Point) -> str:
        words = [
            key * (key not in ("model", "flow")) + setting_text(point.settings[key], longest=24)
            for key in keys
            if key in point.settings
        ]
        return re.sub(r"[^\w.-]+", "_", "_".join([stem, *words]))[:80].rstrip("_")

    names = [name(point).lower() for point in points]  # some file systems ignore case
    return [
        name(point) if names.count(name(point).lower()) == 1 else f"{stem}_{point.label('point')}"
        for point in chosen
    ]


def headline(point: Point) -> list[str]:
    """The keys that name a single replica's picture."""
    return [
        "flow",
        *point.flow_parameters[: len(point.facts.domain.axes)],
        *["s"] * bool(point.settings.get("s")),
    ]


def tau_label(points: Sequence[Point]) -> str:
    """Where water brings B in, only A can be lost."""
    is_open = all(point.facts.domain.is_open for point in points)
    return time_label("time τ that A lasts" if is_open else "fixation time τ", points)


def labelled(runs: Runs) -> list[tuple[Point, str]]:
    """Each point, named by what sets it apart and by what it lacks."""
    points = points_of(runs)
    names = telling_apart(points)

    def label(point: Point) -> str:
        computed = len(point.outcome)
        unfinished = f" (unfinished: {computed} of {computed + point.missing})"
        return describe(point, names) + unfinished * bool(point.missing)

    return [(point, label(point).strip()) for point in points]


def setting_label(name: str, points: Sequence[Point]) -> str:
    if any("target" in point.settings and name in point.facts.flow_keys for point in points):
        return literal(name)  # a user's own k may be anything
    rate, L = per_time(points), unit_length(points)
    known = {
        "F": f"forcing F ({L} {rate})",
        **{f"D_{each}": f"diffusivity of {each} ({L}² {rate})" for each in "AB"},
        "k": f"strain rate k ({rate})",
        "D": f"diffusivity D ({L}² {rate})",
        "mu": f"division rate μ ({'per unit time' if rate == 'μ' else rate})",
        "kappa": "compressibility κ",
        "radius": f"radius of A's disc ({L})",
        "t_max": time_label("t_max", points),
        "s": "selective advantage s",
        "N": "carrying capacity N",
        "f0": "A's starting share $f_0$",
        "birthplace": f"birthplace x ({L})",
        "dt": time_label("time step", points),
    }
    return known.get(name, literal(name))
