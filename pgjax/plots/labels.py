"""Turns what a plot is given into points, and names them."""

from collections.abc import Sequence

from pgjax.analysis.point import Point
from pgjax.analysis.sweeps import Runs, points_of, varying
from pgjax.analysis.wording import setting_text
from pgjax.errors import SettingError
from pgjax.plots.style import literal

MINOR_KEYS = ("t_max", "record_every", "snapshot_every", "bins", "seed", "digest")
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
        return f"{'μ' if name == 'mu' else literal(name.lstrip('_'))} = {text}"

    return ", ".join(words(name) for name in names if name in point.settings)


def labelled(runs: Runs) -> list[tuple[Point, str]]:
    """Each point, named by what sets it apart and by what it lacks."""
    points = points_of(runs)
    names = telling_apart(points)

    def label(point: Point) -> str:
        computed = len(point.outcome)
        unfinished = f" (unfinished: {computed} of {computed + point.missing})"
        return describe(point, names) + unfinished * bool(point.missing)

    return [(point, label(point).strip()) for point in points]
