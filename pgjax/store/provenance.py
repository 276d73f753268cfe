"""What made a result."""

import functools
import importlib.metadata
import platform

from pgjax.version import VERSION


@functools.cache
def environment(device: str) -> dict[str, str]:
    """Replicas are the same bit for bit wherever this is the same."""
    versions = {
        name: importlib.metadata.version(name)
        for name in ("jax", "jaxlib", "equinox", "numpy", "xarray", "zarr")
    }
    return {"pgjax": VERSION, **versions, "python": platform.python_version(), "device": device}
