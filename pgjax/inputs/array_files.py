"""Opens a user's NetCDF or zarr file by what it holds, whatever its name."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any

import xarray as xr

from pgjax.inputs.spreadsheet import Unusable

_ENGINES = {b"CDF\1": "scipy", b"CDF\2": "scipy", b"\x89HDF": "h5netcdf"}


def holds_arrays(path: str) -> bool:
    return _engine(path) is not None


@contextlib.contextmanager
def opened_arrays(path: str) -> Iterator[xr.Dataset]:
    """Lazy, and with times left as the numbers that the file holds."""
    engine = _engine(path)
    options: dict[str, Any] = {"consolidated": False} if engine == "zarr" else {}
    try:
        with xr.open_dataset(path, engine=engine, decode_times=False, **options) as data:
            yield data
    except Unusable:
        raise
    except Exception as error:  # each engine has its own ways to fail on a damaged file
        cause = str(error).partition("\n")[0]
        raise Unusable(f"cannot be read as {'zarr' if engine == 'zarr' else 'NetCDF'}: {cause}") from error


def _engine(path: str) -> str | None:
    if os.path.isdir(path):
        return "zarr"
    with open(path, "rb") as file:
        return _ENGINES.get(file.read(4))
