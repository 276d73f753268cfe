"""Prepares a module's parameters for tracing."""

from typing import Any, TypeVar

import jax
import numpy as np

T = TypeVar("T")


def as_traced(module: T) -> T:
    """Every leaf as a 32-bit array, so that neither its Python type nor `jax_enable_x64` recompiles."""

    def narrow(leaf: Any) -> np.ndarray:
        array = np.asarray(leaf)
        return array.astype({"f": np.float32, "i": np.int32}.get(array.dtype.kind, array.dtype))

    return jax.tree.map(narrow, module)
