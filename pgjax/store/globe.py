"""The longitude and latitude of a sea's bins. They are worked out on reading, if pyproj is installed."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from jaxtyping import Int

from pgjax.geometry.domain import Domain
from pgjax.geometry.sea import Sea
from pgjax.store.lazy import lazy_array

_ATTRIBUTES = {
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
}


def is_on_globe(domain: Domain) -> bool:
    """Whether its places can be given in degrees."""
    if domain.sea is None or not domain.sea.projection:
        return False
    try:
        import pyproj  # noqa: F401
    except ImportError:
        return False
    return True


def coordinates(
    facts: Sequence[Mapping[str, Any]],
    axes: Mapping[str, np.ndarray],
    which: Int[np.ndarray, "*sweep"] | None = None,
    swept: Sequence[str] = (),
) -> dict[str, xr.Variable]:
    """`which` places the points in a sweep. The coordinates take its dimensions only if the maps differ."""
    domains = [Domain.from_description(each.get("domain", {})) for each in facts]
    seas = [domain.sea if is_on_globe(domain) else None for domain in domains]
    if not any(seas) or "y" not in axes:
        return {}
    if which is None or len({sea and sea.projection for sea in seas}) == 1:
        which, swept = np.zeros((), int), ()
    found, shape = {}, (*which.shape, len(axes["y"]), len(axes["x"]))
    for part, (name, attributes) in enumerate(_ATTRIBUTES.items()):
        read = functools.partial(_read, part, [*seas, None], which, axes["x"], axes["y"])
        variable = xr.Variable((*swept, "y", "x"), lazy_array(read, shape, float), attributes)
        found[name] = variable if swept else variable.load()
    return found


def _read(
    part: int,
    seas: Sequence[Sea | None],
    which: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    wanted: list[np.ndarray],
) -> np.ndarray:
    *cells, rows, columns = wanted
    points = np.asarray(which[np.ix_(*cells)])
    result = np.full([len(positions) for positions in wanted], np.nan)
    for index in np.unique(points).tolist():
        if sea := seas[index]:
            result[points == index] = sea.to_globe(*np.meshgrid(x[columns], y[rows]))[part]
    return result
