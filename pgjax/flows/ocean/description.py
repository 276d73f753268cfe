"""What was understood of the files, in words."""

import math

import numpy as np

from pgjax.flows.ocean.span import Span
from pgjax.flows.ocean.survey import surveyed
from pgjax.inputs.currents.component import METRE_A_SECOND
from pgjax.inputs.currents.dates import DAY, is_uneven

_HARDLY_COMPRESSIBLE = 0.05


def described(span: Span, start: float, sign_of_land: str) -> str:
    record, basin, survey = span.record, span.basin, surveyed(span)
    (u, v), sea = record.components, basin.sea
    files = len({layout.path for each in (u, v) for layout in each.layouts})
    units = " and ".join(dict.fromkeys(layout.unit for each in (u, v) for layout in each.layouts))
    grid = ("staggered " * record.staggered) + ("curvilinear" if u.nodes.lon.ndim == 2 else "regular")
    width, height = (axis.length for axis in basin.domain.axes)
    land = sea.land.sum() / (~sea.outside).sum()
    lines = {
        "Currents": f"{u.name} and {v.name}, in {units}, "
        + ("along the grid's axes" if u.follows_the_grid else "east and north")
        + f", from {files:,} file{'s' * (files > 1)}",
        "Level": u.layouts[0].level,
        "Dates": _dates(span, start),
        "Area": f"{basin.sampling.region}; a map of {width:,.0f} × {height:,.0f} km, "
        f"from a {grid} grid of {basin.sampling.spacing:.3g} km",
        "Land": (f"{land:.1%} of the region, shown by {sign_of_land}" if land else "none")
        + f"; {basin.domain.unit_size:,.0f} km² of water",
        "Flow": f"{survey.mean_speed / METRE_A_SECOND:.2g} m/s on average; {_compressibility(survey.kappa)}",
    }
    return "\n".join(f"{label}: {text}" for label, text in lines.items())


def _dates(span: Span, start: float) -> str:
    times, calendar = span.record.times, span.record.calendar
    if len(times) == 1:
        return (f"only {calendar.shown(start)}" if calendar.dated else "none") + ", so the flow is steady"
    kind = f", in the {calendar.name} calendar" * (
        "gregorian" not in calendar.name and calendar.name != "standard"
    )
    first, last = map(calendar.shown, times[[0, -1]])
    days = np.diff(times) / DAY
    apart = f", unevenly, {days.min():.3g} to {days.max():.3g} days apart" * bool(is_uneven(times))
    return f"{len(times):,} times from {first} to {last}{apart}{kind}; t = 0 is {calendar.shown(start)}"


def _compressibility(kappa: float) -> str:
    if math.isnan(kappa):
        return "uniform, so it has no compressibility κ"
    remark = ", so it hardly gathers a population" * (kappa < _HARDLY_COMPRESSIBLE)
    return f"compressibility κ = {kappa:.3f}{remark}"
