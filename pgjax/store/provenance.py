"""What made a result."""

import functools
import importlib.metadata
import platform

import pgjax


@functools.cache
def environment(device: str) -> dict[str, str]:
    """Replicas are the same bit for bit wherever this is the same."""
    versions = {
        name: importlib.metadata.version(name)
        for name in ("jax", "jaxlib", "equinox", "numpy", "xarray", "zarr")
    }
    return {"pgjax": pgjax.__version__, **versions, "python": platform.python_version(), "device": device}
