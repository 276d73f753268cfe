"""Population genetics in compressible flows: thousands of replicas at once, in JAX."""

import importlib
from typing import Any

from pgjax.version import VERSION

__version__ = VERSION

# Imported on first use, so that reading a store does not wait for JAX.
_HOMES = {
    "simulate": "drivers.simulation",
    "load": "store.reading",
    "lifetime": "drivers.rare_events.estimate",
    "calibrate": "drivers.calibration.fit",
    "Particles": "models.particles",
    "SPDE": "models.spde",
    "FKPP": "models.fkpp",
    "WellMixed": "models.well_mixed",
    "Langevin": "models.langevin",
    "Still": "flows.still",
    "Sine": "flows.sine",
    "Sink": "flows.sink",
    "Shell": "flows.shell",
    "Gridded": "flows.gridded",
    "Flow": "flows.base",
    "Custom": "flows.custom",
    "PgjaxError": "errors",
    "SettingError": "errors",
    "SimulationError": "errors",
    "StoreError": "errors",
}
_MODULES = ("analysis", "plots", "theory")
__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"pgjax.{name}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"pgjax.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'pgjax' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
