"""Numbers and settings as people read them."""

import math
from typing import Any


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
