"""The settings of a tabulated flow."""

import dataclasses
import functools
import hashlib
import os
import warnings
from typing import Any, ClassVar

import equinox as eqx
import numpy as np

from pgjax.errors import SettingError
from pgjax.flows import scales
from pgjax.flows.base import Flow, Positions, Scales, Spread, Time
from pgjax.flows.gridded import layout
from pgjax.flows.gridded.arrays import reading_of
from pgjax.flows.gridded.lookup import Lookup
from pgjax.flows.gridded.reading import TIME_UNITS, Reading
from pgjax.flows.gridded.samples import Samples
from pgjax.geometry.domain import Axis, Domain
from pgjax.inputs.array_files import holds_arrays, opened_arrays
from pgjax.inputs.spreadsheet import Unusable, read_table
from pgjax.settings import checks
from pgjax.settings.checks import one_of, or_auto, real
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


@dataclasses.dataclass(frozen=True)
class _Loaded:
    digest: str
    axis: Axis
    units: dict[str, str] = dataclasses.field(compare=False)
    lookup: Lookup = dataclasses.field(compare=False)


class Gridded(Flow):
    """v(x) or v(x, t), interpolated linearly from a CSV, NetCDF or zarr file.

    The population starts across the whole domain, at the file's first time.
    """

    name: ClassVar[str] = "gridded"
    path: str = setting(None, _file, "CSV, NetCDF or zarr file of x, v and optionally t", static=True)
    boundary: str = setting(
        "periodic", one_of("periodic", "walls"), "periodic, or walls at the first and last x", static=True
    )
    period: float | str = setting(
        "auto", or_auto(real(0, above=True)), "length of a periodic domain; auto reads it off x", static=True
    )
    u: str = setting("auto", or_auto(_variable), "the file's variable for the velocity along x", static=True)
    time_unit: str = setting(
        "auto",
        or_auto(one_of(*TIME_UNITS)),
        "converts t to seconds, minutes, hours or days; auto keeps the file's",
        static=True,
    )
    _loaded: _Loaded = eqx.field(init=False, repr=False, static=True)

    def _check_fields(self) -> None:
        super()._check_fields()
        walls, period = self.boundary == "walls", None if self.period == "auto" else float(self.period)
        if walls and period:
            raise SettingError(f"flow.period={period:g}: has no effect with flow.boundary=walls")
        try:
            reading = _read(os.path.expanduser(self.path), _given(self.u)).with_time_in(
                _given(self.time_unit)
            )
            reading.require_finite_in_32_bits()
            samples = reading.samples
            axis, samples = layout.between_walls(samples) if walls else layout.periodic(samples, period)
            table = layout.even_table(samples, axis)
        except (Unusable, OSError) as cause:
            raise SettingError(
                f"flow.path={self.path}: {getattr(cause, 'strerror', None) or cause}"
            ) from None
        for remark in reading.remarks():
            warnings.warn(f"flow.path={self.path}: {remark}", stacklevel=1)
        times = samples.t - samples.t[0]
        lookup = Lookup(table, times, axis.left, 1 / axis.length, wraps=float(not walls))
        # A stored point of these numbers without a period in its digest was run with a period of 1.
        not_one = (
            not (walls or period) and axis.length != 1 and layout.nearly_fills_unit_length(reading.samples.x)
        )
        self._loaded = _Loaded(
            _digest(samples, axis.length if not_one else None), axis, reading.units, lookup
        )

    @property
    def units(self) -> dict[str, str]:
        """Of x, t and v, as far as the file states them."""
        return dict(self._loaded.units)

    @property
    def steady(self) -> bool:  # type: ignore[override]
        return len(self._loaded.lookup.times) == 1

    def velocity(self, x: Positions, t: Time) -> Positions:
        return self._loaded.lookup.velocity((), (x,), t)[0]

    def domain(self, spread: Spread) -> Domain:
        self.require_dimensions(spread.dimensions)
        lasts = float(self._loaded.lookup.times[-1])
        if lasts > 0 and spread.t_max > lasts * (1 + 1e-6):
            unit = self._loaded.units.get("t", "").partition(" since ")[0]
            raise SettingError(
                f"t_max={spread.t_max:g}: the run is longer than the data in {self.path}, "
                f"which last {lasts:.7g}{unit and ' '}{unit}; set t_max={lasts:.7g} or less"
            )
        return Domain((self._loaded.axis,))

    def field(self, dt: float, resolution: float) -> Lookup:
        return self._loaded.lookup

    def scales(self, domain: Domain, t_max: float) -> Scales:
        return _scales(self._loaded, t_max)

    def convergence(self) -> float | None:
        axis, v = self._loaded.axis, self._loaded.lookup.table[0].astype(float)
        inward, outward = np.flatnonzero(v > 0), np.flatnonzero(v < 0)
        if not (self.steady and axis.walls and len(inward) and len(outward)) or inward[-1] > outward[0]:
            return None
        last, first = inward[-1], outward[0]
        node = last + v[last] / (v[last] - v[first]) if first == last + 1 else (last + first) / 2
        return float(axis.left + axis.length * node / (len(v) - 1))

    def config(self) -> dict[str, Any]:
        unset = [f"flow.{name}" for name in ("u", "time_unit") if getattr(self, name) == "auto"]
        keys = {key: value for key, value in super().config().items() if key not in unset}
        return keys | {"flow.digest": keys.get("flow.digest", self._loaded.digest)}


def _given(value: str) -> str | None:
    return None if value == "auto" else value


def _read(path: str, velocity: str | None) -> Reading:
    """By what the file holds, whatever its name."""
    if holds_arrays(path):
        with opened_arrays(path) as data:
            return reading_of(data, velocity)
    v = (velocity or "v").lower()
    columns, units, headings = read_table(path, ("x", v), ("t",))
    samples = Samples.of_rows(columns["x"], columns.get("t", np.zeros_like(columns["x"])), columns[v])
    names = {"x": "x", "t": "t", "v": v}
    doubt = (
        "v is taken as the velocity along x, and u is left out" if not velocity and "u" in headings else None
    )
    return Reading(
        samples,
        names,
        {role: units[name] for role, name in names.items() if name in units},
        doubt=doubt,
        units_in_sight=True,
    )


@functools.lru_cache(maxsize=4)
def _scales(loaded: _Loaded, t_max: float) -> Scales:
    rows = np.searchsorted(loaded.lookup.times, t_max) + 1
    table, times = loaded.lookup.table[:rows], loaded.lookup.times[:rows]
    frequency = scales.frequency_of_record(table, times, loaded.axis.length, t_max)
    return dataclasses.replace(scales.in_space(table, loaded.axis), frequency=frequency)


def _digest(samples: Samples, period: float | None) -> str:
    """Of the numbers, so that saving them in another form changes nothing."""
    digest = hashlib.sha256(repr(samples.v.shape).encode())
    for array in (samples.x, samples.t - samples.t[0], samples.v, np.array(period or ())):
        digest.update((array + 0.0).astype("<f4").tobytes())  # adding 0 turns −0 into 0
    return f"sha256-{digest.hexdigest()[:16]}"
