"""Unpacks a variable, with NaN for all that the CF conventions call missing.

xarray alone overlooks default fill values and valid ranges, and netCDF4 alone does not read zarr.
"""

from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from pgjax.inputs.spreadsheet import Unusable

_PACKING = ("scale_factor", "add_offset", "_Unsigned")
_FILLS = ("_FillValue", "missing_value")
_BOUNDS = ("valid_range", "valid_min", "valid_max")


def decoded(name: str, stored: xr.Variable) -> xr.Variable:
    """It stays on disk until it is indexed, unless it is the coordinate of a dimension."""
    if stored.dtype.kind not in "fiu":
        return stored
    attrs = {key: value for key, value in stored.attrs.items() if key not in (*_PACKING, *_FILLS, *_BOUNDS)}
    if "coordinates" in stored.encoding:  # xarray has moved it there
        attrs["coordinates"] = stored.encoding["coordinates"]
    if stored.dims != (name,):
        return xr.Variable(stored.dims, indexing.LazilyIndexedArray(_Decoded(name, stored)), attrs)
    # A coordinate's valid range is often left over from the file that it was cut or joined from.
    unbounded = {key: value for key, value in stored.attrs.items() if key not in _BOUNDS}
    return xr.Variable(stored.dims, _values(name, stored.values, unbounded), attrs)


class _Decoded(BackendArray):
    def __init__(self, name: str, stored: xr.Variable) -> None:
        self._name, self._stored = name, stored
        self.shape = stored.shape
        self.dtype = np.dtype(
            np.float32 if stored.dtype == np.float32 and not _packing(stored.attrs) else float
        )

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        return _values(self._name, self._stored[key].values, self._stored.attrs).astype(
            self.dtype, copy=False
        )


def _values(name: str, raw: np.ndarray, attrs: dict[Any, Any]) -> np.ndarray:
    from netCDF4 import default_fillvals

    def numbers(key: str) -> np.ndarray:
        given = np.ravel(attrs.get(key, ()))
        try:
            return (
                given
                if given.dtype.kind in "fiu"
                else np.array(" ".join(given).replace(",", " ").split(), float)
            )
        except (TypeError, ValueError):
            raise Unusable(f"{name} has {key} = {attrs[key]!r:.40}, which is not a number") from None

    packing = _packing(attrs)
    sign = {key: packing[key] for key in packing.keys() & {"_Unsigned"}}
    packed, values = _unpacked(raw, sign), _unpacked(raw, packing)
    is_integer = raw.dtype.kind != "f"

    def comparable(marks: np.ndarray) -> np.ndarray:
        """As the values were stored: a float32's −9.99 is not a float64's, and −1 may mean 255."""
        if not is_integer:
            with np.errstate(over="ignore"):
                return marks.astype(raw.dtype)
        return np.where(marks < 0, marks + 256.0**raw.itemsize, marks) if packed.dtype != raw.dtype else marks

    missing = np.zeros(raw.shape, bool)
    for key in _FILLS:
        missing |= np.isin(packed, comparable(numbers(key)))
    if "_FillValue" not in attrs and raw.itemsize > 1 and not sign:  # a byte has no value to spare
        missing |= np.isin(raw, np.array(default_fillvals.get(raw.dtype.str[1:], ()), raw.dtype))
    low, high = numbers("valid_range")[:2] if "valid_range" in attrs else (None, None)
    bounds = [next(iter(numbers(key)), given) for key, given in (("valid_min", low), ("valid_max", high))]
    stated = np.array([bound for bound in bounds if bound is not None])
    as_unpacked = is_integer and _are_unpacked(stated, packed.dtype, packing)
    half_a_step = abs(float(np.ravel(packing.get("scale_factor", 1))[0])) / 2
    for bound, outside, outwards in zip(bounds, (np.less, np.greater), (-1, 1), strict=True):
        if bound is not None and as_unpacked:
            missing |= outside(values, bound + outwards * half_a_step)
        elif bound is not None:
            missing |= outside(packed, comparable(np.asarray(bound)))
    return np.where(missing, np.nan, values) if missing.any() else values


def _packing(attrs: dict[Any, Any]) -> dict[str, Any]:
    return {key: attrs[key] for key in _PACKING if key in attrs}


def _unpacked(raw: np.ndarray, packing: dict[str, Any]) -> np.ndarray:
    if not packing:
        return raw
    data = xr.Dataset({"values": ("index", raw.ravel(), packing)})
    return xr.decode_cf(data)["values"].values.reshape(raw.shape)


def _are_unpacked(bounds: np.ndarray, packed: np.dtype, packing: dict[str, Any]) -> bool:
    """A valid range should be packed as the values are. Many files give it as floats in the values' own unit."""
    if bounds.dtype.kind != "f" or not packing.keys() - {"_Unsigned"}:
        return False
    scaling = {key: value for key, value in packing.items() if key != "_Unsigned"}
    reach = np.abs(_unpacked(np.array([np.iinfo(packed).min, np.iinfo(packed).max], packed), scaling)).max()
    return bool((bounds % 1).any() or np.abs(bounds).max(initial=0) <= 10 * reach)
