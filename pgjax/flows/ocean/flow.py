"""The settings of a real current."""

import contextlib
import copy
import dataclasses
import glob
import os
import warnings
from collections.abc import Iterator
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp

from pgjax.errors import SettingError
from pgjax.flows.base import Flow, Positions, Scales, Spread
from pgjax.flows.ocean import keys, opening
from pgjax.flows.ocean.description import described
from pgjax.flows.ocean.field import Current
from pgjax.flows.ocean.globe import Region
from pgjax.flows.ocean.span import Span
from pgjax.flows.ocean.survey import surveyed
from pgjax.geometry.domain import Domain
from pgjax.inputs.currents.dates import DAY
from pgjax.inputs.spreadsheet import Unusable
from pgjax.settings.checks import one_of, or_auto, or_none
from pgjax.settings.extras import library
from pgjax.settings.fields import setting

_FASTEST = 25  # m/s: the fastest tidal race has about 10
_MOST_BEYOND = 0.05  # of a region, without a warning: a download ends up to a cell within it


@dataclasses.dataclass(frozen=True)
class _Opened:
    path: str
    """Absolute, as it was when the flow was made."""
    span: Span
    start: float
    sign_of_land: str


class Ocean(Flow):
    """The surface current in NetCDF or zarr files, on an equal-area map. Lengths are km, and times days.

    N is the capacity of all the region's water. Coasts reflect. With `edges="inflow"` the water beyond the
    region holds B at capacity. An unset `t_max` ends with the data, and an unset `D` is Okubo's,
    0.0103 ℓ^1.15 cm²/s at the grid's spacing ℓ in cm. A file with one time is a steady flow.

    Example:
        >>> agulhas = pgjax.Ocean("currents/*.nc", region=[20, 32, -39, -32])  # doctest: +SKIP
        >>> print(agulhas.describe())  # doctest: +SKIP
        >>> plankton = pgjax.Particles(N=1e4, D="50 m2/s", mu="0.7/day")
        >>> runs = pgjax.simulate(plankton, agulhas, replicas=20)  # doctest: +SKIP
    """

    name: ClassVar[str] = "ocean"
    keys_of_the_files: ClassVar[tuple[str, ...]] = ("flow.path", "flow.u", "flow.v", "flow.units")
    """They only say where the numbers are. The digest stands for them in a point's name."""
    _dimensions: ClassVar[tuple[int, ...]] = (2,)

    path: str = setting(None, keys.files, "a NetCDF file, a zarr store, a folder or a pattern", static=True)
    region: tuple[float, ...] | None = setting(
        None, or_none(keys.region), "[west,east,south,north] in degrees; null is all of the data", static=True
    )
    start: str | None = setting(None, or_none(keys.date), "the date of t = 0; null is the first", static=True)
    edges: str = setting(
        "inflow", one_of("inflow", "walls"), "inflow, where the water beyond holds B, or walls", static=True
    )
    u: str = setting(
        "auto", or_auto(keys.variable), "the variable for the eastward or x velocity", static=True
    )
    v: str = setting(
        "auto", or_auto(keys.variable), "the variable for the northward or y velocity", static=True
    )
    units: str = setting("auto", or_auto(keys.speed), "of the velocities, such as cm/s", static=True)
    _opened: _Opened = eqx.field(init=False, repr=False, static=True)

    def _check_fields(self) -> None:
        for needed in ("pyproj", "pint"):
            library(needed, "ocean", "flow=ocean")
        super()._check_fields()
        path = os.path.expanduser(self.path)
        here = os.getcwd() if os.path.exists(path) else glob.escape(os.getcwd())
        self._opened = self._open(os.path.join(here, path), None)

    def until(self, t_max: float | None) -> Self:
        """The flow of a run that long, or of one to the end of the data, from the files as they are now."""
        flow = copy.copy(self)
        object.__setattr__(flow, "_opened", self._open(self._opened.path, t_max))
        span = flow._span
        if span.top_speed > _FASTEST and self.units == "auto":
            unit = span.record.components[0].layouts[0].unit
            raise SettingError(
                f"flow.path={self.path}: the current reaches {span.top_speed:.3g} m/s, so its units may not be "
                f"{unit} as the file says; set flow.units"
            )
        if (beyond := span.basin.sampling.beyond) > _MOST_BEYOND:
            warnings.warn(
                f"flow.region: {beyond:.0%} of it is outside the grid of the data, so the run has only the "
                "rest, and its edge is the grid's there",
                stacklevel=1,
            )
        if (missing := span.summary.missing.max()) > 0:
            warnings.warn(
                f"flow.path={self.path}: up to {100 * missing:.2g}% of the water has no current at some "
                "times, as under ice, and is taken to be still then",
                stacklevel=1,
            )
        return flow

    def describe(self) -> str:
        """What was understood of the files: variables, units, level, dates, area, land and κ."""
        with self._naming_the_files():
            return described(self._span, self._opened.start, self._opened.sign_of_land)

    @property
    def steady(self) -> bool:  # type: ignore[override]
        return len(self._opened.span.record.times) == 1

    @property
    def duration(self) -> float:
        """The days from the start to the end of the data."""
        return float(self._opened.span.record.times[-1] - self._opened.start) / DAY

    @property
    def date(self) -> str | None:
        """Of t = 0, if the data have dates."""
        calendar = self._opened.span.record.calendar
        return calendar.iso(self._opened.start) if calendar.dated else None

    @property
    def calendar(self) -> str:
        return self._opened.span.record.calendar.name

    @property
    def diffusivity(self) -> float:
        """Okubo's at the grid's spacing, in km² a day, to three digits."""
        centimetres = 1e5 * self._opened.span.basin.sampling.spacing
        return float(f"{0.0103 * centimetres**1.15 * 1e-10 * DAY:.3g}")

    def velocity(self, x: Positions, y: Positions, t: float) -> tuple[Positions, ...]:  # type: ignore[override]
        """In km a day, along the map's x and y. `t` is a plain number, since the files are read for it."""
        field, _ = self.field(1 / DAY, 0).window(int(t * DAY))
        return field.velocity((), (jnp.asarray(x, float), jnp.asarray(y, float)), jnp.asarray(t, float))

    def domain(self, spread: Spread) -> Domain:
        self.require_dimensions(spread.dimensions)
        return self._opened.span.basin.domain

    def field(self, dt: float, resolution: float) -> Current:
        return Current.of(self._span, dt)

    def scales(self, domain: Domain, t_max: float) -> Scales:
        with self._naming_the_files():
            return surveyed(self._span).scales

    def config(self) -> dict[str, Any]:
        region = self.region and list(self.region)
        return super().config() | {
            "flow.region": region,
            "flow.start": self.date,
            "flow.digest": self._span.digest,
        }

    def has_digest(self, digest: str) -> bool:
        """Whether the files still hold the numbers of the run that recorded it. It ends in their count of times."""
        span, count = self._opened.span, digest.rpartition("-")[2]
        if not count.isdecimal() or not 0 < int(count) <= len(span.frames):
            return False
        with self._naming_the_files():
            return opening.span_of(span.basin, span.frames[: int(count)], self._opened.start).digest == digest

    @property
    def _span(self) -> Span:
        """Read through once, so that whatever is wrong with it shows before a run."""
        with self._naming_the_files():
            _ = self._opened.span.summary
        return self._opened.span

    def _open(self, path: str, t_max: float | None) -> _Opened:
        u, v, units = (None if each == "auto" else each for each in (self.u, self.v, self.units))
        with self._naming_the_files():
            record = opening.record_at(path, (u, v), units)
            start = opening.start_in(record, self.start)
            frames, region = (
                opening.frames_of(record, start, t_max),
                Region(*self.region) if self.region else None,
            )
            basin, sign = opening.basin_of(record, region, frames.start, self.edges == "walls")
        return _Opened(path, opening.span_of(basin, frames, start), start, sign)

    @contextlib.contextmanager
    def _naming_the_files(self) -> Iterator[None]:
        try:
            yield
        except Unusable as cause:
            raise SettingError(f"flow.path={self.path}: {cause}") from None
