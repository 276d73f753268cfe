"""The settings of a tabulated flow."""

import dataclasses
import hashlib
import os
from typing import Any, ClassVar

import equinox as eqx
import numpy as np

from pgjax.errors import SettingError
from pgjax.flows.base import Flow, Positions, Scales, Spread, Time
from pgjax.flows.gridded import layout
from pgjax.flows.gridded.arrays import samples_of
from pgjax.flows.gridded.lookup import Lookup
from pgjax.flows.gridded.samples import Samples
from pgjax.geometry.domain import Axis, Domain
from pgjax.inputs.array_files import holds_arrays, opened_arrays
from pgjax.inputs.spreadsheet import Unusable, read_columns
from pgjax.settings.checks import one_of, or_auto, real
from pgjax.settings.fields import setting

_FASTEST = 1e6


def _file(value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value).strip() or "\0" in str(value):
        raise ValueError("the path of a CSV, NetCDF or zarr file")
    return os.fspath(value)


@dataclasses.dataclass(frozen=True)
class _Loaded:
    digest: str
    axis: Axis
    scales: Scales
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
    _loaded: _Loaded = eqx.field(init=False, repr=False, static=True)

    def _check_fields(self) -> None:
        super()._check_fields()
        walls, period = self.boundary == "walls", None if self.period == "auto" else float(self.period)
        if walls and period:
            raise SettingError(f"flow.period={period:g}: has no effect with flow.boundary=walls")
        try:
            samples = _read(os.path.expanduser(self.path))
            if np.abs(samples.v).max() > _FASTEST:
                raise Unusable(f"|v| reaches {np.abs(samples.v).max():g}, and the limit is {_FASTEST:g}")
            axis, samples = layout.between_walls(samples) if walls else layout.periodic(samples, period)
            table = layout.even_table(samples, axis)
        except (Unusable, OSError) as cause:
            raise SettingError(
                f"flow.path={self.path}: {getattr(cause, 'strerror', None) or cause}"
            ) from None
        times = samples.t - samples.t[0]
        lookup = Lookup(table, times, axis.left, 1 / axis.length, wraps=float(not walls))
        self._loaded = _Loaded(_digest(samples), axis, _scales(table, times, axis), lookup)

    @property
    def steady(self) -> bool:  # type: ignore[override]
        return len(self._loaded.lookup.times) == 1

    def velocity(self, x: Positions, t: Time) -> Positions:
        return self._loaded.lookup.velocity((), (x,), t)[0]

    def domain(self, spread: Spread) -> Domain:
        lasts = float(self._loaded.lookup.times[-1])
        if not self.steady and spread.t_max > lasts * (1 + 1e-6):
            raise SettingError(
                f"t_max={spread.t_max:g}: the run is longer than the data in {self.path}, "
                f"which last {lasts:.7g}; set t_max={lasts:.7g} or less"
            )
        return Domain((self._loaded.axis,))

    def field(self, dt: float, resolution: float) -> Lookup:
        return self._loaded.lookup

    def scales(self, domain: Domain, t_max: float) -> Scales:
        return self._loaded.scales

    def config(self) -> dict[str, Any]:
        return super().config() | {"flow.digest": self._loaded.digest}


def _read(path: str) -> Samples:
    """By what the file holds, whatever its name."""
    if holds_arrays(path):
        with opened_arrays(path) as data:
            return samples_of(data)
    columns = read_columns(path, ("x", "v"), ("t",))
    return Samples.of_rows(columns["x"], columns.get("t", np.zeros_like(columns["x"])), columns["v"])


def _scales(table: np.ndarray, times: np.ndarray, axis: Axis) -> Scales:
    speed = float(np.abs(table).max())
    strain = np.abs(np.diff(table)).max() * (table.shape[1] - 1) / axis.length
    change = (np.abs(np.diff(table, axis=0)).max(axis=1) / np.diff(times)).max(initial=0)
    into_walls = float(max(0, -table[:, 0].min(), table[:, -1].max())) if axis.walls else 0.0
    return Scales(speed, float(strain), float(change / speed) if speed else 0.0, into_walls=into_walls)


def _digest(samples: Samples) -> str:
    """Of the numbers, so that saving them in another form changes nothing."""
    digest = hashlib.sha256(repr(samples.v.shape).encode())
    for array in (samples.x, samples.t - samples.t[0], samples.v):
        digest.update((array + 0.0).astype("<f4").tobytes())  # adding 0 turns −0 into 0
    return f"sha256-{digest.hexdigest()[:16]}"
