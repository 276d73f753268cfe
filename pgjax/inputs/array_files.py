"""The one reader of users' NetCDF and zarr files."""

import contextlib
from collections.abc import Iterator
from typing import Any

import xarray as xr

from pgjax.errors import PgjaxError
from pgjax.inputs.containers import holds_arrays, located
from pgjax.inputs.masking import decoded
from pgjax.inputs.spreadsheet import Unusable

__all__ = ["holds_arrays", "opened_arrays"]


@contextlib.contextmanager
def opened_arrays(path: str) -> Iterator[xr.Dataset]:
    """Lazy, unpacked, and NaN where missing. Times are left as the numbers that the file holds."""
    as_stored: dict[str, Any] = {
        "mask_and_scale": False,
        "decode_times": False,
        "decode_timedelta": False,
        "cache": False,
    }
    try:
        with located(path) as (source, options), xr.open_dataset(source, **options | as_stored) as stored:
            variables = {name: decoded(str(name), variable) for name, variable in stored.variables.items()}
            yield xr.Dataset(variables, attrs=stored.attrs).set_coords(list(stored.coords))
    except (Unusable, PgjaxError):
        raise
    except Exception as error:  # each library has its own ways to fail on a damaged file
        cause = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        raise Unusable(f"cannot be read as NetCDF or zarr, and may be truncated: {cause}") from error
