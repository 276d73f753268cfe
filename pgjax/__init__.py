"""Population genetics in compressible flows: thousands of replicas at once, in JAX."""

import lazy_loader

from pgjax.numerics import forks as _forks  # noqa: F401  (it must be watching before any fork)
from pgjax.version import VERSION

__version__ = VERSION

# __init__.pyi lists the public names. Each is imported on first use, so that reading a store needs no JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
