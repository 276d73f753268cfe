"""What a map of a real sea adds: land, longitude and latitude, and dates."""

import cftime
import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.ticker import MaxNLocator

from pgjax.geometry.domain import Domain
from pgjax.geometry.sea import Sea
from pgjax.store.facts import Facts

LAND_COLOUR = "#CFC6A8"
_GRATICULE_STEPS = (4, 6, 9)
_SAMPLES = 200  # along a meridian or a parallel


def draw_land(ax: Axes, domain: Domain) -> None:
    """At the mask's own resolution, over the bins. What is outside the region stays blank."""
    assert domain.sea
    cover = np.where(domain.sea.land[..., None], to_rgba(LAND_COLOUR), to_rgba("white"))
    cover[domain.sea.wet, 3] = 0
    x, y = domain.axes
    ax.imshow(cover, origin="lower", extent=(x.left, x.right, y.left, y.right), zorder=2.2)


def draw_graticule(ax: Axes, sea: Sea) -> None:
    """Meridians and parallels, named where they meet the lower and the left edge of the panel."""
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    lon, lat = sea.to_globe(*np.meshgrid(np.linspace(left, right, 40), np.linspace(bottom, top, 40)))
    reach = np.linspace(-0.02, 1.02, _SAMPLES)  # so that each curve passes the panel's edges
    lons, lats = lon.min() + reach * np.ptp(lon), np.clip(lat.min() + reach * np.ptp(lat), -90, 90)
    for steps in _GRATICULE_STEPS:  # near a pole, few of the curves meet the edge that names them
        meridians = {
            _named(each, "EW"): sea.to_map(np.full(_SAMPLES, each), lats)
            for each in _round_values(lons, steps)
        }
        parallels = {
            _named(each, "NS"): sea.to_map(lons, np.full(_SAMPLES, each))
            for each in _round_values(lats, steps)
        }
        below = _crossings(meridians, bottom, left, right)
        beside = _crossings({name: (y, x) for name, (x, y) in parallels.items()}, left, bottom, top)
        if min(len(below[0]), len(beside[0])) >= 2:
            break
    for x, y in (*meridians.values(), *parallels.values()):
        ax.plot(x, y, color="0.35", linewidth=0.3, alpha=0.6, zorder=2.3, scalex=False, scaley=False)
    ax.set_xticks(*below)
    ax.set_yticks(*beside)
    ax.tick_params(length=0)
    ax.set(xlabel="longitude", ylabel="latitude")


def date(facts: Facts, time: float, every: float) -> str:
    """With the hour, unless frames that are `every` apart all fall on the same one."""
    if not facts.date or not facts.units:
        return ""
    moment = cftime.num2date(time + 1e-6, f"{facts.units['time']}s since {facts.date}", facts.calendar)
    return moment.isoformat(" ")[: 10 if every % 1 == 0 else 16]


def _round_values(degrees: Float[np.ndarray, "n"], steps: int) -> Float[np.ndarray, "tick"]:
    values = np.asarray(MaxNLocator(steps, steps=[1, 2, 3, 5, 10]).tick_values(degrees[0], degrees[-1]))
    return values[(degrees[0] <= values) & (values <= degrees[-1])]


def _named(degrees: float, sides: str) -> str:
    degrees = round((degrees + 180) % 360 - 180, 9)
    return f"{abs(degrees):g}°{'' if degrees % 180 == 0 else sides[int(degrees < 0)]}"


def _crossings(
    curves: dict[str, tuple[np.ndarray, np.ndarray]], edge: float, low: float, high: float
) -> tuple[list[float], list[str]]:
    """Where curves, each given as (along, across) an edge, cross it between `low` and `high`."""
    places, names = [], []
    for name, (along, across) in curves.items():
        gap = across - edge
        for index in np.flatnonzero((gap[1:] > 0) != (gap[:-1] > 0)):
            place = along[index] + (along[index + 1] - along[index]) * gap[index] / (
                gap[index] - gap[index + 1]
            )
            if low <= place <= high:
                places.append(float(place))
                names.append(name)
    return places, names
