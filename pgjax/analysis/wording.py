"""Numbers, settings and caveats as people read them."""

import math
from typing import Any

import numpy as np
from jaxtyping import Bool

NO_SNAPSHOT = "No computed replica kept its densities. Raise snapshots."
REPEATED = (
    "Some replicas have the seed and the number of others, so they count twice and the errors are too small. "
    "Pool only runs with different seeds."
)


def with_error(value: float, error: float) -> str:
    """52.31 and 0.412 read 52.31 ± 0.41."""
    if not math.isfinite(value):
        return "–"
    if not math.isfinite(error):
        return f"{value:.4g} ± ?"
    if error <= 1e-9 * abs(value):
        return f"{value:.6g}"
    places = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{places}f} ± {error:.{places}f}"


def setting_text(value: Any, longest: int = 40) -> str:
    """A setting on one line. The end of a long one is kept, since that is where paths differ."""
    text = f"{value:.10g}" if isinstance(value, float) else str(value)
    text = text.lower() if isinstance(value, bool) else text
    text = "".join(letter if letter.isprintable() else "?" for letter in text)
    return text if len(text) <= longest else "…" + text[1 - longest :]


def unfinished(missing: int) -> str:
    return f"{missing:,} replicas are missing, which favours those that fix early." if missing else ""


def rough(name: str, which: str = "replicas", where: str = "") -> str:
    return (
        f"The interval of {name} may cover less than 90%{where}, and its error may be too small: "
        f"the {which} are too few, or a few of them carry the mean. Raise {which}."
    )


def rough_at(name: str, which: str, flags: Bool[np.ndarray, "n"], axis: str, values: np.ndarray) -> str:
    """For a curve, of which only the `flags` are rough."""
    if not flags.any():
        return ""
    where = f" at {flags.sum()} of {len(flags)} values of {axis}, from {values[flags][0]:g} on"
    return rough(name, which, "" if flags.all() else where)
