"""How many replicas τ needs. The rounds depend on results alone, so a resumed run makes the same ones."""

import math

import numpy as np
from jaxtyping import Float

from pgjax.settings.request import Request

_FIRST_ROUND = 200  # enough for the spread of a skewed τ to be trusted
_MARGIN = 1.05
_LARGEST_GROWTH = 16


def first_round(request: Request) -> int:
    return request.replicas if request.precision is None else min(request.replicas, _FIRST_ROUND)


def next_round(request: Request, times: Float[np.ndarray, "replica"]) -> int:
    """The replicas to have in all. No more than there are means stop."""
    if request.precision is None or (shortfall := _relative_error(request, times) / request.precision) <= 1:
        return len(times)
    return min(request.replicas, math.ceil(len(times) * min(_MARGIN * shortfall**2, _LARGEST_GROWTH)))


def remarks(request: Request, times: Float[np.ndarray, "replica"]) -> list[str]:
    """What keeps τ from being as precise as was asked."""
    if request.precision is None:
        return []
    found = []
    if (error := _relative_error(request, times)) > request.precision:
        found.append(
            f"hit the ceiling of {len(times):,} replicas with τ known to {error:.1%}, not {request.precision:.1%}"
        )
    if censored := int(np.isnan(times).sum()):
        found.append(
            f"{censored:,} of {len(times):,} replicas are censored at t_max, so τ is only a lower bound"
        )
    return found


def _relative_error(request: Request, times: Float[np.ndarray, "replica"]) -> float:
    """Of the mean of min(τ, t_max)."""
    if len(times) < 2:
        return math.inf
    restricted = np.nan_to_num(times, nan=request.t_max)
    return float(restricted.std(ddof=1) / (restricted.mean() or 1) / math.sqrt(len(times)))
