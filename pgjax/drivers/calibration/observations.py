"""Observed densities and their weights, laid out in one way."""

import dataclasses
import functools

import numpy as np
import xarray as xr
from jaxtyping import Float

from pgjax.drivers.calibration.reading import PROFILE_DIMS, Error, densities_and_variances
from pgjax.errors import SettingError
from pgjax.settings.checks import checked, real

Profiles = Float[np.ndarray, "time species x"]

_CORRELATED = 3.5  # standard errors


@dataclasses.dataclass(frozen=True)
class Observations:
    """An absent `time` or `species` is an axis of length 1."""

    values: Float[np.ndarray, "replicate time species x"]
    weights: Float[np.ndarray, "replicate time species x"]
    """0 where a value is missing."""
    errors_given: bool
    coords: dict[str, np.ndarray]
    ended_early: int
    """The replicates whose records stop before the others'."""

    @classmethod
    def of(cls, observed: xr.DataArray | xr.Dataset, error: Error, after: float | None) -> "Observations":
        density, variance, errors_given = densities_and_variances(observed, error)
        recorded = _laid_out(density.notnull()).any(axis=(2, 3))
        last = np.max(recorded * np.arange(1, recorded.shape[1] + 1), axis=1)
        if "species" in density.dims and (after is not None or "time" not in density.dims):
            # Drift, which the equations leave out, sets each species' share of a stationary total.
            if density.sizes["species"] == 1:
                raise SettingError("observed: a stationary profile must be the total, or hold both species")
            density, variance = (each.sum("species", skipna=False) for each in (density, variance))
        weight = (1 / variance).where(density.notnull(), 0)
        if after is not None:
            density, weight = _stationary(density, weight, checked("stationary_after", after, real(0)))
        values, weights = _laid_out(density.fillna(0)), _laid_out(weight)
        if not (values > 0).any():
            raise SettingError("observed: has no density above 0")
        used = weights.any(axis=(1, 2, 3))
        if not errors_given and (values[used] == values[used][0]).all():
            used = np.arange(len(values)) == used.argmax()  # copies have no scatter to tell of the error
        coords = {dim: density[dim].values for dim in PROFILE_DIMS if dim in density.dims}
        return cls(
            values[used], weights[used], errors_given, coords, int(np.sum((last > 0) & (last < last.max())))
        )

    @functools.cached_property
    def weight(self) -> Profiles:
        return self.weights.sum(axis=0)

    @functools.cached_property
    def mean(self) -> Profiles:
        """Over replicates, and 0 where all are missing."""
        return (self.weights * self.values).sum(axis=0) / np.where(self.weight > 0, self.weight, 1)

    def times(self) -> Float[np.ndarray, "time"] | None:
        """A time with no data, as in a point of a sweep, repeats the one before it, and so changes nothing."""
        if "time" not in self.coords:
            return None
        return np.maximum.accumulate(self.coords["time"].astype(float) * self.weight.any(axis=(1, 2)))

    def whitened(
        self, profiles: Float[np.ndarray, "*replicate time species x"]
    ) -> Float[np.ndarray, "*replicate value"]:
        """At the observed points, in units of the error of their mean."""
        return (np.sqrt(self.weight) * profiles)[..., self.weight > 0]

    def correlated(self, residuals: Float[np.ndarray, "value"]) -> bool:
        """Whether whitened residuals resemble their neighbours in time, in space or in the other species."""
        for axis in range(3):
            index = np.cumsum(self.weight > 0).reshape(self.weight.shape) - 1
            index, observed = np.moveaxis(index, axis, -1), np.moveaxis(self.weight > 0, axis, -1)
            row, in_order = (
                np.nonzero(observed.reshape(-1, observed.shape[-1]))[0],
                residuals[index[observed]],
            )
            products = (in_order[1:] * in_order[:-1])[row[1:] == row[:-1]]
            if abs(products.sum()) > _CORRELATED * np.linalg.norm(products):
                return True
        return False

    def labelled(self, profiles: Profiles) -> xr.DataArray:
        shape = [len(values) for values in self.coords.values()]
        return xr.DataArray(profiles.reshape(shape), self.coords, list(self.coords))


def _stationary(
    density: xr.DataArray, weight: xr.DataArray, after: float
) -> tuple[xr.DataArray, xr.DataArray]:
    if "time" in density.dims:
        weight = weight.where(density.time >= after * (1 - 1e-6), 0)  # 3 × 0.7 is short of 2.1
    if "time" not in density.dims or not weight.any():
        raise SettingError(f"stationary_after={after:g}: the densities have no time that late")
    total = weight.sum("time")
    return (weight * density).sum("time") / total.where(total > 0), total


def _laid_out(array: xr.DataArray) -> Float[np.ndarray, "replicate time species x"]:
    whole = array.expand_dims([dim for dim in PROFILE_DIMS if dim not in array.dims])
    values = whole.transpose(*sorted(set(whole.dims) - set(PROFILE_DIMS), key=str), *PROFILE_DIMS).values
    return values.reshape(-1, *values.shape[-3:])
