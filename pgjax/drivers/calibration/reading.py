"""Takes densities and their errors as people hold them in xarray, or refuses them with the cause."""

from typing import Any

import numpy as np
import xarray as xr

from pgjax.errors import SettingError
from pgjax.models.species import SPECIES
from pgjax.settings.checks import checked, real

PROFILE_DIMS = ("time", "species", "x")
_REPLICATE_DIMS = ("replica", "replicate", "snapshot")
_VARIABLES = {"density": "error", "observed": "observed_error"}  # the second pair is a fit's own
_SPECIES_NAMES = {"1": "A", "2": "B", "1.0": "A", "2.0": "B"}

Error = float | np.ndarray | xr.DataArray | None


def densities_and_variances(
    observed: xr.DataArray | xr.Dataset, error: Error
) -> tuple[xr.DataArray, xr.DataArray, bool]:
    """Both in the order of time and x, and whether errors were given. Without them each variance is 1."""
    if isinstance(observed, xr.Dataset):
        name = next((name for name in _VARIABLES if name in observed.data_vars), None)
        if name is None:
            found = ", ".join(map(str, observed.data_vars)) or "none"
            raise SettingError(f"observed: needs a variable density, and has {found}")
        observed, error = observed[name], observed.data_vars.get(_VARIABLES[name]) if error is None else error
    if not isinstance(observed, xr.DataArray) or "x" not in observed.dims:
        raise SettingError("observed: must be a DataArray along x, or a Dataset with such a `density`")
    density = _named(observed)
    _check(density)
    both = xr.Dataset({"density": density, "error": _aligned(1 if error is None else error, density)})
    both = both.expand_dims([dim for dim in ("time", "species") if dim in both.coords and not both[dim].dims])
    both = both.sortby([dim for dim in ("time", "x") if dim in both.dims]).astype(float).compute()
    if "time" in both.dims and (both.time < 0).any():
        raise SettingError("observed: time counts from the model's start, so it cannot be negative")
    if np.isinf(both.density).any():
        raise SettingError("observed: each density must be a finite number, or NaN if it is missing")
    if not ((np.isfinite(both.error) & (both.error > 0)) | both.density.isnull()).all():
        raise SettingError("error: must be a number above 0 wherever there is a density")
    if "snapshot" in both.dims and "replica" in both.dims:
        first = both.isel(
            replica=0, drop=True
        )  # a whole run as one table repeats each density for each replica
        both = first if first.broadcast_equals(both.drop_vars("replica", errors="ignore")) else both
    return both.density, both.error**2, error is not None


def _named(array: xr.DataArray) -> xr.DataArray:
    """With `time` for `t`, letters for the species, and no other coordinates."""
    if "t" in array.coords and "time" not in (*array.coords, *array.dims):
        array = array.rename(t="time")
    for name in PROFILE_DIMS:
        if name in array.coords and name not in array.dims and array[name].dims:
            along = array[name].dims
            if len(along) > 1 or along[0] in PROFILE_DIMS + _REPLICATE_DIMS:
                raise SettingError(f"observed: {name} varies along {along[0]}; make it a dimension")
            array = array.swap_dims({along[0]: name})
    if "species" in array.coords:
        letters = np.vectorize(_letter, otypes=["U16"])(array.species.values)
        array = array.assign_coords(species=(array.species.dims, letters))
    return array.drop_vars([name for name in array.coords if name not in (*array.dims, *PROFILE_DIMS)])


def _letter(name: Any) -> str:
    word = (name.decode(errors="replace") if isinstance(name, bytes) else str(name)).strip()
    return word.upper() if word.upper() in SPECIES else _SPECIES_NAMES.get(word, word)


def _check(density: xr.DataArray) -> None:
    if density.sizes.get("y", 1) > 1:
        raise SettingError("observed: is a map, and calibrate fits profiles along x; average a front over y")
    for dim, size in density.sizes.items():
        if dim not in PROFILE_DIMS + _REPLICATE_DIMS and size > 1:
            raise SettingError(
                f"observed: varies along {dim}; select one, or rename it `replica` if it repeats"
            )
        if dim in PROFILE_DIMS and dim not in density.coords:
            raise SettingError(f"observed: {dim} has no coordinate")
        if not size:
            raise SettingError(
                f"observed: has no {dim}" + "; simulate with snapshots above 0" * (dim == "snapshot")
            )
    for name in ("time", "x"):
        if name in density.coords and not (
            density[name].dtype.kind in "iuf" and np.isfinite(density[name]).all()
        ):
            raise SettingError(f"observed: each {name} must be a finite number")
    species = np.atleast_1d(density.species).tolist() if "species" in density.coords else []
    if len(set(species) & set(SPECIES)) < len(species):
        raise SettingError(f"observed: species must be A or B (or 1 or 2), once each, not {species}")
    if density.dtype.kind not in "iuf":
        raise SettingError("observed: each density must be a finite number, or NaN if it is missing")


def _aligned(error: Any, density: xr.DataArray) -> xr.Variable:
    """By label along a dimension that has labels, and else by position among the densities as they were given."""
    if not np.ndim(error):
        values = np.asarray(checked("error", error, real(0, above=True)))
    elif not isinstance(error, xr.DataArray):
        values = np.asarray(error)
        if values.shape != density.shape[-values.ndim :]:
            raise SettingError(f"error: has the shape {values.shape}, but the densities have {density.shape}")
    else:
        error = _named(error).reset_coords(drop=True)
        if not set(error.dims) <= set(density.dims):
            raise SettingError(f"error: has dimensions {error.dims}, but the densities have {density.dims}")
        error = error.isel({dim: _positions(error, density, str(dim)) for dim in error.dims})
        values = error.variable.set_dims(density.sizes).values
    if values.dtype.kind not in "iuf":
        raise SettingError("error: must be a number above 0 wherever there is a density")
    return xr.Variable(density.dims, np.broadcast_to(values, density.shape))


def _positions(error: xr.DataArray, density: xr.DataArray, dim: str) -> np.ndarray:
    """Of the densities' labels among the errors'."""
    if (
        dim not in error.coords
        or dim not in density.coords
        or error.indexes[dim].equals(density.indexes[dim])
    ):
        if error.sizes[dim] != density.sizes[dim]:
            raise SettingError(f"error: has {error.sizes[dim]} values along {dim}, not {density.sizes[dim]}")
        return np.arange(density.sizes[dim])
    labels, order = error.indexes[dim].sort_values(return_indexer=True)
    if not labels.is_unique:
        raise SettingError(f"error: has some {dim} twice")
    wanted = density[dim].values
    close = (
        {"method": "nearest", "tolerance": 1e-6 * np.abs(wanted).max()} if wanted.dtype.kind == "f" else {}
    )
    found = labels.get_indexer(wanted, **close)  # one of the two may have been saved in float32
    lacking = (found < 0) & density.notnull().any([other for other in density.dims if other != dim]).values
    if lacking.any():
        raise SettingError(f"error: has no value at {dim} = {wanted[lacking][0]}")
    return order[found]
