"""An array that xarray reads only when asked, and only the part asked for."""

from collections.abc import Callable
from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

Reader = Callable[[list[np.ndarray]], np.ndarray]
"""Takes the positions wanted along each axis, and returns their outer product."""


def lazy_array(read: Reader, shape: tuple[int, ...], dtype: Any) -> Any:
    deferred: Any = indexing.LazilyIndexedArray(_Deferred(read, shape, dtype))
    return indexing.CopyOnWriteArray(deferred)


class _Deferred(BackendArray):
    def __init__(self, read: Reader, shape: tuple[int, ...], dtype: Any) -> None:
        self._read, self.shape, self.dtype = read, shape, np.dtype(dtype)

    def __getitem__(self, key: Any) -> np.ndarray:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.OUTER, self._outer
        )

    def _outer(self, key: tuple[Any, ...]) -> np.ndarray:
        wanted = [
            np.arange(*part.indices(size)) if isinstance(part, slice) else np.asarray(part)
            for part, size in zip(key, self.shape, strict=True)
        ]
        shape = [len(positions) for positions in wanted if positions.ndim]
        if 0 in shape:
            return np.empty(shape, self.dtype)
        values = self._read([np.atleast_1d(positions) for positions in wanted])
        return values.astype(self.dtype, copy=False).reshape(shape)
