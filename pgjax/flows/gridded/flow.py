"""The settings of a tabulated flow."""

import dataclasses
import functools
import os
import warnings
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp

from pgjax.errors import SettingError
from pgjax.flows.base import Field, Flow, Scales, Spread
from pgjax.flows.gridded import files
from pgjax.flows.gridded.maps import Maps
from pgjax.flows.gridded.reading import TIME_UNITS
from pgjax.flows.gridded.samples import Samples
from pgjax.flows.gridded.tables import LineTable, PlaneTable
from pgjax.flows.tracing import Formula
from pgjax.geometry.domain import AXIS_NAMES, Domain
from pgjax.inputs.spreadsheet import Unusable
from pgjax.settings import checks
from pgjax.settings.checks import Check, one_of, or_auto, real, several
from pgjax.settings.fields import setting


def _file(value: Any) -> str:
    try:
        return checks.path(value)
    except ValueError:
        raise ValueError("the path of a CSV, NetCDF or zarr file") from None


def _variable(value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise ValueError("the name of a variable")
    return value


def _or_a_pair(one: Check) -> Check:
    """One value for every axis, or one for x and one for y."""

    def check(value: Any) -> Any:
        try:
            x, y = several(one)(value)
        except ValueError:
            return one(value)
        return x if x == y else (x, y)

    return check


@dataclasses.dataclass(frozen=True)
class _Loaded:
    table: LineTable | PlaneTable
    units: dict[str, str] = dataclasses.field(compare=False)


class Gridded(Flow):
    """A velocity that is interpolated linearly from a CSV, NetCDF or zarr file.

    The file holds $v(x)$ or $v(x, t)$ on a line, or $u$ and $v$ on a grid of $x$, $y$ and perhaps $t$ in the
    plane. The population starts across the whole domain, at the file's first time. No length or speed is
    converted.

    Example:
        >>> import numpy as np
        >>> x = np.linspace(0, 1, 33)
        >>> np.savetxt("channel.csv", np.c_[x, 0.1 * (0.5 - x)], delimiter=",", header="x,v")
        >>> flow = pgjax.Gridded("channel.csv", boundary="walls")
        >>> runs = pgjax.simulate(pgjax.Particles(N=100), flow, replicas=20, t_max=5)
    """

    name: ClassVar[str] = "gridded"
    path: str = setting(None, _file, "CSV, NetCDF or zarr file of x and v, or of x, y, u and v", static=True)
    boundary: str | tuple[str, str] = setting(
        "periodic",
        _or_a_pair(one_of("periodic", "walls")),
        "periodic, or walls at the first and last points; or a pair for x and y",
        static=True,
    )
    period: float | str | tuple[float | str, float | str] = setting(
        "auto",
        _or_a_pair(or_auto(real(0, above=True))),
        "length of a periodic domain, or a pair for x and y; auto reads it off the points",
        static=True,
    )
    u: str = setting("auto", or_auto(_variable), "the file's variable for the velocity along x", static=True)
    v: str = setting(
        "auto", or_auto(_variable), "the file's variable for the velocity along y", static=True, later=True
    )
    time_unit: str = setting(
        "auto",
        or_auto(one_of(*TIME_UNITS)),
        "converts t to seconds, minutes, hours or days; auto keeps the file's",
        static=True,
    )
    _loaded: _Loaded = eqx.field(init=False, repr=False, static=True)

    def _check_fields(self) -> None:
        super()._check_fields()
        if self.boundary == "walls" and self.period != "auto":
            raise SettingError(f"flow.period={_shown(self.period)}: has no effect with flow.boundary=walls")
        try:
            reading = files.read(os.path.expanduser(self.path), _given(self.u), _given(self.v))
            reading = reading.with_time_in(_given(self.time_unit))
            reading.require_finite_in_32_bits()
            self._loaded = _Loaded(self._table(reading.samples), reading.units)
        except (Unusable, OSError) as cause:
            raise SettingError(
                f"flow.path={self.path}: {getattr(cause, 'strerror', None) or cause}"
            ) from None
        for remark in reading.remarks():
            warnings.warn(f"flow.path={self.path}: {remark}", stacklevel=1)

    def _table(self, samples: Samples | Maps) -> LineTable | PlaneTable:
        walls, periods = (
            [each == "walls" for each in _pair(self.boundary)],
            [*map(_given, _pair(self.period))],
        )
        if isinstance(samples, Maps):
            return PlaneTable.of(samples, walls, periods)
        for key in ("boundary", "period"):
            if isinstance(value := getattr(self, key), tuple):
                raise Unusable(f"holds a flow on a line, so flow.{key}={_shown(value)} must be one value")
        return LineTable.of(samples, walls[0], periods[0])

    @property
    def units(self) -> dict[str, str]:
        """Of x, y, t, u and v, as far as the file states them."""
        return dict(self._loaded.units)

    @property
    def steady(self) -> bool:  # type: ignore[override]
        return len(self._loaded.table.times) == 1

    @property
    def _dimensions(self) -> tuple[int, ...]:  # type: ignore[override]
        return (len(self._loaded.table.axes),)

    def velocity(self, *place_and_time: Any, **named: Any) -> Any:
        """v at x and t, or (u, v) at x, y and t."""
        names = (*AXIS_NAMES[: self._dimensions[0]], "t")[len(place_and_time) :]
        *position, t = *place_and_time, *(named[name] for name in names)
        v = self._loaded.table.lookup.velocity((), tuple(map(jnp.asarray, position)), t)
        return v if len(v) > 1 else v[0]

    def domain(self, spread: Spread) -> Domain:
        self.require_dimensions(spread.dimensions)
        lasts = float(self._loaded.table.times[-1])
        if lasts > 0 and spread.t_max > lasts * (1 + 1e-6):
            unit = self._loaded.units.get("t", "").partition(" since ")[0]
            raise SettingError(
                f"t_max={spread.t_max:g}: the run is longer than the data in {self.path}, "
                f"which last {lasts:.7g}{unit and ' '}{unit}; set t_max={lasts:.7g} or less"
            )
        return Domain(self._loaded.table.axes)

    def field(self, dt: float, resolution: float) -> Field:
        return self._loaded.table.lookup

    def scales(self, domain: Domain, t_max: float) -> Scales:
        return _scales(self._loaded.table, t_max)

    def convergence(self) -> float | None:
        return self._loaded.table.convergence()

    def config(self) -> dict[str, Any]:
        unset = [f"flow.{name}" for name in ("u", "v", "time_unit") if getattr(self, name) == "auto"]
        keys = {key: value for key, value in super().config().items() if key not in unset}
        return keys | {"flow.digest": keys.get("flow.digest", self._loaded.table.digest)}

    def _why_only(self, dimensions: int) -> str:
        return f"{self.path} holds {'one velocity along a line' if dimensions == 1 else 'u and v on x and y'}"

    def _formula(self) -> Formula:
        formula, inherited = super()._formula(), type(self).velocity is Gridded.velocity
        return formula._replace(dimensions=self._dimensions[0]) if inherited else formula


def _given(value: Any) -> Any:
    return None if value == "auto" else value


def _pair(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value, value)


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{','.join(map(_shown, value))}]"
    return value if isinstance(value, str) else f"{value:g}"


@functools.lru_cache(maxsize=4)
def _scales(table: LineTable | PlaneTable, t_max: float) -> Scales:
    return table.scales(t_max)
