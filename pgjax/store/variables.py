"""How a result is declared. The store knows one by name: `outcome`, the mark of a finished replica."""

from typing import Any, NamedTuple

import numpy as np

OUTCOME = "outcome"
NOT_COMPUTED = -1


class Variable(NamedTuple):
    dims: tuple[str, ...]
    """The first is "replica", or the first two are "snapshot" and "time"."""
    dtype: Any
    missing: float
    """NaN, or for integers a value that is never a result."""
    meaning: str

    @property
    def has_frames(self) -> bool:
        return self.dims[0] == "snapshot"

    @property
    def float_dtype(self) -> np.dtype:
        return np.result_type(self.dtype, np.float32)

    def masked(self, values: np.ndarray) -> np.ndarray:
        """With NaN for what is missing, as xarray decodes a `_FillValue`."""
        if values.dtype.kind == "f":
            return values
        return np.where(values == self.missing, np.nan, values.astype(self.float_dtype))
