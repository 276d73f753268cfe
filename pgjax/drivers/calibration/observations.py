"""Checks observed densities, and lays them out in one way."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from jaxtyping import Float

from pgjax.errors import SettingError
from pgjax.models.species import SPECIES
from pgjax.settings.checks import checked, real

_PROFILE_DIMS = ("time", "species", "x")
_REPLICATE_DIMS = ("replica", "replicate", "snapshot")

Profiles = Float[np.ndarray, "time species x"]


class Observations(NamedTuple):
    """An absent `time` or `species` is an axis of length 1."""

    values: Float[np.ndarray, "replicate time species x"]
    weights: Float[np.ndarray, "replicate time species x"]
    """0 where a value is missing."""
    errors_given: bool
    coords: dict[str, np.ndarray]

    @classmethod
    def of(
        cls, observed: xr.DataArray | xr.Dataset, error: float | xr.DataArray | None, after: float | None
    ) -> "Observations":
        density = _checked(observed)
        variance = _variance(error, density)
        if after is not None:
            density, variance = _stationary(density, variance, checked("stationary_after", after, real(0)))
        if "time" not in density.dims and "species" in density.dims:
            # Drift, which the equations leave out, sets each species' share of a stationary total.
            if density.sizes["species"] == 1:
                raise SettingError("observed: a stationary profile must be the total, or hold both species")
            density, variance = (each.sum("species", skipna=False) for each in (density, variance))
        values, variances = _laid_out(density), _laid_out(variance)
        present = ~np.isnan(values)
        if not (values[present] > 0).any():
            raise SettingError("observed: has no density above 0")
        used = present.any(axis=(1, 2, 3))
        coords = {dim: density[dim].values for dim in _PROFILE_DIMS if dim in density.dims}
        weights = np.where(present, 1 / variances, 0)
        return cls(np.nan_to_num(values)[used], weights[used], error is not None, coords)

    def weight(self) -> Profiles:
        return self.weights.sum(axis=0)

    def mean(self) -> Profiles:
        """Over replicates, and 0 where all are missing."""
        return (self.weights * self.values).sum(axis=0) / np.where(self.weight() > 0, self.weight(), 1)

    def labelled(self, profiles: Profiles) -> xr.DataArray:
        shape = [len(values) for values in self.coords.values()]
        return xr.DataArray(profiles.reshape(shape), self.coords, list(self.coords))


def _checked(observed: xr.DataArray | xr.Dataset) -> xr.DataArray:
    density = observed.get("density") if isinstance(observed, xr.Dataset) else observed
    if not isinstance(density, xr.DataArray) or "x" not in density.dims:
        raise SettingError("observed: must be a DataArray along x, or a Dataset with such a `density`")
    selected = [dim for dim in ("time", "species") if dim in density.coords and dim not in density.dims]
    density = density.expand_dims(selected)
    for dim, size in density.sizes.items():
        if dim not in _PROFILE_DIMS + _REPLICATE_DIMS and size > 1:
            raise SettingError(
                f"observed: varies along {dim}; select one, or rename it `replica` if it repeats"
            )
        if dim in _PROFILE_DIMS and dim not in density.coords:
            raise SettingError(f"observed: {dim} has no coordinate")
        if dim in ("time", "x") and not (
            density[dim].dtype.kind in "iuf" and np.isfinite(density[dim]).all()
        ):
            raise SettingError(f"observed: each {dim} must be a finite number")
    if "time" in density.dims and (density.time < 0).any():
        raise SettingError("observed: time counts from the model's start, so it cannot be negative")
    if "species" in density.dims and not set(density.species.values) <= set(SPECIES):
        raise SettingError(f"observed: species must be A or B, not {density.species.values.tolist()}")
    if density.dtype.kind not in "iuf" or np.isinf(density).any():
        raise SettingError("observed: each density must be a finite number, or NaN if it is missing")
    return density.sortby([dim for dim in ("time", "x") if dim in density.dims]).astype(float).compute()


def _variance(error: float | xr.DataArray | None, density: xr.DataArray) -> xr.DataArray:
    if not isinstance(error, xr.DataArray):
        sigma = 1.0 if error is None else checked("error", error, real(0, above=True))
        return xr.full_like(density, sigma**2)
    if not set(error.dims) <= set(density.dims):
        raise SettingError(f"error: has dimensions {error.dims}, but the densities have {density.dims}")
    error = error.reindex_like(density).broadcast_like(density)
    if not ((np.isfinite(error) & (error > 0)) | density.isnull()).all():
        raise SettingError("error: must be a number above 0 wherever there is a density")
    return error**2


def _stationary(
    density: xr.DataArray, variance: xr.DataArray, after: float
) -> tuple[xr.DataArray, xr.DataArray]:
    if "time" not in density.dims or not (density.time >= after).any():
        raise SettingError(f"stationary_after={after:g}: the densities have no time that late")
    late = density.notnull() & (density.time >= after)
    return density.where(late).mean("time"), variance.where(late).mean("time") / late.sum("time")


def _laid_out(array: xr.DataArray) -> Float[np.ndarray, "replicate time species x"]:
    whole = array.expand_dims([dim for dim in _PROFILE_DIMS if dim not in array.dims])
    values = whole.transpose(*sorted(set(whole.dims) - set(_PROFILE_DIMS), key=str), *_PROFILE_DIMS).values
    return values.reshape(-1, *values.shape[-3:])
